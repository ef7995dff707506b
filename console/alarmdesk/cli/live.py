"""`alarmdesk run`, `send` and `history`."""

import asyncio
import csv
import io
import re
import shutil
import sqlite3
import traceback
from contextlib import closing
from datetime import datetime, tzinfo
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from alarmdesk import examples, failure_log
from alarmdesk.cli import screen
from alarmdesk.cli.collector import collect_briefly, spare_what_lasts
from alarmdesk.cli.event_loop import run_in_loop
from alarmdesk.cli.output import FAILED, BackgroundPrinter, give_up, print_events, say, say_briefly, write
from alarmdesk.cli.values import print_values
from alarmdesk.commands.verbs import VERBS
from alarmdesk.desk.views import HistoryQuery, Request
from alarmdesk.engine.events import Event
from alarmdesk.journal import files
from alarmdesk.journal.export import csv_row
from alarmdesk.journal.search import each_stretch, search
from alarmdesk.remote import local_client, local_socket
from alarmdesk.remote.local_client import NoStation, Sockets
from alarmdesk.site.locate import live_zone, state_folder
from alarmdesk.site.secrets import scrub
from alarmdesk.text import clean, parse_moment, quote, to_micros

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


def run(
    site: SiteArgument,
    headless: Annotated[bool, typer.Option("--headless", help="No screen: print the events.")] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="As --headless, with one JSON event a line.")
    ] = False,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every input, for replay.")
    ] = None,
    horn: screen.HornOption = None,
) -> None:
    """Run a site live."""
    from alarmdesk.cli.operating import Operating
    from alarmdesk.station.live.site import load_live_site
    from alarmdesk.station.live.station import LiveStation

    site_file = load_live_site(find_site(site))
    on_screen = not (headless or as_json)
    horn_command = screen.horn_command(horn, on_screen)
    if on_screen:
        screen.need_terminal()
        for feed in site_file.feeds:
            if feed.type == "lines" and not (feed.settings.listen or feed.settings.path):
                give_up(
                    f"the feed {feed.name} reads stdin, which the screen needs for its keys; use --headless"
                )
    say_briefly(*site_file.warnings)
    station = LiveStation(site_file, record)
    failure_log.keep_in(site_file.state, scrub)
    with BackgroundPrinter(site_file.site.zone, as_json) as printer:
        operating = Operating(station, printer, on_screen, horn_command)
        collect_briefly()
        spare_what_lasts()
        try:
            run_in_loop(operating.run())
        except Exception as error:  # noqa: BLE001 - Python's own report would wait for the terminal
            lines = scrub("".join(traceback.format_exception(error))).splitlines()
            say_briefly(*lines, f"alarmdesk: the station failed.{failure_log.where()}")
            raise typer.Exit(FAILED) from None
    if not station.all_saved:
        say_briefly(f"alarmdesk: the last events could not be saved: {station.runtime.writer.failure}")
        raise typer.Exit(FAILED)
    if operating.screen_failed:
        screen.give_up_on_the_screen()


def _as_typed(words: list[str]) -> str:
    """Put back the quotes that the shell took off."""
    verb = VERBS.get(words[0].lower())
    if len(words) == 1 or (verb and verb.words == "text"):
        return " ".join(words)

    def requoted(word: str) -> str:
        key, value = re.fullmatch(r"([a-z_]+=|)(.*)", word, re.DOTALL).groups()  # type: ignore[union-attr]
        return word if re.fullmatch(r'"[^"]*"', value) else key + quote(value)

    return " ".join(map(requoted, words))


def need_local_sockets(what: str) -> None:
    if not local_socket.AVAILABLE:
        give_up(
            f"{what} needs Unix sockets, which this system does not have. "
            "NATS serves here: give the site a [nats] table, and attach to the server's URL"
        )


def send(
    site: SiteArgument,
    command: Annotated[list[str], typer.Argument(metavar="COMMAND...")],
    author: Annotated[
        str, typer.Option("--as", metavar="NAME", help="For the history, beside your login.")
    ] = "",
) -> None:
    """Give one command to a site's running station, and print the answer once it is on disk."""
    need_local_sockets("send")
    try:
        answer = asyncio.run(
            local_client.send(Sockets.of_site(find_site(site)), Request(_as_typed(command), who=author))
        )
    except PermissionError as error:
        give_up(f"you may not send commands to {site}: {error.strerror or error}")
    except NoStation:
        give_up(f"no station is running {site}; start one with `alarmdesk run`")
    write("".join(f"{clean(line)}\n" for line in answer.text.splitlines()))
    raise typer.Exit(0 if answer.ok else FAILED)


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


def history(
    site: SiteArgument,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON event a line.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="CSV, for a spreadsheet.")] = False,
    values: Annotated[
        bool, typer.Option("--values", help="The recorded values of each --point, in place of events.")
    ] = False,
    point: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this point; may be repeated.")
    ] = None,
    area: Annotated[str, typer.Option(metavar="TEXT", help="Only areas that hold this.")] = "",
    kind: Annotated[list[str] | None, typer.Option(help="Only this kind of event; may be repeated.")] = None,
    priority: Annotated[list[int] | None, typer.Option(min=0, max=4, help="May be repeated.")] = None,
    text: Annotated[str, typer.Option(help="Only events that hold this.")] = "",
    who: Annotated[str, typer.Option(metavar="NAME", help="Only what this person or login did.")] = "",
    since: Annotated[str | None, typer.Option(metavar="TIME", help="A date and time, or such as 8h.")] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME")] = None,
) -> None:
    """Print a site's journal, or its points' values, oldest first."""
    if as_json and as_csv:
        give_up("give --json or --csv, not both")
    site = find_site(site)
    zone, folder = live_zone(site), state_folder(site)
    first, last = read_period(since, until, zone)
    if values:
        if not point or area or kind or priority or text or who:
            give_up(
                "--values takes --point NAME, once for each point, and of the other filters only the times"
            )
        print_values(site, point, first, last, zone, "json" if as_json else "csv" if as_csv else "text")
        return
    query = HistoryQuery(
        points=tuple(map(clean, point or ())),
        area=clean(area),
        text=clean(text),
        who=clean(who),
        priorities=tuple(priority or ()),
        kinds=tuple(clean(each).lower() for given in kind or () for each in given.split(",")),
        since=first,
        until=last,
    )
    with closing(files.open_to_read(folder)) as journal:
        columns = journal.columns()
        if as_csv:
            write(",".join(columns) + "\n")
        found = False
        try:
            for events in each_stretch(partial(search, journal), query):
                found = found or bool(events)
                if not (_print_csv(events, len(columns)) if as_csv else print_events(events, zone, as_json)):
                    break
        except sqlite3.Error as error:
            raise files.Damaged(folder / files.NAME, error) from None
    if not found:
        say("alarmdesk: no event passes these filters; check their spelling")


def _print_csv(events: list[Event], width: int) -> bool:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(csv_row(event)[:width] for event in events)
    return write(text.getvalue())
