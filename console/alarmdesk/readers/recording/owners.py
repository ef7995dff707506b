"""Finds the columns that tell apart series which would otherwise be taken for one point."""

from collections.abc import Sequence
from itertools import islice

from alarmdesk.readers.recording.labels import is_label, is_owner
from alarmdesk.readers.recording.source import Source
from alarmdesk.readers.recording.times import time_kind
from alarmdesk.readers.tables.numbers import is_number

_FEW_ROWS, _MANY_ROWS = 5_000, 200_000
_MOST_COLUMNS = 8


def owner_columns(source: Source, spare: Sequence[int], point: tuple[int, ...], whole: bool) -> list[int]:
    """Those of `spare` that belong in a point's name, beside the columns `point`."""
    names, layout = source.names, source.layout

    def is_text(place: int) -> bool:
        cells = [row[place] for row in layout.header.sample[:20] if row[place]]
        return bool(cells) and not any(is_number(cell) or time_kind(cell) for cell in cells)

    # InfluxDB puts a series' tags last.
    tags = range(names.index("_measurement") if "_measurement" in names else len(names), len(names))
    owners = [place for place in spare if place in tags or is_owner(names[place])]
    places = [*owners, *islice((p for p in spare if p not in owners and is_text(p)), _MOST_COLUMNS)][
        :_MOST_COLUMNS
    ]
    if not places or not layout.time or layout.end:
        return []
    every = (
        row
        for batch in source.body
        for row in zip(
            batch.joined(layout.time),
            batch.names(point) if point else [""] * len(batch.lines),
            *(batch.columns[place] for place in places),
            strict=True,
        )
    )
    rows = list(islice(every, _MANY_ROWS if whole else _FEW_ROWS))

    def kinds(chosen: Sequence[int], timed: bool) -> int:
        picked = [0, 1] if timed else [1]
        picked += [2 + places.index(place) for place in chosen]
        return len({tuple(map(row.__getitem__, picked)) for row in rows})

    chosen: list[int] = []
    for place in places:
        is_sure = place in tags or (place in owners and (is_text(place) or is_label(names[place])))
        if is_sure and kinds(chosen, False) < kinds([*chosen, place], False) <= len(rows) / 2:
            chosen.append(place)
    # Any other column counts only if it leaves each series one row for each time.
    more = list(chosen)
    for place in places:
        parts_rows = kinds([*more, place], True) - kinds(more, True) >= len(rows) / 10
        if parts_rows and kinds([*more, place], False) <= len(rows) / 2:
            more.append(place)
    return sorted(more if kinds(more, True) >= 0.98 * len(rows) else chosen)
