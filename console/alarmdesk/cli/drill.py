"""`alarmdesk drill`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from alarmdesk.cli.arguments import read_period
from alarmdesk.cli.opening import live_site, open_past, say_what_went_wrong
from alarmdesk.cli.output import Progress, give_up, say, write_lines
from alarmdesk.drills.cutting import FILES, LONGEST_DRILL, cut_drill
from alarmdesk.drills.scenario import Scenario, record_as_scenario
from alarmdesk.problems import BadInput, Problem
from alarmdesk.recorder.reading import is_record
from alarmdesk.site.loader import missing_file
from alarmdesk.text import count, first_few, format_duration, format_span, stopwatch


def drill(
    site: Annotated[
        Path, typer.Argument(metavar="SITE", help="A site that has run live, or a file of run --record.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write it.")],
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="A date and time; or such as 8h, ago.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Default: the end of the record.")] = None,
    names_and_notes: Annotated[
        bool, typer.Option("--names-and-notes", help="Keep the operators' names, notes and reasons.")
    ] = False,
) -> None:
    """Turn a recorded stretch into a drill that stands alone."""
    if there := [name for name in FILES if os.path.lexists(out / name)]:
        give_up(f"{out} has {first_few(there, 4)} already; nothing was written")
    source, start, end = _of_file(site, since, until) if is_record(site) else _of_site(site, since, until)
    if end <= start:
        give_up("that stretch has no length")
    if end - start > LONGEST_DRILL:
        give_up(
            f"a drill lasts at most {format_duration(LONGEST_DRILL)}: give a later --since, or an --until"
        )
    with Progress("Cutting the drill") as progress:
        cut = cut_drill(source, start, end, out, names_and_notes, progress.show)
    say_what_went_wrong(site, source.record)
    say(*(Problem(str(out / "drill.toml"), None, text, warning=True) for text in cut.warnings))
    sizes = [count(cut.samples, "sample"), count(cut.alarms, "alarm"), count(cut.goals, "goal")]
    write_lines(
        f"Wrote {', '.join(cut.files)} in {out}: {stopwatch(cut.length)} long, with {', '.join(sizes)}",
        f"Edit its goals, then try: alarmdesk replay {out / 'drill.toml'}",
    )


def _of_site(given: Path, since: str | None, until: str | None) -> tuple[Scenario, int, int]:
    if (site := live_site(given)) is None:
        why = missing_file(given) or "this is neither a site that runs live nor a file of run --record"
        raise BadInput(Problem(str(given), None, why))
    if since is None:
        give_up("say where the drill starts, such as --since 02:30 or --since 20m")
    source, *others = open_past(site, since, until)
    if others:
        give_up("the station's time goes back within that stretch; choose a part of it")
    return source, source.start, source.end


def _of_file(path: Path, since: str | None, until: str | None) -> tuple[Scenario, int, int]:
    source = record_as_scenario(path)
    say(*source.warnings)
    record, zone = source.record, source.site.zone
    assert record
    first, last = read_period(since, until, zone, record.until)
    start = record.start if first is None else max(record.start, record.engine_time(first))
    end = record.end if last is None else min(record.end, record.engine_time(last))
    if end < start:
        held = format_span(record.since, record.until, zone)
        raise BadInput(
            Problem(str(path), None, f"nothing was recorded at that time; the record runs from {held}")
        )
    return source, start, end
