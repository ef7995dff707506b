"""A live station's Unix sockets, kept in line with its site."""

from pathlib import Path

from alarmdesk.remote import logins
from alarmdesk.remote.local_server import LocalServer
from alarmdesk.remote.local_socket import AVAILABLE, OWN_SOCKET
from alarmdesk.site.loader import SiteFile


def open_sockets(server: LocalServer, site: SiteFile) -> list[str]:
    """Listen where the site says, and return what went wrong. Alarming goes on whatever that is."""
    own, access = site.state / OWN_SOCKET, site.access
    troubles = []

    def listen(path: Path, mode: int, who: str) -> None:
        try:
            server.listen(path, mode)
        except OSError as error:
            troubles.append(f"{who} cannot reach this station: {path}: {error.strerror or error}")

    server.access = access
    server.stop_listening(but=(own, access.socket) if access else (own,))
    if AVAILABLE:
        listen(own, 0o600, "`alarmdesk send` and `attach`")
    if access and logins.CAN_TELL:
        # A file can have only one group, so anyone may connect and the server checks their groups.
        listen(access.socket, 0o666, "The groups in [access]")
    elif access:
        troubles.append("[access] works only on Linux; NATS serves elsewhere")
    return troubles
