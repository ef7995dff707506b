"""The parts of a list that look the same on every display."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from alarmdesk_screens.kit.lines import (
    Action,
    Column,
    Line,
    Span,
    backed,
    column_widths,
    fit,
    table,
    width_of,
)
from alarmdesk_screens.kit.names import tell_apart, without_end, without_words


def list_row(line: Line, selected: bool, select: Action, marked: bool = False) -> Line:
    """A row with its edges, which show the cursor and the mark."""
    edge = Span("✚" if marked else " ", "aside!" if marked else "")
    return backed(
        [Span("▶", "strong") if selected else edge, *line, edge], "cursor" if selected else "", select
    )


def notice(label: str, text: str, width: int, action: Action) -> Line:
    """A bar that says the list is narrowed, and widens it when clicked."""
    return backed(fit([Span(f" {label}  {text}")], width), "aside!", action)


class NamedRow(NamedTuple):
    """A table's row with a name and a description. Those two are shortened when there is too little room."""

    before: list[Line]
    name: Span
    description: Span
    marks: Line  # These follow the description, and are never cut.
    after: list[Line]


def named_table(columns: Sequence[Column], rows: Sequence[NamedRow], width: int) -> list[Line]:
    """Lay out named rows. The descriptions go in the column that stretches, and the names in the one before it."""
    place = next(place for place, column in enumerate(columns) if column.stretch)
    widths = column_widths(columns, [[*row.before, [Span(" ")], [], *row.after] for row in rows], width)
    room = widths[place - 1] + widths[place]
    longest = max((width_of([row.description, *row.marks]) for row in rows), default=0)
    name_room = max(room - longest, room * 9 // 20)  # However long the descriptions are, names may take 45%.
    names = tell_apart((row.name.text for row in rows), min(columns[place - 1].max_width, name_room))
    room -= max([widths[place - 1], *(width_of([Span(name)]) for name in names.values())])

    def cells(row: NamedRow) -> list[Line]:
        # The station describes its own alarms in sentences, which say the most at their start.
        cut = without_end if row.name.text.startswith("station.") else without_words
        description = cut(row.description.text, max(4, room - width_of(row.marks)))
        name = replace(row.name, text=names[row.name.text])
        return [*row.before, [name], [replace(row.description, text=description), *row.marks], *row.after]

    return table(columns, list(map(cells, rows)), width)
