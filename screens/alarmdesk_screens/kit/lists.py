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
from alarmdesk_screens.kit.names import tell_apart, without_words


def list_row(line: Line, selected: bool, select: Action, marked: bool = False) -> Line:
    edge = Span("✚" if marked else " ", "aside!" if marked else "")
    return backed(
        [Span("▶", "strong") if selected else edge, *line, edge], "cursor" if selected else "", select
    )


def notice(label: str, text: str, width: int, action: Action) -> Line:
    """A bar that says the list is narrowed, and widens it when clicked."""
    return backed(fit([Span(f" {label}  {text}")], width), "aside!", action)


class Named(NamedTuple):
    """A table's row with a name and a description, which are what gives way."""

    before: list[Line]
    name: Span
    description: Span
    marks: Line  # after the description, and never cut
    after: list[Line]


def named_table(columns: Sequence[Column], rows: Sequence[Named], width: int) -> list[Line]:
    """The descriptions' column is the one that stretches, and the names' is before it."""
    place = next(place for place, column in enumerate(columns) if column.stretch)
    widths = column_widths(columns, [[*row.before, [Span(" ")], [], *row.after] for row in rows], width)
    room = widths[place - 1] + widths[place]
    longest = max((width_of([row.description, *row.marks]) for row in rows), default=0)
    names = tell_apart(
        (row.name.text for row in rows), min(columns[place - 1].most, max(room - longest, room * 9 // 20))
    )
    room -= max([widths[place - 1], *(width_of([Span(name)]) for name in names.values())])

    def cells(row: Named) -> list[Line]:
        description = without_words(row.description.text, max(4, room - width_of(row.marks)))
        name = replace(row.name, text=names[row.name.text])
        return [*row.before, [name], [replace(row.description, text=description), *row.marks], *row.after]

    return table(columns, list(map(cells, rows)), width)
