"""`history --values`. Each form is a recording that `replay` reads: a row for each time, point and value."""

import csv
import heapq
import io
import json
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from itertools import chain, islice
from pathlib import Path

from alarmdesk.cli.output import give_up, say, write
from alarmdesk.engine.config import PointConfig
from alarmdesk.journal.export import harmless
from alarmdesk.problems import Problem, nearest
from alarmdesk.recorder.archive import Archive
from alarmdesk.recorder.stretch import Stretch, describe_gaps, stretches
from alarmdesk.recorder.values import Part, each_value
from alarmdesk.site.locate import state_folder
from alarmdesk.text import to_datetime

HEADINGS = ("time", "point", "value", "quality")
Row = tuple[int, str, float | str | None, str]


def _configs(found: Sequence[Stretch], names: Sequence[str]) -> list[PointConfig]:
    """As the site was then, so a point that has since been removed is found too."""
    points = dict(found[-1].last_site().points)
    if not all(name.casefold() in points for name in names):
        points = {**found[0].first_site().points, **points}
    for name in names:
        if name.casefold() not in points:
            give_up(
                f'--point: no point was named "{name}" then{nearest(name, (p.name for p in points.values()))}'
            )
    return [points[key] for key in dict.fromkeys(name.casefold() for name in names)]


def _value(config: PointConfig, number: float | None) -> float | str | None:
    """A state goes by its number, if a spreadsheet would take its name for a formula."""
    plain = config.plain(number)
    return plain if number is None or harmless(plain) == plain else int(number)


def _rows(parts: Sequence[Part], config: PointConfig, since: int, until: int) -> Iterator[Row]:
    for time, number, gap in chain.from_iterable(each_value(parts, config, since, until)):
        yield (
            time,
            config.name,
            _value(config, number),
            "good" if number is not None else "bad (gap)" if gap else "bad",
        )


def _lines(rows: Sequence[Row], zone: tzinfo, form: str) -> str:
    cells = [(to_datetime(time, zone).isoformat(timespec="microseconds"), *rest) for time, *rest in rows]
    if form == "json":
        return "".join(json.dumps(dict(zip(HEADINGS, row, strict=True))) + "\n" for row in cells)
    text = io.StringIO()
    writer = csv.writer(text, delimiter="," if form == "csv" else "\t", lineterminator="\n")
    for time, point, value, quality in cells:  # an empty cell would be no sample at all
        row = (time, point, "NaN" if value is None else value, quality)
        writer.writerow(map(harmless, row) if form == "csv" else row)
    return text.getvalue()


def print_values(
    site: Path, names: Sequence[str], since: int | None, until: int | None, zone: tzinfo, form: str
) -> None:
    archive = Archive(state_folder(site))
    found = stretches(archive, since, until, zone)
    configs = _configs(found, names)
    say(
        *archive.warnings,
        *(Problem(str(site), None, text, warning=True) for text in describe_gaps(found, since, until, zone)),
    )
    since, until = min(each.since for each in found), max(each.until for each in found)
    with archive.parts(since, until) as parts:
        rows = heapq.merge(
            *(_rows(parts, config, since, until) for config in configs), key=lambda row: row[0]
        )
        if form != "json":
            write(("," if form == "csv" else "\t").join(HEADINGS) + "\n")
        while (some := list(islice(rows, 5000))) and write(_lines(some, zone, form)):
            pass
