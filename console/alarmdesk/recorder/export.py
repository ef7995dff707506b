"""Points' recorded values as text. Each form is a recording that `replay` reads, with a row for each sample."""

import csv
import heapq
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import tzinfo
from itertools import chain, groupby, islice
from typing import NamedTuple

from alarmdesk.engine.config import PointConfig, Site
from alarmdesk.journal.export import escape_formula
from alarmdesk.journal.names import Name
from alarmdesk.problems import nearest
from alarmdesk.recorder.stretch import Stretch
from alarmdesk.recorder.values import Part, Value, each_value
from alarmdesk.text import to_datetime

HEADINGS = ("time", "point", "value", "quality")
ROWS_AT_ONCE = 5000
_DELIMITERS = {"csv": ",", "text": "\t"}

Row = tuple[int, str, float | str | None, str]


class NamedPoint(NamedTuple):
    config: PointConfig  # under the name that was asked for
    names: Sequence[Name]  # all that it has had


def find_points(found: Sequence[Stretch], asked: Mapping[str, Sequence[Name]]) -> list[NamedPoint]:
    """Look points up in the site as it was then, which may have some that have since gone. Raises ValueError."""
    last, points = found[-1].last_site(), {}
    for given, names in asked.items():
        config = _find(last, names, found[-1].until) or _find(found[0].first_site(), names, found[0].since)
        if config is None:
            known = {**found[0].first_site().points, **last.points}
            hint = nearest(given, (point.name for point in known.values()))
            raise ValueError(f'no point was named "{given}" then{hint}')
        if config.name.casefold() != given.casefold():
            config = replace(config, name=given)
        points[given.casefold()] = NamedPoint(config, names)
    return list(points.values())


def _find(site: Site, names: Sequence[Name], time: int) -> PointConfig | None:
    found = (site.find(name.name) for name in reversed(names) if name.since <= time)
    return next(filter(None, found), None)


def export_values(
    found: Sequence[Stretch], points: Sequence[NamedPoint], zone: tzinfo, form: str
) -> Iterator[str]:
    """The text, a piece at a time. `form` is `text`, `csv` or `json`."""
    since, until = min(each.since for each in found), max(each.until for each in found)
    with found[0].archive.parts(since, until) as parts:
        rows = heapq.merge(*(_rows(parts, point, since, until) for point in points), key=lambda row: row[0])
        if form != "json":
            yield _DELIMITERS[form].join(HEADINGS) + "\n"
        while some := list(islice(rows, ROWS_AT_ONCE)):
            yield _lines(some, zone, form)


def exported_value(point: PointConfig, number: float | None) -> float | str | None:
    """A state goes by its name, unless a spreadsheet would take that for a formula."""
    plain = point.plain(number)
    return plain if number is None or escape_formula(plain) == plain else int(number)


def _values(parts: Sequence[Part], point: NamedPoint, since: int, until: int) -> Iterator[Value]:
    """At a rename, each point's value is noted under its new name, which another point may have had until then."""
    for name in point.names:
        first, last = max(since, name.since), min(until, name.until)
        config = replace(point.config, name=name.name)
        values = chain.from_iterable(each_value(parts, config, first, last)) if first <= last else ()
        for (time, is_noted), some in groupby(values, lambda value: (value.time, value.noted)):
            if not (is_noted and time in (name.since, name.until)):
                yield from some
            elif time == name.since and ((note := [*some][-1]).number is None or time == since):
                yield note  # The same edit has made it BAD, or else the list starts here.


def _rows(parts: Sequence[Part], named: NamedPoint, since: int, until: int) -> Iterator[Row]:
    point = named.config
    for time, number, is_gap, is_late, _ in _values(parts, named, since, until):
        if number is None:
            yield time, point.name, None, "bad (gap)" if is_gap else "bad"
        else:
            yield time, point.name, exported_value(point, number), "late" if is_late else "good"


def _lines(rows: Sequence[Row], zone: tzinfo, form: str) -> str:
    cells = [(to_datetime(time, zone).isoformat(timespec="microseconds"), *rest) for time, *rest in rows]
    if form == "json":
        return "".join(json.dumps(dict(zip(HEADINGS, row, strict=True))) + "\n" for row in cells)
    text = io.StringIO()
    writer = csv.writer(text, delimiter=_DELIMITERS[form], lineterminator="\n")
    for time, point, value, quality in cells:  # An empty cell would be no sample at all.
        row = (time, point, "NaN" if value is None else value, quality)
        writer.writerow(map(escape_formula, row) if form == "csv" else row)
    return text.getvalue()
