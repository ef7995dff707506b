"""Which rows are on screen. They differ in height, so that is settled only as they are drawn."""

from itertools import accumulate

from alarmdesk_screens.displays.slaved.drafts import Draft
from alarmdesk_screens.displays.slaved.rows import MARGIN
from alarmdesk_screens.kit.lines import Line, Span


class Window:
    def __init__(self) -> None:
        self.rows: list[tuple[int, Draft]] = []  # numbered: all that might be shown
        self.page = 1  # how many were last shown whole
        self._start = self._top = self._cursor = 0  # among the listed rows

    def place(self, listed: list[tuple[int, Draft]], cursor: int, room: int) -> None:
        most = max(1, room // 2)  # no row has fewer than two lines
        self._cursor, self._top = cursor, max(min(self._top, cursor), cursor - most + 1)
        self._start = max(0, min(self._top, len(listed) - most))
        self.rows = listed[self._start : self._start + most]

    def show(self, drawn: list[list[Line]], room: int) -> list[Line]:
        """Exactly `room` of the lines of `rows`, with the cursor's row among them."""
        heights = [len(row) for row in drawn]
        first, cursor = self._top - self._start, self._cursor - self._start
        while first < cursor and sum(heights[first : cursor + 1]) > room:
            first += 1
        while first and sum(heights[first - 1 :]) <= room:
            first -= 1
        ends = list(accumulate(heights[first:]))
        self._top, self.page = self._start + first, max(1, sum(end <= room for end in ends))
        lines = [line for row in drawn[first:] for line in row]
        if len(lines) > room and room not in ends and ends[0] < room:
            # Part of a row must not pass for all of it.
            lines[room - 1] = [Span(f"{' ' * MARGIN}… more below", "dim")]
        return [*lines, *[[]] * room][:room]
