"""`alarmdesk health`, which is a Nagios plug-in."""

import asyncio
import json
from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path
from typing import Annotated, NamedTuple, NoReturn

import msgspec
import typer

from alarmdesk.cli.arguments import SiteArgument, find_site
from alarmdesk.cli.output import write_lines
from alarmdesk.problems import BadInput
from alarmdesk.remote import local_client, local_socket, wire
from alarmdesk.remote.local_client import Sockets
from alarmdesk.site.entries import Findings, read_toml

LARGEST_CHECKED = 2**20  # bytes; to parse a much larger site file would leave no time to ask the station


class Status(IntEnum):
    OK = 0
    WARNING = 1
    CRITICAL = 2
    UNKNOWN = 3


class Verdict(NamedTuple):
    status: Status
    text: str
    troubles: Sequence[wire.Trouble] = ()


def health(
    site: SiteArgument,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Say whether a site's station is well. It exits 0 for OK, 1 WARNING, 2 CRITICAL and 3 UNKNOWN."""
    conclude(_check(site), as_json)


def conclude(verdict: Verdict, as_json: bool) -> NoReturn:
    """Print a verdict, and exit with its status."""
    status, text, troubles = verdict
    if as_json:
        fields = {"status": status.name, "text": text, "troubles": msgspec.to_builtins(troubles)}
        write_lines(json.dumps(fields))
    else:
        lines = [f"{status.name}: {text}", *(f"{each.point}: {each.text}" for each in troubles)]
        write_lines(*(line.replace("|", "/") for line in lines))  # Nagios takes what follows a bar for data.
    raise typer.Exit(status.value)


def _check(site: Path) -> Verdict:
    if not local_socket.AVAILABLE:
        text = "health needs Unix sockets, which this system does not have; give the site a [heartbeat]"
        return Verdict(Status.UNKNOWN, text)
    try:
        sockets = _find_sockets(site)
    except BadInput as error:
        return Verdict(Status.UNKNOWN, str(error.problems[0]))
    except (OSError, ValueError) as error:
        return Verdict(Status.UNKNOWN, f"{site}: {error}")
    try:
        troubles = asyncio.run(local_client.ask_health(sockets))
    except PermissionError as error:
        return Verdict(Status.UNKNOWN, f"you may not ask {site}: {error.strerror or error}")
    except OSError as error:
        return Verdict(Status.CRITICAL, f"{site}: {error.strerror or error}")
    except ValueError as error:
        return Verdict(Status.UNKNOWN, f"{site}: {error}")
    if troubles:
        names = ", ".join(each.point for each in troubles)
        return Verdict(Status.WARNING, f"{site}: the station is running, but see {names}", troubles)
    return Verdict(Status.OK, f"{site}: the station is running")


def _find_sockets(site: Path) -> Sockets:
    file = find_site(site)
    sockets = Sockets.of_site(file)
    if file.stat().st_size <= LARGEST_CHECKED:
        read_toml(file, Findings())
    return sockets
