"""`alarmdesk history`."""

import csv
import io
import sqlite3
from contextlib import closing
from functools import partial
from typing import Annotated

import typer

from alarmdesk.cli.arguments import SiteArgument, find_site, read_period
from alarmdesk.cli.output import give_up, print_events, say, write
from alarmdesk.cli.values import print_values
from alarmdesk.desk.views import HistoryQuery
from alarmdesk.engine.events import Event
from alarmdesk.journal import files
from alarmdesk.journal.export import csv_row
from alarmdesk.journal.search import each_stretch, search
from alarmdesk.site.locate import live_zone, state_folder
from alarmdesk.text import clean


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
