"""The `[nats]` table, and the same settings for a console."""

import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry
from alarmdesk.site.secrets import Secret, read_secret, secret_keys
from alarmdesk.site.tls import password_refusal

_FILES = ("ca_file", "certificate", "private_key")


@dataclass(frozen=True)
class Server:
    url: str
    user: str | None = None
    password: Secret | None = None
    ca_file: Path | None = None
    certificate: Path | None = None
    private_key: Path | None = None
    allows_clear_password: bool = False

    @property
    def needs_tls(self) -> bool:
        return self.url.startswith("tls:") or bool(self.ca_file or self.certificate)

    @property
    def refusal(self) -> str | None:
        """Why no connection may be made."""
        if not self.password or self.needs_tls or self.allows_clear_password:
            return None
        return password_refusal(urlsplit(self.url).hostname or "")


@dataclass(frozen=True)
class NatsConfig:
    server: Server
    station: str
    stream_events: int = 1_000_000


def token(given: object) -> str:
    """Check a station's or a user's name, which becomes part of a subject."""
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", v.raw_text(given)):
        raise ValueError(f"{v.shown(given)} may hold only letters, digits, - and _")
    return str(given)


def url(given: object) -> str:
    text = v.text(given)
    text = text if "://" in text else f"nats://{text}"
    parts = urlsplit(text)
    if "@" in parts.netloc:
        raise ValueError("keep the user and password out of the URL")
    if parts.scheme not in ("nats", "tls") or not parts.hostname or parts.port == 0:
        raise ValueError('give such as "nats://127.0.0.1:4222", or tls:// for TLS')
    return (
        parts.geturl()
    )  # This has the scheme in lower case, which is the only way that the library knows it.


_KEYS: dict[str, v.Reader] = {
    "url": url,
    "station": token,
    "user": token,
    "tls": v.boolean,
    "stream_events": v.whole(1, 10**12),
    **secret_keys("password"),
    **dict.fromkeys(_FILES, v.text),
}


def read_nats(entry: Entry) -> NatsConfig:
    given = entry.read(_KEYS, "url", "station")
    files = {key: entry.path_to(given[key]) for key in _FILES if key in given}
    address, tls = given.get("url", ""), given.get("tls")
    server = Server(
        address.replace("nats://", "tls://", 1) if tls else address,
        given.get("user"),
        read_secret(entry, given, "password"),
        allows_clear_password=tls is False,
        **files,
    )
    if tls is False and server.needs_tls:
        entry.report("tls = false goes with neither a tls:// url nor certificates", "tls")
    if address and server.refusal:
        entry.report(server.refusal, "url", warning=True)
    if server.password and "user" not in entry.data:
        entry.report("a password needs a user")
    return NatsConfig(server, given.get("station", ""), given.get("stream_events", NatsConfig.stream_events))
