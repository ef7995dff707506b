"""GEM: the host link, each ALID, and the latest messages."""

from functools import partial

from alarmdesk.desk.gem import AlidRow, GemView, TraceLine
from alarmdesk.desk.views import Banner
from alarmdesk_screens.common.display import Display, DisplayHost
from alarmdesk_screens.common.marks import exact_time
from alarmdesk_screens.common.target import Target
from alarmdesk_screens.kit.dialogs import Reader
from alarmdesk_screens.kit.keys import Key, moving_keys
from alarmdesk_screens.kit.lines import Column, Line, Span, backed, fit, indent, table, wrap
from alarmdesk_screens.kit.lists import list_row
from alarmdesk_screens.kit.names import shorten

_COLUMNS = (
    Column("ALID", 6, right=True),
    Column("STATE", 5),
    Column("POINT", 10),
    Column("ALTX", stretch=True),
    Column("REPORT"),
    Column("ON EVENT"),
    Column("OFF EVENT"),
)
TRACE_LENGTH = 200  # The box of messages shows so many.


class Gem(Display[GemView]):
    name = "GEM"
    about = "the SECS/GEM links, ALIDs and messages"
    docks_status = False
    one_station = True

    def __init__(self, host: DisplayHost) -> None:
        super().__init__(host)
        self._index = self._offset = 0
        self._room = 1

    def has_tab(self, banner: Banner) -> bool:
        return banner.gem

    async def load(self, height: int) -> None:
        known = self.loaded
        rest = height - 2 - (len(known.links) if known else 1)
        # With no address there can be no messages to leave room for.
        room = rest if known and not any(link.address for link in known.links) else rest // 2
        self._room = max(1, min(room, known.total if known and known.total else rest))
        self._offset = max(min(self._offset, self._index), self._index - self._room + 1)
        self.loaded = await self.host.desk.gem(self._offset, self._room, rest)
        if known is None:  # The room was only a guess.
            self.host.request_refresh()
        self._offset, self._index = self.loaded.offset, max(0, min(self._index, self.loaded.total - 1))

    async def move(self, rows: int) -> None:
        self._index = max(0, min(self._index + rows, (self.loaded.total if self.loaded else 0) - 1))

    def target(self) -> Target | None:
        rows = self.loaded.alids[self._index - self._offset :] if self.loaded else ()
        return Target(rows[0].point, self.host.station) if rows else None

    def keys(self) -> list[Key]:
        return [
            Key("enter", "Status", "Open this ALID's point", partial(self.host.show_display, "STATUS")),
            Key("T", "Trace", "Read the latest messages whole", self._read_trace),
            *moving_keys(self.move, self._room),
        ]

    async def _select(self, index: int) -> None:
        self._index = index

    async def _read_trace(self) -> None:
        trace = (await self.host.desk.gem(0, 0, TRACE_LENGTH)).trace

        def lines(width: int) -> list[Line]:
            whole = (
                row for each in trace for row in (self._head(each), *indent(wrap(each.sml, width - 2), 2))
            )
            return list(whole) or [[Span("No message yet.", "dim")]]

        self.host.open_dialog(Reader(self.host, "Messages, newest first", lines))

    def _head(self, line: TraceLine) -> Line:
        way = f"{'sent' if line.sent else 'rcvd'} {line.link}".rstrip()
        return [Span(f"{exact_time(line.time, self.host.zone)} {way} ", "dim")]

    def summary(self) -> Line:
        view = self.loaded
        if view is None or not view.alids:
            return []
        return [Span(f"{view.offset + 1:,}–{view.offset + len(view.alids):,} of {view.total:,}", "dim")]

    def draw(self, width: int, height: int) -> list[Line]:
        view = self.loaded
        if view is None or not view.links:
            text = "No GEM link. A live site needs a [gem] table or a feed of type gem; a replay needs --gem."
            return [[], *indent(wrap(text, width - 4, "dim"), 2)]
        lines = []
        for link in view.links:
            state = Span(f" {link.state} ", "chosen" if link.up else "p2!")
            where = Span(f"  {link.address}  {link.detail}", "dim")
            lines.append(fit([Span(f" As {link.role}  "), state, where], width))
        heading, *rows = table(_COLUMNS, [_cells(row, width) for row in view.alids], width - 2)
        lines.append([Span(" "), *heading])
        for index, row in enumerate(rows, view.offset):
            lines.append(list_row(row, index == self._index, partial(self._select, index)))
        lines.append([Span(" Messages, newest first ", "dim"), Span("─" * (width - 25), "rule")])
        for each in view.trace:
            line = [Span(" "), *self._head(each), Span(each.sml, "strong" if each.sent else "")]
            lines.append(backed(fit(line, width), "", self._read_trace))
        return lines[:height]


def _cells(row: AlidRow, width: int) -> list[Line]:
    def enabled(flag: bool | None) -> Line:
        return [] if flag is None else [Span("enabled" if flag else "off", "" if flag else "dim")]

    state = {None: Span("?", "bad"), True: Span("ON", "p3"), False: Span("OFF", "dim")}[row.on]
    name = Span(shorten(row.point, width // 4), "strong" if row.on else "")
    flags = map(enabled, (row.enabled, row.on_event, row.off_event))
    return [[Span(str(row.alid))], [state], [name], [Span(row.text, "" if row.on else "dim")], *flags]
