"""POINTS: every channel with its value and tag words."""

from dataclasses import replace

from alarmdesk.desk.views import PointMark, PointPage, PointQuery, PointRow
from alarmdesk.text import format_left
from alarmdesk_screens.common.actions import point_keys
from alarmdesk_screens.common.display import DisplayHost
from alarmdesk_screens.common.listing import Listing
from alarmdesk_screens.common.marks import flag_marks, priority_mark
from alarmdesk_screens.common.target import Target
from alarmdesk_screens.kit.dialogs import Form
from alarmdesk_screens.kit.fields import Field
from alarmdesk_screens.kit.keys import Key, moving_keys
from alarmdesk_screens.kit.lines import Column, Line, Span
from alarmdesk_screens.kit.lists import NamedRow, named_table, notice

_COLUMNS = (
    Column("PRI", 4),
    Column("STATION", max_width=10),
    Column("POINT", 5),
    Column("DESCRIPTION", stretch=True),
    Column("VALUE ", 9, 17, right=True),
    Column("STATE", 10),
)


class Points(Listing[PointPage, Target]):
    name = "POINTS"
    about = "every point, with its value and tag words"

    def __init__(self, host: DisplayHost) -> None:
        super().__init__(host)
        self._query = PointQuery()

    def narrow(self, *, text: str, set_aside: bool) -> None:
        self._query = PointQuery(text=text, set_aside=set_aside)
        self.restart()

    async def fetch(self, offset: int, anchor: Target | None) -> PointPage:
        query = replace(self._query, offset=offset, count=self.room)
        if anchor:
            query = replace(query, anchor=anchor.point, station=anchor.station)
        return await self.host.desk.points(query)

    def ids(self, page: PointPage) -> list[Target]:
        return [Target(row.name, row.station) for row in page.rows]

    def target_of(self, row: Target) -> Target:
        return row

    async def load(self, height: int) -> None:
        await self.load_rows(height - 2 if self._filters() else height - 1)

    def keys(self) -> list[Key]:
        labelled = "a g x u d e m r N" if self.host.width >= 100 else "a g x u d e m"
        return [
            *point_keys(self.host, labelled=labelled),
            Key("/ f", "Find", "Find by name, description or area", self._find),
            *self.marking_keys(),
            Key(
                "h",
                "Set aside",
                "Only the suppressed, disabled, shelved, manual, bad or without data",
                self._toggle,
            ),
            Key("escape", "", "Unmark the rows; clear the filter", self._clear),
            *moving_keys(self.move, self.room),
        ]

    async def _find(self) -> None:
        async def done(text: str) -> None:
            self.narrow(text=text, set_aside=self._query.set_aside)

        field = Field("Text", self._query.text, "part of a name, description or area")
        self.host.open_dialog(Form(self.host, "Find points", [field], done))

    async def _toggle(self) -> None:
        self.narrow(text=self._query.text, set_aside=not self._query.set_aside)

    async def _clear(self) -> None:
        if not self.unmark() and self._filters():
            self.narrow(text="", set_aside=False)

    def _filters(self) -> str:
        parts = ["set aside or bad"] if self._query.set_aside else []
        if self._query.text:
            parts.append(f'"{self._query.text}"')
        return ", ".join(parts)

    def lay_out(self, page: PointPage, width: int) -> list[Line]:
        return named_table(_COLUMNS, [_cells(row, width < 100) for row in page.rows], width)

    def detail(self) -> Line:
        for row in self.loaded.rows if self.loaded else ():
            if Target(row.name, row.station) == self.selected:
                return [Span(f"{row.name}  {row.description}", "dim")]
        return []

    def draw(self, width: int, height: int) -> list[Line]:
        page = self.loaded
        if page is None:
            return []
        if self.host.fault and not page.unfiltered:
            return [[], [Span("  Not known.", "dim")]]
        lines = []
        if filters := self._filters():
            text = f"{page.total:,} of {page.unfiltered:,} points: {filters}. Esc clears."
            lines.append(notice("FILTER", text, width, self._clear))
        if not page.rows:
            return [*lines, [], [Span("  No point passes the filter." if filters else "  No points.", "dim")]]
        return lines + self.rows(page, width)


def _cells(row: PointRow, narrow: bool) -> NamedRow:
    normal = row.priority is None and row.alert_left is None
    quiet = "dim" if normal else ""
    words = [Span(row.brief_words if narrow else row.words, "strong" if row.unacknowledged else quiet)]
    marks = row.marks
    if normal and PointMark.NO_DATA in marks:  # NORMAL would be more than is known.
        words, marks = (
            [Span(PointMark.NO_DATA, "bad")],
            tuple(mark for mark in marks if mark != PointMark.NO_DATA),
        )
    if row.alert_left is not None:
        words.append(Span(f" {format_left(row.alert_left)}", "p2"))
    return NamedRow(
        [[priority_mark(row.priority, row.unacknowledged)], [Span(row.station)]],
        Span(row.name, "" if normal else "strong"),
        Span(row.description, quiet),
        flag_marks(marks),
        [[Span(f"{row.value} ")], words],
    )
