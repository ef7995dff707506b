"""`alarmdesk attach`, which opens a console on stations that run in other processes."""

import asyncio
import getpass
import os
import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from alarmdesk import examples
from alarmdesk.cli import screen
from alarmdesk.cli.arguments import find_site, need_local_sockets
from alarmdesk.cli.output import give_up
from alarmdesk.remote.local_client import LocalRoom, Sockets
from alarmdesk.remote.local_socket import OWN_SOCKET
from alarmdesk.remote.stations import Room
from alarmdesk.site import nats
from alarmdesk.site.extras import why_unusable
from alarmdesk.site.secrets import NoSecret, Secret
from alarmdesk.station.requests import login_name

PASSWORD_VARIABLE = "ALARMDESK_PASSWORD"
FIRST_WAIT = 1.5  # seconds in which every station will have announced itself


def attach(
    where: Annotated[
        str,
        typer.Argument(
            metavar="SITE|SOCKET|URL",
            help="A site that runs on this machine, a replay's --instructor socket, or a NATS server: nats://host or tls://host.",
        ),
    ],
    stations: Annotated[
        list[str] | None,
        typer.Argument(metavar="[STATION]...", help="Over NATS. Default: all that are heard."),
    ] = None,
    user: Annotated[
        str | None, typer.Option(help=f"Its password is in {PASSWORD_VARIABLE}, or is asked for.")
    ] = None,
    password_file: Annotated[Path | None, typer.Option(metavar="FILE", help="Or is in this file.")] = None,
    ca_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Trust this authority, and use TLS.")
    ] = None,
    certificate: Annotated[Path | None, typer.Option(metavar="FILE", help="This console's own.")] = None,
    private_key: Annotated[Path | None, typer.Option(metavar="FILE")] = None,
    no_tls: Annotated[
        bool, typer.Option("--no-tls", help="Let the password cross the network in clear.")
    ] = False,
    horn: screen.HornOption = None,
) -> None:
    """Open the console on a running station or a trainee's replay, or over NATS on several."""
    horn_command = screen.horn_command(horn)
    over_nats = (stations, user, password_file, ca_file, certificate, private_key, no_tls)
    if not _is_path(where):
        room = _nats_room(where, *over_nats)
    elif any(over_nats):
        give_up(
            f"{where} is a path, but stations' names and the flags are for a NATS server: write nats://HOST"
        )
    else:
        room = _local_room(Path(where))
    asyncio.run(
        _show(room, horn_command, instructing=_is_path(where) and _is_instructors_socket(Path(where)))
    )


def _is_path(given: str) -> bool:
    """A bare word is taken for a host's name only if it cannot be meant as a path."""
    if "://" in given:
        return False
    looks_like_one = re.search(r"[/\\]|^[.~]|\.(to?ml|toml\..*|state|csv|sock)$", given, re.IGNORECASE)
    return bool(looks_like_one) or os.path.lexists(given) or given in examples.sites()


def _is_instructors_socket(path: Path) -> bool:
    """Whether it is an instructor's socket. Its name is enough, so that they can attach before the trainee starts."""
    return path.name != OWN_SOCKET and (path.is_socket() or (path.suffix == ".sock" and not path.exists()))


def _local_room(site: Path) -> Room:
    need_local_sockets("attaching to a site")
    if _is_instructors_socket(site):
        screen.need_terminal()
        return LocalRoom(site.name, partial(Sockets, site, None))
    find = partial(Sockets.of_site, find_site(site))
    find()  # This refuses at once a site that cannot be read.
    screen.need_terminal()
    return LocalRoom(str(site), find)


def _nats_room(
    url: str,
    stations: list[str] | None,
    user: str | None,
    password_file: Path | None,
    ca_file: Path | None,
    certificate: Path | None,
    private_key: Path | None,
    no_tls: bool,
) -> Room:
    if fault := why_unusable("nats"):
        give_up(f"{url} is no file, so it is taken for a NATS server, but {fault}")
    from alarmdesk.remote.nats_client import NatsRoom

    try:
        url, names = nats.url(url), [nats.token(name) for name in dict.fromkeys(stations or ())]
        name = nats.token(user or re.sub(r"[^A-Za-z0-9_-]", "_", login_name())[:64])
    except ValueError as error:
        give_up(str(error))
    has_password = user or password_file or PASSWORD_VARIABLE in os.environ
    password = Secret(PASSWORD_VARIABLE, password_file) if has_password else None
    server = nats.Server(url, name, password, ca_file, certificate, private_key, no_tls)
    if no_tls and server.needs_tls:
        give_up("--no-tls goes with neither a tls:// URL nor certificates")
    if server.refusal:
        give_up(f"the password would go to {url} in clear: write tls://HOST, or give --no-tls")
    screen.need_terminal()
    if password:
        if not (password_file or os.environ.get(PASSWORD_VARIABLE)):
            os.environ[PASSWORD_VARIABLE] = getpass.getpass(f"Password for {name}: ")
        try:
            password.reveal()
        except NoSecret as error:
            give_up(str(error))
    return NatsRoom(server, name, names)


async def _show(room: Room, horn: list[str], instructing: bool) -> None:
    from alarmdesk.remote.desk import RemoteDesk
    from alarmdesk.remote.instructing import InstructingDesk

    connection = asyncio.create_task(room.run())
    with suppress(TimeoutError):  # The wait keeps a healthy room from opening on CONTACT LOST.
        async with asyncio.timeout(FIRST_WAIT):
            named = list(room.stations.values())
            while not (room.refusal or (named and all(station.live for station in named))):
                await asyncio.sleep(0.01)
    try:
        if room.refusal:
            give_up(room.refusal)
        desk = InstructingDesk(room) if instructing else RemoteDesk(room)
        if await screen.Screen(desk, horn=horn).run() == "failed":
            screen.give_up_on_the_screen()
    finally:
        connection.cancel()
        await asyncio.wait([connection], timeout=3)
