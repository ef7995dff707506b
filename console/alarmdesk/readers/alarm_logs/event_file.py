"""A file of alarmdesk's own events, as `--json` or `history --csv` prints them."""

import json
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import cache
from typing import Any

import msgspec

from alarmdesk.engine.events import KINDS_BY_VALUE, Event, EventKind, Facts
from alarmdesk.problems import Problem
from alarmdesk.readers.recording.header import find_header
from alarmdesk.readers.recording.names import fold
from alarmdesk.readers.tables import Table
from alarmdesk.readers.tables.encoding import open_text
from alarmdesk.readers.tables.jsonlines import JsonLines
from alarmdesk.text import SECOND, clean, to_micros

_TEXTS = ("kind", "point", "condition", "words", "master", "edge")
_WORDS = ("who", "text", "area")
_SET_BACKS = 3  # a clock is seldom set back; more than this, and in over 1% of events, is disorder
_LONGEST_LENGTH = 1000 * 365 * 86400 * SECOND  # A wrong clock can make an outage of decades.
Fields = dict[str, Any]


def _objects(table: Table) -> Iterator[tuple[int, Fields]]:
    """Not through the table, which reads the whole file once more to find its keys."""
    with open_text(table.path) as file:
        for line, raw in enumerate(file, 1):
            text = raw.strip().lstrip("\ufeff").removesuffix(",")
            if text in ("", "[", "]") or text.startswith(("#", "//", "```")):
                continue
            try:
                found = json.loads(text)
            except (ValueError, RecursionError):
                found = None
            if not isinstance(found, dict):
                raise table.error(line, "this line is not one whole JSON object")
            yield line, {key.strip().lower(): value for key, value in found.items()}


def _cells(table: Table) -> Iterator[tuple[int, Fields]]:
    header = find_header(table)
    names = [name.lower() for name in header.names]
    for line, cells in table.rows():
        if line >= header.first_line and any(map(str.strip, cells)):
            yield line, dict(zip(names, cells, strict=False))


def holds_events(table: Table) -> bool:
    if isinstance(table, JsonLines):
        first = next(_objects(table), (0, {}))[1]
        return "kind" in first and ("time" in first or "seq" in first)
    table.stray_quotes = set()  # another system's log may have some
    names = {name.lower() for name in find_header(table).names}
    table.stray_quotes = None
    return {"seq", "time", "kind", "master", "withheld"} <= names


def _facts(given: object) -> Facts | None:
    """Read an object, or a CSV cell that holds one as JSON. An older release's events have none."""
    if given is None or (isinstance(given, str) and not given.strip()):
        return None
    try:
        keys = json.loads(given) if isinstance(given, str) else given
        if isinstance(keys, dict):
            keys = {key: clean(value) if isinstance(value, str) else value for key, value in keys.items()}
        facts = msgspec.convert(keys, Facts)
    except (ValueError, RecursionError) as error:
        raise ValueError(f'"facts" cannot be read: {error}') from None
    if not 0 <= (facts.length or 0) <= _LONGEST_LENGTH:
        raise ValueError('the "length" in "facts" is out of range')
    return facts


def _event(fields: Fields, line: int, spell: Callable[[str], str]) -> Event:
    texts = [fields.get(key) for key in _TEXTS]
    for key, text in zip(_TEXTS, texts, strict=True):
        if text is not None and not isinstance(text, str):
            raise ValueError(f'"{key}" must be text')
    kind, point, condition, words, master, edge = (
        clean(text.strip()) or None if text else None for text in texts
    )
    if kind is None or "time" not in fields:
        raise ValueError('this is not an event: it needs "time" and "kind"')
    kind, point, master = kind.lower(), point and spell(point), master and spell(master)
    condition = condition and condition.lower()
    if point is None and kind in (EventKind.ALARM, EventKind.RECUR, EventKind.RETURN):
        raise ValueError(f'this {kind} has no "point"')
    try:
        moment = datetime.fromisoformat(fields["time"].strip())
        if moment.tzinfo is None or not 1900 <= moment.year < 2200:
            raise ValueError
    except (ValueError, AttributeError):
        raise ValueError(
            f'the time "{str(fields["time"])[:40]}" is not such as 2026-03-02T06:00:00Z'
        ) from None
    priority, withheld = str(fields.get("priority")).strip(), str(fields.get("withheld")).strip().lower()
    priority = priority.removesuffix(".0")
    if priority not in ("None", "", "0", "1", "2", "3", "4"):
        raise ValueError(f'the priority "{priority[:20]}" is not from 0 to 4')
    if withheld not in ("none", "", "true", "1", "false", "0"):
        raise ValueError('"withheld" must be true or false')
    value = fields.get("value")
    who, text, area = (
        clean(each) or None if isinstance(each, str) else None for each in map(fields.get, _WORDS)
    )
    return Event(
        line,
        to_micros(moment),
        KINDS_BY_VALUE.get(kind, EventKind.UNKNOWN),
        point,
        condition,
        words,
        int(priority) if priority.isdigit() else None,
        value if isinstance(value, int | float) and abs(value) < 1e300 else None,
        master,
        edge and edge.lower(),
        withheld=withheld in ("true", "1"),
        who=who,
        text=text,
        area=area,
        facts=_facts(fields.get("facts")),
    )


class EventFile:
    """Read as it goes. Raises BadInput."""

    def __init__(self, table: Table, spelled: dict[str, str] | None = None) -> None:
        self.warnings: list[Problem] = []
        self._table = table
        # A site may change the case of a name, and it is still one point.
        self._spelled = {} if spelled is None else spelled

    def events(self) -> Iterator[Event]:
        table = self._table
        spell = cache(lambda name: self._spelled.setdefault(fold(name), name))
        last, total, set_backs, first_back = None, 0, 0, 0
        for line, fields in _objects(table) if isinstance(table, JsonLines) else _cells(table):
            try:
                event = _event(fields, line, spell)
            except ValueError as error:
                raise table.error(line, str(error)) from None
            if last is not None and event.time < last:
                set_backs, first_back = set_backs + 1, first_back or line
            last, total = event.time, total + 1
            yield event
        if set_backs > max(_SET_BACKS, total // 100):
            raise table.error(first_back, "the events are out of order; they must be oldest first")
        if set_backs:
            message = "time goes back here; lengths of time across it may be wrong"
            self.warnings.append(Problem(str(table.path), first_back, message, warning=True))
