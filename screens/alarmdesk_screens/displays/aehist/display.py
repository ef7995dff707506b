"""The AEHIST display: every event, newest first."""

from functools import partial

from alarmdesk.desk.views import EventRow, HistoryQuery
from alarmdesk.text import SECOND, parse_moment, to_datetime
from alarmdesk_screens.common.actions import point_keys
from alarmdesk_screens.common.display import Display, DisplayHost
from alarmdesk_screens.common.marks import area_text, exact_stamp, priority_mark
from alarmdesk_screens.common.target import Target
from alarmdesk_screens.displays.aehist.past import open_past
from alarmdesk_screens.displays.aehist.window import HistoryWindow
from alarmdesk_screens.kit.dialogs import Form
from alarmdesk_screens.kit.fields import Field
from alarmdesk_screens.kit.keys import FAR, Key, moving_keys
from alarmdesk_screens.kit.lines import Column, Line, Span, indent, table, wrap
from alarmdesk_screens.kit.lists import list_row, notice
from alarmdesk_screens.kit.names import tell_apart

_COLUMNS = (
    Column("TIME", 18),
    Column("PRI", 4),
    Column("EVENT", 7, 9),
    Column("STATION", max_width=10),
    Column("POINT", 8),
    Column("WHAT", stretch=True),
)
_FILTERS = {
    "Text": "anywhere in the event",
    "Point": "a whole name",
    "Area": "part of an area",
    "Kinds": "such as alarm, return, ack",
    "Priorities": "such as 3, 4; 0 is suppressed",
    "From": "06:14, 2026-03-02 06:14, or 15m (ago)",
    "Until": "the same forms",
    "Who": "a whole name or login",
}
_DETAIL_LINES = 2


class Aehist(Display[HistoryWindow]):
    name = "AEHIST"
    about = "the alarm and event history"

    def __init__(self, host: DisplayHost) -> None:
        super().__init__(host)
        self._window = HistoryWindow(host.desk, HistoryQuery())
        self._typed = dict.fromkeys(_FILTERS, "")
        self._room = 1

    async def load(self, height: int) -> None:
        notices = 1 if self._filters() else 0
        self._room = max(1, height - 2 - _DETAIL_LINES - notices)
        await self._window.load(self._room)
        self.loaded = self._window
        if self._window.searched is not None:
            self.host.request_refresh()

    def show_area(self, area: str, until: int | None) -> None:
        self._typed = dict.fromkeys(_FILTERS, "")
        self._window = HistoryWindow(self.host.desk, HistoryQuery(within=area), until)

    def target(self) -> Target | None:
        row = self._window.selected
        return Target(row.point, row.station) if row and row.point else None

    def aim(self) -> Target | None:
        if self._window.following and self._window.rows:
            # The top row changes by itself, so it may not be the one that the operator was looking at.
            self._window.move(0)
            self.host.say("The history now holds still. Check the row, then press the key again.", ok=False)
            return None
        return super().aim()

    async def move(self, rows: int) -> None:
        if rows == -FAR:
            self._window = HistoryWindow(self.host.desk, self._window.filters)
        else:
            self._window.move(rows)

    def keys(self) -> list[Key]:
        return [
            Key("f /", "Filter", "Filter by text, point, area, kind, priority, time and who", self._filter),
            Key("p", "This point", "Only the events of the point under the cursor", self._this_point),
            Key("J", "Jump", "Jump to a time", self._jump),
            Key("P", "Past", "Open the console as it stood at the event under the cursor", self._past),
            Key("E", "Export", "Export what passes the filter to a CSV file", self._export),
            Key("home", "Follow", "Back to the newest event, and follow the tail", partial(self.move, -FAR)),
            Key(
                "enter",
                "Status",
                "Open the status of the event's point",
                partial(self.host.show_display, "STATUS"),
            ),
            Key("escape", "", "Stop a search; clear the filter", self._escape),
            *(key for key in point_keys(self.host, labelled="") if key.names != "enter"),
            *(key for key in moving_keys(self.move, self._room) if key.names != "home"),
        ]

    async def _select(self, row: EventRow) -> None:
        if row in self._window.rows:
            self._window.move(0)
            self._window.index = self._window.rows.index(row)

    async def _escape(self) -> None:
        if self._window.searched is not None:
            self._window.cancel()
            self.host.say("Search stopped. Scroll down to go on with it.", ok=None)
        elif self._filters():
            self._typed = dict.fromkeys(_FILTERS, "")
            self._window = HistoryWindow(self.host.desk, HistoryQuery())

    async def _this_point(self) -> None:
        if target := super().aim():
            await self._apply(*(self._typed | {"Point": target.point}).values())

    async def _past(self) -> None:
        if row := self._window.selected:
            self._window.move(0)
            await open_past(self.host, row)

    async def _filter(self) -> None:
        fields = [Field(label, self._typed[label], hint) for label, hint in _FILTERS.items()]
        self.host.open_dialog(Form(self.host, "Filter AEHIST", fields, self._apply))

    async def _apply(self, *typed: str) -> None:
        text, point, area, kinds, priorities, since, until, who = typed
        digits = priorities.replace(",", " ").split()
        if not set(digits) <= set("01234"):
            raise ValueError("Priorities are 0 to 4, separated by commas.")
        filters = HistoryQuery(
            text=text,
            points=(point,) if point else (),
            area=area,
            within=None if area else self._window.filters.within,
            who=who,
            kinds=tuple(kinds.lower().replace(",", " ").split()),
            priorities=tuple(map(int, digits)),
            since=self._time(since),
            until=self._time(until),
        )
        self._typed = dict(zip(_FILTERS, typed, strict=True))
        self._window = HistoryWindow(self.host.desk, filters)

    def _time(self, typed: str) -> int | None:
        return parse_moment(typed, self.host.now, self.host.zone) if typed else None

    async def _jump(self) -> None:
        async def done(typed: str) -> None:
            time = self._time(typed)
            # It jumps to the end of that second, since the rows show milliseconds and few people type them.
            jump = None if time is None else time + SECOND - 1
            self._window = HistoryWindow(self.host.desk, self._window.filters, jump)

        self.host.open_dialog(Form(self.host, "Jump to a time", [Field("Time", hint=_FILTERS["From"])], done))

    async def _export(self) -> None:
        host, filters = self.host, self._window.filters

        async def done(path: str) -> None:
            if not path:
                raise ValueError("Give a file name.")
            # A long history takes a while, and alarms must not wait for it.
            export = host.desk.export_history(filters, path)
            host.show_answer_later(export, f"Exporting to {path}…", "Not exported.")

        name = f"aehist-{to_datetime(host.now, host.zone):%Y%m%d-%H%M%S}.csv"
        about = "Writes every event that passes the filter to a new CSV file."
        host.open_dialog(Form(host, "Export", [Field("File", name)], done, about))

    def _filters(self) -> str:
        typed = [f"{label.lower()} {text}" for label, text in self._typed.items() if text]
        return ", ".join(filter(None, [area_text(self._window.filters.within), *typed]))

    def summary(self) -> Line:
        window = self._window
        if window.searched is not None:
            return [Span(f" Searching {window.searched:.0%}, Esc stops ", "aside!", self._escape)]
        if window.cancelled:
            return [Span(" Search stopped: incomplete ", "aside!")]
        if window.following:
            return [Span("following", "dim")]
        new = f", {window.new:,} new" if window.new else ""
        return [Span(f" Holding{new}. Home follows ", "aside!", partial(self.move, -FAR))]

    def draw(self, width: int, height: int) -> list[Line]:
        window, selected = self._window, self._window.selected
        filters = self._filters()
        lines = [notice("FILTER", f"{filters}. Esc clears.", width, self._escape)] if filters else []
        if selected is None:
            if self.host.fault:
                empty = "Not known."
            elif window.searched is not None or window.cancelled:
                empty = "Nothing found so far."
            else:
                empty = "No events."
            return [*lines, [], [Span(f"  {empty}", "dim")]]
        rows = window.rows[window.top : window.top + self._room]
        names = tell_apart((row.point for row in rows), max(18, width - 75))
        heading, *table_rows = table(
            _COLUMNS, [self._cells(row, names[row.point], width) for row in rows], width - 2
        )
        lines.append([Span(" "), *heading])
        for row, line in zip(rows, table_rows, strict=True):
            lines.append(list_row(line, row is selected, partial(self._select, row)))
        lines += [[]] * (self._room - len(rows))
        whole = wrap(self._in_full(selected), width - 2, "dim")
        return [*lines, [Span("─" * width, "rule")], *indent(whole[:_DETAIL_LINES])]

    def _cells(self, row: EventRow, point: str, width: int) -> list[Line]:
        loud = row.raises_alarm and bool(row.priority)
        condition = "" if row.condition == "state" else row.condition
        words = row.words if row.condition or not row.detail else ""  # Otherwise the detail is the news.
        facts = (words, row.detail, f"{condition} {row.value}".strip(), row.who)
        return [
            [Span(exact_stamp(row.time, self.host.zone, year=width >= 100), "dim")],
            [priority_mark(row.priority) if loud else Span(priority_mark(row.priority).text, "dim")],
            [Span(row.kind, "strong" if loud else "")],
            [Span(row.station)],
            [Span(point, "strong" if loud else "")],
            [Span(" · ".join(fact for fact in facts if fact), "dim" if row.priority == 0 else "")],
        ]

    def _in_full(self, row: EventRow) -> str:
        zone = self.host.zone
        what = f"{row.kind} {row.point} {row.condition}".strip()
        facts = [exact_stamp(row.time, zone), what, row.value, row.words, row.detail, row.who]
        if row.field_time is not None:
            facts.append(f"field time {exact_stamp(row.field_time, zone)}")
        return " · ".join(fact for fact in facts if fact)
