"""Events as lines of text, JSON and CSV."""

import json
from datetime import tzinfo

from alarmdesk.engine.events import Event
from alarmdesk.text import clean, format_number, to_datetime

_encode = json.JSONEncoder().encode


def json_line(event: Event) -> str:
    return _encode(event.as_json())


def shown_value(event: Event) -> str:
    return format_number(event.value) if isinstance(event.value, float) else event.value or ""


def detail(event: Event) -> str:
    parts = (event.master and f"master {event.master}", event.withheld and "withheld", event.text)
    return "; ".join(str(part) for part in parts if part)


def text_line(event: Event, zone: tzinfo) -> str:
    stamp = f"{to_datetime(event.time, zone):%Y-%m-%d %H:%M:%S.%f}"[:-3]
    priority = "  " if event.priority is None else f"P{event.priority}"
    condition = event.condition if event.condition != "state" else None
    subject = " ".join(filter(None, (event.point, condition, shown_value(event))))
    parts = (subject, event.words, detail(event), event.who and f"({event.who})")
    return f"{stamp}  {event.kind:<8} {priority}  " + clean("  ".join(filter(None, parts)))


def harmless(cell: object) -> object:
    """An apostrophe keeps text from becoming a spreadsheet's formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def csv_row(event: Event) -> list[object]:
    """Cells under the headings `Event._fields`."""
    fields = event.as_json()
    return [harmless(fields.get(key, "")) for key in Event._fields]
