"""AREAS: a track for each area against time, to see where a flood began and how it spread."""

from collections.abc import Sequence
from functools import partial

from alarmdesk.desk.areas import MAX_CELLS, AreaCell, AreaQuery, Areas, AreaTrack
from alarmdesk.text import area_path, count, format_duration
from alarmdesk_screens.common.display import Display, DisplayHost
from alarmdesk_screens.common.marks import bare_priority_mark, priority_mark, stamp
from alarmdesk_screens.common.trend.plot import axis_cells
from alarmdesk_screens.common.trend.window import HOUR, MINUTE, Window, drill_began, scale_for, zoomed
from alarmdesk_screens.kit.keys import Key, moving_keys
from alarmdesk_screens.kit.lines import Line, Span, backed, chart_row, fit, joined, padded, spread
from alarmdesk_screens.kit.lists import notice
from alarmdesk_screens.kit.names import tell_apart

BARS = " ▁▂▃▄▅▆▇█"
MAX_TRACK_HEIGHT = 10
FLOOD_IN_VIEW = HOUR  # For so long after a flood began, the window grows to hold it.


class AreasDisplay(Display[Areas]):
    name = "AREAS"
    about = "each area's alarms against time"
    docks_status = False

    def __init__(self, host: DisplayHost) -> None:
        super().__init__(host)
        self._within = ""
        self._selected: str | None = None
        self._time: int | None = None  # The cursor's time. With None, it follows the present.
        self._scale: int | None = None  # With None, the window fits the latest flood.
        self._window = Window(0, MINUTE, 1)
        self._top, self._page = 0, 1

    @property
    def fully_loaded(self) -> bool:
        return not (self.loaded and self.loaded.partial)

    def _label_width(self) -> int:
        return 32 if self.host.width < 120 else 44

    def _flood(self) -> int | None:
        return self.host.banner.flood if self.host.banner else None

    def _place_window(self) -> Window:
        now, flood, old = self.host.now, self._flood(), self._window
        columns = max(2, min(self.host.width - self._label_width() - 2, MAX_CELLS))
        began = drill_began(now, self.host.playback)
        if flood is not None and now - flood < FLOOD_IN_VIEW:
            span = (now - flood) * 21 // 20
        else:
            span = now - began if began else HOUR
        scale = self._scale or scale_for(max(span, MINUTE), columns - 1)
        if self._time is None:
            return Window.ending(now, scale, columns, began)
        self._time = min(self._time, now)
        column = max(0, min(old.column_of(self._time), columns - 1))  # A zoom keeps the cursor where it is.
        return Window((self._time // scale - column) * scale, scale, columns)

    async def load(self, height: int) -> None:
        window = self._window = self._place_window()
        first_load = self.loaded is None
        self.loaded = await self.host.desk.areas(AreaQuery(self._within, *window))
        tracks = self.loaded.tracks
        if first_load and len(tracks) == 1 and tracks[0].has_parts:
            self._within = tracks[0].area  # One track for the whole site would not show how a flood spread.
            self.loaded = await self.host.desk.areas(AreaQuery(self._within, *window))
        if self.loaded.partial:
            self.host.request_refresh()

    @property
    def _tracks(self) -> Sequence[AreaTrack]:
        return self.loaded.tracks if self.loaded else ()

    def _place(self) -> int:
        return next((place for place, track in enumerate(self._tracks) if track.area == self._selected), 0)

    def _track(self) -> AreaTrack | None:
        return self._tracks[self._place()] if self._tracks else None

    def _column(self) -> int:
        return self._window.column_of(self.host.now if self._time is None else self._time)

    def keys(self) -> list[Key]:
        track = self._track()
        return [
            Key(
                "enter",
                "Sub-areas" if track and track.has_parts else "Open",
                "Open its sub-areas, or else its alarms",
                self._open,
            ),
            Key("L", "OPALRM", "Open OPALRM for this area", partial(self._show, "OPALRM")),
            Key(
                "E",
                "AEHIST",
                "Open AEHIST for this area, at the cursor's time",
                partial(self._show, "AEHIST"),
            ),
            Key(
                "left h",
                "Earlier",
                "Move the cursor back (also h; or click a track)",
                partial(self._step, -1),
            ),
            Key("right l", "Later", "Move the cursor on (also l)", partial(self._step, 1)),
            Key(
                "F",
                "" if self._flood() is None else "Flood",
                "Go to the start of the latest flood",
                self._to_flood,
            ),
            Key("z", "Closer", "Show a shorter time, down to a minute", partial(self._zoom, -1)),
            Key("Z", "Wider", "Show a longer time, up to a month", partial(self._zoom, 1)),
            Key("end", "Now", "To the present, and follow it", self._follow),
            Key("escape", "", "Back out of the sub-areas", self._up),
            *(key for key in moving_keys(self.move, self._page) if key.names != "end"),
        ]

    async def move(self, rows: int) -> None:
        if tracks := self._tracks:
            self._selected = tracks[max(0, min(self._place() + rows, len(tracks) - 1))].area

    async def _point_at(self, area: str | None, time: int) -> None:
        self._selected, self._time, self._scale = area, time, self._window.scale

    async def _step(self, columns: int) -> None:
        await self._point_at(self._selected, self._window.time_of(self._column() + columns))

    async def _zoom(self, step: int) -> None:
        self._scale = zoomed(self._window.scale, self._window.columns, step)

    async def _follow(self) -> None:
        self._time = self._scale = None

    async def _to_flood(self) -> None:
        flood = self._flood()
        if flood is None:
            self.host.say("There has been no flood.", ok=None)
            return
        columns = self._window.columns
        span = max(MINUTE, min(self.host.now - flood, 5 * MINUTE))
        self._time, self._scale = flood, scale_for(span, columns)
        self._window = Window((flood // self._scale - 2) * self._scale, self._scale, columns)
        await self.load(0)
        self._selected = next((track.area for track in self._tracks if track.began_flood), self._selected)

    async def _open(self) -> None:
        track = self._track()
        if track and track.has_parts:
            self._within, self._top = track.area, 0
        else:
            await self._show("OPALRM")

    async def _up(self) -> None:
        if self._within:
            self._selected, self._within = self._within, "/".join(area_path(self._within)[:-1])

    async def _show(self, display: str) -> None:
        if track := self._track():
            until = None if self._time is None else self._window.time_of(self._column() + 1) - 1
            await self.host.show_area(display, track.area, until)

    def summary(self) -> Line:
        if not self.fully_loaded:
            return [Span(" Still counting ", "aside!")]
        return [Span(f"{format_duration(self._window.scale)} a column", "dim")]

    def draw(self, width: int, height: int) -> list[Line]:
        if self.loaded is None:
            return []
        tracks, label_width, place = self._tracks, self._label_width(), self._place()
        lines = []
        if self._within:
            lines.append(notice("SUB-AREAS", f"of {self._within}. Esc goes back.", width, self._up))
        room = max(1, height - len(lines) - 3)
        track_height = max(1, min(MAX_TRACK_HEIGHT, room // max(1, len(tracks))))
        self._page = max(1, room // track_height)
        self._top = max(0, min(self._top, place, len(tracks) - self._page), place - self._page + 1)
        shown = tracks[self._top : self._top + self._page]
        peak = max((cell.alarms for track in tracks for cell in track.cells), default=1)
        lines.append(self._heading(len(shown), peak))
        names = tell_apart(map(self._name, tracks), label_width - 19)
        for track in shown:
            selected, select = track is tracks[place], partial(self._select, track.area)
            labels = self._labels(track, names[self._name(track)], selected, one_line=track_height == 1)
            for row, label in enumerate(padded(labels, track_height)):
                left = backed(fit(label, label_width), "cursor" if selected else "", select)
                lines.append([*left, Span("│", "rule"), *self._bars(track, track_height, row, peak)])
        axis = chart_row(axis_cells(self._window, self.host.zone))
        return [*lines, [Span(" " * label_width), Span("└", "rule"), *axis], fit(self._reading(), width)]

    def _heading(self, shown: int, peak: int) -> Line:
        total = len(self._tracks)
        part = f"{self._top + 1}–{self._top + shown} of {total}" if shown < total else ""
        titles = spread(
            [Span(f"  PRI AREA {part}", "dim")], [Span("ROWS UNACK ", "dim")], self._label_width()
        )
        return [*titles, Span(f" New alarms; the tallest bar is {peak:,}", "dim")]

    async def _select(self, area: str) -> None:
        self._selected = area

    def _name(self, track: AreaTrack) -> str:
        path = area_path(track.area)
        if len(path) > len(area_path(self._within)):
            return path[-1]
        return "(itself)" if path else "(no area)"

    def _labels(self, track: AreaTrack, name: str, selected: bool, one_line: bool) -> list[Line]:
        """The lines to the left of a track, most important first."""
        listed = {priority: rows for priority, rows in enumerate(track.by_priority, 1) if rows}
        title = [
            Span("▶" if selected else " ", "strong"),
            priority_mark(max(listed, default=None)),
            Span(" "),
            Span(name, "strong" if listed else ""),
            Span(" ▸" if track.has_parts else "", "key"),
            Span(" 1st" if track.began_flood and one_line else "", "aside"),
        ]
        counts = [
            Span(f"{sum(listed.values()):,}", "" if listed else "dim"),
            Span(f"{track.unacknowledged:6,} ", "strong" if track.unacknowledged else "dim"),
        ]
        lines = [spread(title, counts, self._label_width())]
        if track.first is not None:
            began = stamp(track.first, self.host.now, self.host.zone)
            first = Span(" FIRST " if track.began_flood else "", "aside!")
            lines.append([Span(f"      began {began} ", "dim"), first])
        by_priority = [
            [bare_priority_mark(priority), Span(f" {rows:,}")] for priority, rows in reversed(listed.items())
        ]
        return [*lines, [Span(" " * 6), *joined(by_priority, " ")]]

    def _bars(self, track: AreaTrack, track_height: int, row: int, peak: int) -> Line:
        """One row of a track, counted from the top. A tall track leaves its top row empty, to keep the tracks apart."""
        window = self._window
        cells = [(" ", "rule")] * window.columns
        if row == track_height - 1:  # The bottom row is dotted as far as the present.
            for column in range(min(window.column_of(self.host.now) + 1, window.columns)):
                cells[column] = ("·", "rule")
        # Heights are in eighths of a row.
        tallest = 8 * (track_height - 1 if track_height > 2 else track_height)
        below = 8 * (track_height - 1 - row)
        for cell in track.cells:
            if 0 <= cell.place < window.columns:  # They may be for another window, while a load is awaited.
                height = max(2, round(tallest * cell.alarms / peak)) - below
                cells[cell.place] = (BARS[max(0, min(8, height))], f"p{cell.worst}")

        async def point_at(column: int) -> None:
            await self._point_at(track.area, window.time_of(column))

        return chart_row(cells, point_at, self._column())

    def _reading(self) -> Line:
        """The line that describes the cell under the cursor."""
        track, column, host = self._track(), self._column(), self.host
        if track is None:
            return [Span(" Not known." if host.fault else " No areas.", "dim")]
        cell = next((each for each in track.cells if each.place == column), AreaCell(column, 0, 0))
        time = stamp(self._window.time_of(column), host.now, host.zone)
        line = [Span(f" {time} {self._name(track)}: ", "strong"), Span(count(cell.alarms, "new alarm"))]
        if cell.alarms:
            line += [Span(", the worst "), bare_priority_mark(cell.worst)]
        if track.first is not None:
            line.append(Span(f". First here at {stamp(track.first, host.now, host.zone)}", "dim"))
        return line
