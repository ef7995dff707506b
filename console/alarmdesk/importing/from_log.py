"""A site from another system's alarm log: a status point for each alarm, and a recording of them."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC, tzinfo
from pathlib import Path

from alarmdesk.drills.starter import csv_text, site_head, toml_keys
from alarmdesk.engine.events import Event, EventKind
from alarmdesk.importing.imported import Imported, try_drill
from alarmdesk.importing.point_rows import point_files
from alarmdesk.journal.export import escape_formula
from alarmdesk.problems import BadInput, Problem
from alarmdesk.readers.alarm_logs.options import LogOptions
from alarmdesk.readers.alarm_logs.reader import AlarmLog
from alarmdesk.readers.recording.names import fold
from alarmdesk.readers.tables import open_table
from alarmdesk.site.values import LONGEST_NAME
from alarmdesk.text import condition_text, count, format_span, to_datetime

RECORDING = "alarms.csv"


def _name(event: Event) -> str:
    condition = f" {condition_text(event.condition)[:40]}" if event.condition else ""
    return (event.point or "")[: LONGEST_NAME - len(condition)].strip() + condition


def _samples(events: list[Event]) -> Iterator[tuple[int, str, str]]:
    standing: set[str] = set()
    for event in events:
        name = _name(event)
        # A second raise with no return between them is a new alarm too.
        if event.kind in (EventKind.ALARM, EventKind.RETURN) and name in standing:
            standing.remove(name)
            # The reader puts an end one microsecond early, and that is undone here.
            time = event.time + 1 if event.time % 1000 == 999 else event.time
            yield time, name, "NORMAL"
        if event.kind == EventKind.ALARM:
            standing.add(name)
            yield event.time, name, "ALARM"


def from_log(path: Path, options: LogOptions, zone: tzinfo | None) -> Imported:
    """Make a site, a recording and a drill from an alarm log. Raises BadInput."""
    log = AlarmLog([open_table(path, options.sheet)], options, zone or UTC)
    events = list(log.events())
    alarms = [event for event in events if event.kind == EventKind.ALARM]
    if not alarms:
        raise BadInput(
            *log.warnings, Problem(str(path), None, "this is an alarm log, but no row of it raises an alarm")
        )
    points: dict[str, dict[str, str]] = {}
    for (name, priority), _ in Counter((_name(event), event.priority) for event in alarms).most_common():
        cells = {"name": name, "type": "status", "states": "NORMAL|ALARM"}
        points.setdefault(fold(name), cells | ({"priority": str(priority)} if priority else {}))
    listed, tables = point_files([points[key] for key in sorted(points)])
    rows = (
        (to_datetime(time).isoformat(), escape_formula(name), state) for time, name, state in _samples(events)
    )
    keys = {"title": path.name, "site": "site.toml", "recording": RECORDING}
    files = {
        "site.toml": site_head(path.stem, zone, with_list=True) + tables,
        "points.csv": listed,
        RECORDING: csv_text([("time", "point", "value"), *rows]),
        "drill.toml": f"# Play it with `alarmdesk replay drill.toml`.\n\n[scenario]\n{toml_keys(keys)}",
    }
    span = format_span(events[0].time, events[-1].time, zone or UTC)
    summary = [
        f"Read: {log.parts[0].reading()}",
        f"Each alarm is a status point. {RECORDING} has their raises and returns; acknowledging is left to the trainee.",
        f"{count(len(points), 'point')}, {count(len(alarms), 'alarm')}, {span} {zone or UTC}.",
    ]
    return Imported("an alarm log", files, summary, [*log.warnings, *try_drill(path, files)])
