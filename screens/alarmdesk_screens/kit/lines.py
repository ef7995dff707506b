"""Lines of styled, clickable text, and how they are fitted to a width. Nothing here reads markup."""

from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from operator import itemgetter

from rich.cells import cell_len, chop_cells, set_cell_size

from alarmdesk.text import clean

Action = Callable[[], Awaitable[None]]


@dataclass(frozen=True)
class EveryClick:
    """An action that the second click of a double click does too. Any other action is done only once."""

    action: Action

    async def __call__(self) -> None:
        await self.action()


@dataclass(slots=True)
class ClickByColumn:
    """The action of a span in a chart, where it matters which of the span's cells was clicked."""

    on_click: Callable[[int], Awaitable[None]]
    column: int  # The span starts in this column of the chart.

    def moved(self, cells: int) -> "ClickByColumn":
        return ClickByColumn(self.on_click, self.column + cells)

    async def __call__(self) -> None:
        await self.on_click(self.column)


@dataclass(slots=True)
class Span:
    """A run of text in one style."""

    text: str
    role: str = ""  # The palette's name for its style.
    action: Action | None = field(default=None, compare=False)  # A click on it does this.
    flash: bool = False
    back: str = ""  # A role that lies under `role`, as its background.

    def __post_init__(self) -> None:
        # Everything on screen passes through here, so no escape sequence reaches the terminal.
        if not self.text.isprintable():
            self.text = clean(self.text)


Line = list[Span]
Cell = tuple[str, str]  # One column of a chart's row is a narrow character and its role.


def width_of(line: Line) -> int:
    return sum([len(span.text) if span.text.isascii() else cell_len(span.text) for span in line])


def fit(line: Line, width: int, *, right: bool = False) -> Line:
    """Pad or cut to exactly `width` cells. A cut shows as an ellipsis."""
    spare = width - width_of(line)
    if spare == 0:
        return line
    if spare > 0:
        return [Span(" " * spare), *line] if right else [*line, Span(" " * spare)]
    if width <= 0:
        return []
    kept: Line = []
    for span in line:
        size = cell_len(span.text)
        if size >= width:
            return [*kept, replace(span, text=set_cell_size(span.text, width - 1) + "…")]
        kept.append(span)
        width -= size
    return kept


def spread(left: Line, right: Line, width: int) -> Line:
    """Put one part at each edge. If they do not fit, the left one is cut."""
    return [*fit(left, width - width_of(right)), *right]


def joined(parts: Iterable[Line], gap: str = "  ") -> Line:
    """Join the parts that are not empty."""
    line: Line = []
    for part in parts:
        if part:
            line += [Span(gap, "dim"), *part] if line else part
    return line


def backed(line: Line, back: str, action: Action | None = None) -> Line:
    """The line on a background, with `action` wherever it has none of its own."""
    return [Span(span.text, span.role, span.action or action, span.flash, back) for span in line]


def chart_row(
    cells: Sequence[Cell], on_click: Callable[[int], Awaitable[None]] | None = None, cursor: int | None = None
) -> Line:
    """Make a span of each run of cells in one style, which is far quicker to make and paint than a span for each cell.

    `on_click` is given the column that was clicked, and the column `cursor` is highlighted.
    """
    parts = [(cells, "")]
    if cursor is not None and 0 <= cursor < len(cells):
        parts = [(cells[:cursor], ""), ([cells[cursor]], "cursor"), (cells[cursor + 1 :], "")]
    line, column = [], 0
    for part, back in parts:
        for role, run in groupby(part, itemgetter(1)):
            text = "".join([character for character, _ in run])
            line.append(Span(text, role, ClickByColumn(on_click, column) if on_click else None, back=back))
            column += len(text)
    return line


def wrap_text(text: str, width: int) -> list[str]:
    width = max(width, 2)
    rows = [""]
    for word in clean(text).split(" "):
        for piece in chop_cells(word, width):
            if not rows[-1]:
                rows[-1] = piece
            elif cell_len(rows[-1]) + 1 + cell_len(piece) <= width:
                rows[-1] += " " + piece
            else:
                rows.append(piece)
    return rows


def wrap(text: str, width: int, role: str = "") -> list[Line]:
    return [[Span(row, role)] for row in wrap_text(text, width)]


def paragraphs(text: str, width: int, role: str = "") -> list[Line]:
    """Wrap each line of a text on its own."""
    return [row for line in text.splitlines() for row in wrap(line, width, role)]


def padded(lines: list[Line], height: int) -> list[Line]:
    """Cut the lines, or add blank ones, to make exactly `height`."""
    return lines[:height] + [[] for _ in range(height - len(lines))]


def flow(parts: Iterable[Line], width: int, gap: str = "  ") -> list[Line]:
    """Wrap without breaking any part."""
    rows: list[Line] = []
    for part in parts:
        if rows and width_of(rows[-1]) + len(gap) + width_of(part) <= width:
            rows[-1] = [*rows[-1], Span(gap), *part]
        else:
            rows.append(part)
    return rows


def indent(lines: Iterable[Line], cells: int = 1) -> list[Line]:
    return [[Span(" " * cells), *line] for line in lines]


@dataclass(frozen=True)
class Column:
    title: str
    min_width: int = 0  # With 0, the column is left out while all its cells are empty.
    max_width: int = 40
    right: bool = False
    stretch: bool = False  # It takes the room that is left. Only the first span of its cells is ever cut.


def _gap(width: int) -> Span:
    return Span("  " if width >= 100 else " ")


def column_widths(columns: Sequence[Column], rows: Sequence[Sequence[Line]], width: int) -> dict[int, int]:
    """The width of each column that is shown, by its place among the columns."""
    widths: dict[int, int] = {}
    for place, column in enumerate(columns):
        needed = 0 if column.stretch else max((width_of(row[place]) for row in rows), default=0)
        if needed or column.min_width or column.stretch:
            widths[place] = min(max(needed, column.min_width, len(column.title)), column.max_width)
    spare = width - sum(widths.values()) - len(_gap(width).text) * (len(widths) - 1)
    for place in widths:
        if columns[place].stretch:
            widths[place] = max(0, widths[place] + spare)
    return widths


def table(columns: Sequence[Column], rows: Sequence[Sequence[Line]], width: int) -> list[Line]:
    """A heading and the rows, each column as wide as its cells need."""
    widths, gap = column_widths(columns, rows, width), _gap(width)

    def lay_out(cells: Sequence[Line]) -> Line:
        line: Line = []
        for place, size in widths.items():
            cell = cells[place]
            if columns[place].stretch and width_of(cell) > size:
                cell = spread(cell[:1], cell[1:], size)
            line += [*fit(cell, size, right=columns[place].right), gap]
        return line[:-1]

    return [lay_out([[Span(column.title, "dim")] for column in columns]), *map(lay_out, rows)]
