"""Events as lines of text, JSON and CSV."""

import asyncio
import csv
import json
from collections.abc import Awaitable, Callable
from dataclasses import replace
from datetime import tzinfo
from functools import lru_cache
from pathlib import Path

from alarmdesk.desk.views import Answer, HistoryPage, HistoryQuery
from alarmdesk.engine.events import Event
from alarmdesk.text import SECOND, clean, count, format_number, to_datetime

_encode = json.JSONEncoder().encode


def json_line(event: Event) -> str:
    return _encode(event.as_json())


def shown_value(event: Event) -> str:
    return format_number(event.value) if isinstance(event.value, float) else event.value or ""


def detail(event: Event) -> str:
    parts = (event.master and f"master {event.master}", event.withheld and "withheld", event.text)
    return "; ".join(str(part) for part in parts if part)


@lru_cache(maxsize=4)  # A flood's events share their seconds.
def _date_and_time(second: int, zone: tzinfo) -> str:
    return f"{to_datetime(second * SECOND, zone):%Y-%m-%d %H:%M:%S}"


def text_line(event: Event, zone: tzinfo) -> str:
    second, micros = divmod(event.time, SECOND)
    stamp = f"{_date_and_time(second, zone)}.{micros // 1000:03}"
    priority = "  " if event.priority is None else f"P{event.priority}"
    condition = event.condition if event.condition != "state" else None
    subject = " ".join(filter(None, (event.point, condition, shown_value(event))))
    parts = (subject, event.words, detail(event), event.who and f"({event.who})")
    return f"{stamp}  {event.kind:<8} {priority}  " + clean("  ".join(filter(None, parts)))


def escape_formula(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def csv_row(event: Event) -> list[object]:
    """Return the cells that go under the headings `Event._fields`."""
    fields = event.as_json()
    if "facts" in fields:
        fields["facts"] = _encode(fields["facts"])
    return [escape_formula(fields[key]) if key in fields else "" for key in Event._fields]


async def export_csv(
    pages: Callable[[HistoryQuery], Awaitable[HistoryPage]],
    query: HistoryQuery,
    path: str,
    stations: bool = False,
) -> Answer:
    """Write the events that a query finds to a new file. With `stations`, each row's station is a last column."""
    written, query = 0, replace(query, before=None, count=200, cells=True, fold=False)
    after: str | None = ""
    try:
        # A thread makes each call on the file, since alarms must not wait for the disk.
        file = await asyncio.to_thread(Path(path).expanduser().open, "x", encoding="utf-8-sig", newline="")
        try:
            writer = csv.writer(file)
            writer.writerow([*Event._fields, "station"] if stations else Event._fields)
            while after is not None:
                page = await pages(replace(query, after=after))
                rows = [
                    [*row.cells, escape_formula(row.station)] if stations else row.cells for row in page.rows
                ]
                await asyncio.to_thread(writer.writerows, reversed(rows))
                written, after = written + len(page.rows), page.resume
        finally:
            await asyncio.to_thread(file.close)
    except (OSError, ValueError, RuntimeError) as error:
        return Answer(False, f"Not exported to {path}: {getattr(error, 'strerror', None) or error}")
    return Answer(True, f"Exported {count(written, 'event')} to {path}")
