"""OPALRM: the operating alarms, and the suppressed ones behind them."""

from dataclasses import replace
from functools import partial

from alarmdesk.desk.views import ORDERS, AlarmId, AlarmPage, AlarmQuery, AlarmRow, Request
from alarmdesk.text import command_text, condition_text, count, format_left
from alarmdesk_screens.common.actions import point_keys
from alarmdesk_screens.common.display import DisplayHost
from alarmdesk_screens.common.listing import Listing
from alarmdesk_screens.common.marks import (
    SHORT_LIMITS,
    area_text,
    bare_priority_mark,
    flag_marks,
    priority_mark,
    stamp,
)
from alarmdesk_screens.common.preview import preview_typed
from alarmdesk_screens.common.target import TOO_SOON, Target
from alarmdesk_screens.kit.dialogs import Form
from alarmdesk_screens.kit.fields import Field
from alarmdesk_screens.kit.keys import Key, moving_keys
from alarmdesk_screens.kit.lines import Column, Line, Span, fit
from alarmdesk_screens.kit.lists import NamedRow, named_table, notice
from alarmdesk_screens.kit.names import shorten

_COLUMNS = (
    Column("PRI", 4),
    Column("TIME", 8),
    Column("STATION", max_width=10),
    Column("POINT", 5),
    Column("ALARM", stretch=True),
    Column("AREA", max_width=22),
    Column("VALUE ", 6, 17, right=True),
    Column("STATE", 10),
)
_FIXED_WIDTH = 32  # The priority, the time, the gaps and a few marks take so many cells.


class Opalrm(Listing[AlarmPage, AlarmId]):
    name = "OPALRM"
    about = "the operating alarms"

    def __init__(self, host: DisplayHost) -> None:
        super().__init__(host)
        self._query = AlarmQuery()
        self._suppressed: AlarmQuery | None = None  # This is set while suppressed alarms are on show.

    async def fetch(self, offset: int, anchor: AlarmId | None) -> AlarmPage:
        query = self._suppressed or self._query
        return await self.host.desk.alarms(replace(query, offset=offset, count=self.room, anchor=anchor))

    def ids(self, page: AlarmPage) -> list[AlarmId]:
        return [row.id for row in page.rows]

    def waiting(self, page: AlarmPage) -> list[AlarmId]:
        return [row.id for row in page.rows if row.unacknowledged]

    def target_of(self, row: AlarmId) -> Target:
        drawn = self._row(row, self.drawn)
        return Target(row.point, row.station, row.condition, folded=drawn.folded if drawn else "")

    def targets_in(self, row: AlarmId) -> list[Target]:
        targets = [Target(row.point, row.station, row.condition)]
        loaded = self._row(row)
        if loaded and loaded.folded:
            targets.append(Target(row.point, row.station, loaded.folded))
        return targets

    def _row(self, wanted: AlarmId | None, page: AlarmPage | None = None) -> AlarmRow | None:
        page = page or self.loaded
        return next((row for row in page.rows if row.id == wanted), None) if page else None

    def id_on_page(self, row: AlarmId, page: AlarmPage) -> AlarmId:
        """The cursor stays with a row as it folds and unfolds."""
        if page.anchor_index is not None and row not in self.ids(page):
            return page.rows[page.anchor_index - page.offset].id
        return row

    def show_area(self, area: str, until: int | None) -> None:
        self._query, self._suppressed = AlarmQuery(order=self._query.order, within=area), None
        self.restart()

    def after_command_on_several(self) -> None:
        self.unmark()
        self.restart()

    async def load(self, height: int) -> None:
        room = height - 1
        if self._suppressed or self._filters():
            room -= 1
        if self._unheld():
            room -= 1
        await self.load_rows(room)

    def after_command(self, target: Target) -> None:
        """Step to the next row that wants attention, or the window would follow this one down the list."""
        rows = self.drawn.rows if self.drawn else ()
        ids = [row.id for row in rows]
        if self.selected in ids:
            place = ids.index(self.selected)
            others = (*rows[place + 1 :], *reversed(rows[:place]))
            waiting = [row.id for row in others if row.unacknowledged]
            self.step_on([*waiting, rows[place].id, *(row.id for row in others)])

    def keys(self) -> list[Key]:
        roomy, banner = self.host.width >= 100, self.host.banner
        ack, *rest = point_keys(self.host, labelled="a g x d m enter N" if roomy else "a g x d")
        return [
            ack,
            Key(
                "A",
                "Ack page",
                "Acknowledge the rows on the screen, and no slaves",
                self._acknowledge_page,
                acts=True,
            ),
            Key(
                "O",
                "Ack over" if banner and banner.over else "",
                "List all alarms that are over, and acknowledge them",
                self._acknowledge_over,
                acts=True,
            ),
            *rest,
            *self.marking_keys(),
            Key("S", "Standing", "Only the alarms that still stand; again for all", self._toggle_standing),
            Key(
                "right l",
                "Held" if roomy or (banner and banner.suppressed) else "",
                "Open the suppressed alarms that this master holds",
                self._open_selected,
            ),
            Key("f /", "Filter", "Filter by text, area and priority", self._filter),
            Key("b", "Sort" if roomy else "", f"Sort by the next of {', '.join(ORDERS)}", self._sort),
            Key("h", "", "Open the suppressed alarms that no master holds", self._open_unheld),
            Key("escape left", "", "Unmark the rows; back to the alarms; clear the filter", self._back),
            *moving_keys(self.move, self.room),
        ]

    async def _acknowledge_page(self) -> None:
        if self.drawn is None:
            self.host.say("Nothing done: no whole page is on the screen.", ok=False)
            return
        waiting = self.waiting(self.drawn)
        if not waiting:
            self.host.say_there_is_none("Nothing on this page is unacknowledged.")
            return
        rows = {}
        for row in waiting:
            if seen := self.seen_of(row):
                rows[row] = seen
        if not rows:
            self.host.say(TOO_SOON, ok=False)
            return
        refusals = []
        for row, seen in rows.items():
            text = command_text("ack", row.point, condition=row.condition, only="")
            answer = await self.host.desk.submit(
                Request(text, seen, row.station, chosen=self.target_of(row).both_alarms)
            )
            if not answer.ok:
                refusals.append(answer.text)
        done = f"Acknowledged {count(len(rows) - len(refusals), 'alarm')} on this page."
        if left := len(waiting) - len(rows):
            done += f" Left {left:,} that had only just been shown."
        self.host.say("\n".join([done, *refusals]), ok=not refusals)
        self.restart()

    async def _acknowledge_over(self) -> None:
        within = self._query.within  # An empty one is the points that have no area.
        text = command_text("ack", over="Y", area=within or None)
        await preview_typed(self.host, text, without_area=within == "")

    async def _toggle_standing(self) -> None:
        self._query, self._suppressed = replace(self._query, standing=not self._query.standing), None
        self.restart()

    async def _open_selected(self) -> None:
        if not self._suppressed and self.aim() and self.drawn:
            row = next(row for row in self.drawn.rows if row.id == self.selected)
            if row.holds:
                await self._open(AlarmQuery(held_by=row.id, min_priority=0))
            else:
                self.host.say(f"{row.id.point} holds no suppressed alarms.", ok=False)

    async def _open_unheld(self) -> None:
        await self._open(AlarmQuery(unheld=True, min_priority=0))

    async def _open(self, query: AlarmQuery) -> None:
        self._suppressed = query
        self.restart()

    async def _back(self) -> None:
        if self.unmark():
            return
        if self._suppressed:
            master, self._suppressed = self._suppressed.held_by, None
            self.restart(master)
        elif self._filters():
            self._query = AlarmQuery(order=self._query.order)
            self.restart()

    async def _sort(self) -> None:
        order = ORDERS[(ORDERS.index(self._query.order) + 1) % len(ORDERS)]
        self._query, self._suppressed = replace(self._query, order=order), None
        self.restart()
        self.host.say(f"Sorted by {order}.")

    async def _filter(self) -> None:
        async def done(text: str, area: str, priority: str) -> None:
            if priority not in ("", "1", "2", "3", "4"):
                raise ValueError("A priority is 1, 2, 3 or 4.")
            self._query = replace(self._query, text=text, area=area, min_priority=int(priority or 1))
            self._suppressed = None
            self.restart()

        query = self._query
        fields = [
            Field("Text", query.text, "part of a name, description or state"),
            Field("Area", query.area, "part of an area"),
            Field("Priority", str(query.min_priority) if query.min_priority > 1 else "", "at least: 1 to 4"),
        ]
        self.host.open_dialog(Form(self.host, "Filter OPALRM", fields, done))

    def _filters(self) -> str:
        query = self._query
        parts = (
            "standing" if query.standing else "",
            area_text(query.within),
            f'"{query.text}"' if query.text else "",
            f"area {query.area}" if query.area else "",
            f"priority {query.min_priority} and up" if query.min_priority > 1 else "",
        )
        return ", ".join(part for part in parts if part)

    def _unheld(self) -> str:
        """The line about suppressed alarms that no master holds, if it is to be shown."""
        banner = self.host.banner
        if self._suppressed or not banner or not banner.unheld:
            return ""
        wait = banner.next_raise_in
        when = "re-raise is off" if wait is None else f"raised in {format_left(wait)}"
        return f"{count(banner.unheld, 'suppressed alarm')} that no master holds: {when}"

    def summary(self) -> Line:
        order, over = self._query.order, self.host.banner.over if self.host.banner else 0
        return [
            Span(f"{over:,} over  " if over else "", "dim"),
            Span("" if order == ORDERS[0] else f"by {order}  ", "aside", self._sort),
            *super().summary(),
        ]

    def draw(self, width: int, height: int) -> list[Line]:
        page = self.loaded
        if page is None:
            return []
        lines: list[Line] = []
        empty = "No alarms."
        if self.host.fault and not page.unfiltered:
            empty = "Not known."
        elif self._suppressed:
            master = self._suppressed.held_by.point if self._suppressed.held_by else "no master"
            text = f"{count(page.total, 'alarm')} held by {master}. Esc goes back."
            lines, empty = [notice("SUPPRESSED", text, width, self._back)], "None now."
        elif filters := self._filters():
            text = f"hides {page.unfiltered - page.total:,} of {page.unfiltered:,}: {filters}. Esc clears."
            lines, empty = [notice("FILTER", text, width, self._back)], "No alarm passes the filter."
        if page.rows:
            lines += self.rows(page, width)
        else:
            lines += [*[[]] * (height // 3), [Span(empty.center(width), "dim")], []]
        if unheld := self._unheld():
            line = [Span("  h ", "key", self._open_unheld), Span(unheld, "aside", self._open_unheld)]
            lines.append(fit(line, width))
        return lines

    def detail(self) -> Line:
        row = self._row(self.selected)
        return [Span(f"{row.id.point}  {row.text}", "dim")] if row else []

    def lay_out(self, page: AlarmPage, width: int) -> list[Line]:
        texts = [(row.id.station, row.id.point, row.text, row.value, row.words) for row in page.rows]
        needed = sum(max(map(len, column)) for column in zip(*texts, strict=True))
        narrow = needed + _FIXED_WIDTH > width
        return named_table(_COLUMNS, [self._cells(row, width, narrow) for row in page.rows], width)

    def _cells(self, row: AlarmRow, width: int, narrow: bool) -> NamedRow:
        """One row's cells. Where the table is `narrow`, all else is made brief before a name or a description is cut."""
        quiet = "dim" if row.over else ""
        role = quiet or ("strong" if row.unacknowledged else "")
        marks: Line = []
        if row.id.condition != "state":
            marks.append(Span(f" {_conditions(row, narrow)}", quiet))
        if row.holds:
            held = partial(self._open, AlarmQuery(held_by=row.id, min_priority=0))
            marks += [Span(" "), Span(f"+{row.holds:,}", "aside!", held)]
            if row.holds_priority:
                marks += [Span(" "), bare_priority_mark(row.holds_priority)]
        if row.recurs:
            marks.append(Span(f" ×{row.recurs:,}", quiet or "strong"))
        if row.first:
            marks += [Span(" "), Span("1st" if narrow else "FIRST", "aside!")]
        if row.raised_in is not None:
            marks.append(Span(f" raised in {format_left(row.raised_in)}", "aside"))
        elif row.master and width >= 96:
            marks.append(Span(f" by {shorten(row.master, 16)}", "aside"))
        return NamedRow(
            [
                [priority_mark(row.priority, row.unacknowledged, row.over)],
                [Span(stamp(row.since, self.host.now, self.host.zone), "" if role == "strong" else "dim")],
                [Span(row.id.station, quiet)],
            ],
            Span(row.id.point, role),
            Span(row.description, quiet),
            [*marks, *flag_marks((row.mark,) if row.mark else ())],
            [
                [Span(row.area, "dim")] if width >= 122 and not narrow else [],
                [Span(f"{row.brief_value if narrow else row.value} ", quiet)],
                [Span(row.brief_words if narrow else row.words, role or "dim")],
            ],
        )


def _conditions(row: AlarmRow, narrow: bool) -> str:
    """The row's condition, and for a row of two alarms, how the other one stands."""
    greater, lesser = (
        SHORT_LIMITS.get(each, each) if narrow else condition_text(each)
        for each in (row.id.condition, row.folded)
    )
    if row.only_folded:
        return f"{greater}→{lesser}"
    if row.greater_acknowledged:
        return f"{lesser} ({greater} ✓)"
    return greater
