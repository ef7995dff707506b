"""Points' recorded values as text. Each form is a recording that `replay` reads, with a row for each sample."""

import csv
import heapq
import io
import json
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from itertools import chain, islice

from alarmdesk.engine.config import PointConfig
from alarmdesk.journal.export import escape_formula
from alarmdesk.problems import nearest
from alarmdesk.recorder.stretch import Stretch
from alarmdesk.recorder.values import Part, each_value
from alarmdesk.text import to_datetime

HEADINGS = ("time", "point", "value", "quality")
ROWS_AT_ONCE = 5000
_DELIMITERS = {"csv": ",", "text": "\t"}

Row = tuple[int, str, float | str | None, str]


def find_points(found: Sequence[Stretch], names: Sequence[str]) -> list[PointConfig]:
    """Look names up in the site as it was then, which may have points that have since gone. Raises ValueError."""
    points = dict(found[-1].last_site().points)
    if not all(name.casefold() in points for name in names):
        points = {**found[0].first_site().points, **points}
    for name in names:
        if name.casefold() not in points:
            hint = nearest(name, (point.name for point in points.values()))
            raise ValueError(f'no point was named "{name}" then{hint}')
    return [points[key] for key in dict.fromkeys(name.casefold() for name in names)]


def export_values(
    found: Sequence[Stretch], points: Sequence[PointConfig], zone: tzinfo, form: str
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


def _rows(parts: Sequence[Part], point: PointConfig, since: int, until: int) -> Iterator[Row]:
    for time, number, is_gap in chain.from_iterable(each_value(parts, point, since, until)):
        if number is None:
            yield time, point.name, None, "bad (gap)" if is_gap else "bad"
        else:
            yield time, point.name, exported_value(point, number), "good"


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
