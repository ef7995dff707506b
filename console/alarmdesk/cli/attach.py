"""`alarmdesk attach`."""

import asyncio
import getpass
import os
import re
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from alarmdesk.cli import screen
from alarmdesk.cli.output import give_up
from alarmdesk.site import nats
from alarmdesk.site.secrets import NoSecret, Secret
from alarmdesk.station.station import login_name

if TYPE_CHECKING:
    from alarmdesk.room.remote import Room

PASSWORD_VARIABLE = "ALARMDESK_PASSWORD"
FIRST_WAIT = 1.5  # seconds in which every station will have spoken


def attach(
    url: Annotated[str, typer.Argument(help="The NATS server, such as nats://127.0.0.1:4222 or tls://host.")],
    stations: Annotated[
        list[str] | None, typer.Argument(metavar="[STATION]...", help="Default: all that are heard.")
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
) -> None:
    """Open the console on stations that run elsewhere."""
    if not find_spec("nats"):
        give_up("attach needs the extra nats: from the checkout, run pip install '.[nats]'")
    from alarmdesk.room.remote import Room

    try:
        url, names = nats.url(url), [nats.token(name) for name in dict.fromkeys(stations or ())]
        name = nats.token(user or re.sub(r"[^A-Za-z0-9_-]", "_", login_name())[:64])
    except ValueError as error:
        give_up(str(error))
    screen.need_terminal()
    password = None
    if user or password_file or PASSWORD_VARIABLE in os.environ:
        if not (password_file or os.environ.get(PASSWORD_VARIABLE)):
            os.environ[PASSWORD_VARIABLE] = getpass.getpass(f"Password for {name}: ")
        password = Secret(PASSWORD_VARIABLE, password_file)
        try:
            password.reveal()
        except NoSecret as error:
            give_up(str(error))
    asyncio.run(_show(Room(nats.Server(url, name, password, ca_file, certificate, private_key), name, names)))


async def _show(room: "Room") -> None:
    from alarmdesk.room.desk import RemoteDesk

    connection = asyncio.create_task(room.run())
    with suppress(TimeoutError):  # so that a healthy room does not open on CONTACT LOST
        async with asyncio.timeout(FIRST_WAIT):
            named = list(room.stations.values())
            while not (named and all(station.live for station in named)):
                await asyncio.sleep(0.01)
    try:
        if room.client is None and "authorization" in room.trouble.lower():
            give_up(f"the NATS server does not know {room.user} by that password; see --user")
        await screen.run_app(screen.console(RemoteDesk(room)))
    finally:
        connection.cancel()
        await asyncio.wait([connection], timeout=3)
