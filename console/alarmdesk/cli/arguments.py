"""Reads the arguments that the commands for a live site share."""

import shutil
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Annotated

import typer

from alarmdesk import examples
from alarmdesk.cli.output import give_up
from alarmdesk.remote import local_socket
from alarmdesk.text import parse_moment, to_micros

SiteArgument = Annotated[
    Path, typer.Argument(metavar="SITE", help="A site file, or a bundled example's name.")
]


def find_site(given: Path) -> Path:
    """A bundled example runs from the user's own copy, since it keeps a journal and STORE writes to it."""
    bundled = None if given.is_file() else examples.sites().get(str(given))
    if bundled is None:
        return given
    from platformdirs import user_state_path

    copy = user_state_path("alarmdesk") / str(given) / bundled.name
    if not copy.exists():
        shutil.copytree(
            bundled.parent, copy.parent, ignore=shutil.ignore_patterns("*.state"), dirs_exist_ok=True
        )
    return copy


def read_period(
    since: str | None, until: str | None, zone: tzinfo, now: int | None = None
) -> tuple[int | None, int | None]:
    def read(flag: str, given: str | None) -> int | None:
        try:
            return None if given is None else parse_moment(given, now or to_micros(datetime.now(zone)), zone)
        except ValueError as error:
            give_up(f"{flag}: {error}")

    first, last = read("--since", since), read("--until", until)
    if first is not None and last is not None and first > last:
        give_up("--since is after --until")
    return first, last


def need_local_sockets(what: str) -> None:
    if not local_socket.AVAILABLE:
        give_up(
            f"{what} needs Unix sockets, which this system does not have. "
            "NATS serves here: give the site a [nats] table, and attach to the server's URL"
        )
