"""Which rows are on screen. They differ in height, so that is settled only as they are drawn."""

from itertools import accumulate

from alarmdesk_screens.displays.slaved.drafts import Draft
from alarmdesk_screens.displays.slaved.rows import MARGIN
from alarmdesk_screens.kit.lines import Line, Span, padded


class Window:
    def __init__(self) -> None:
        self.rows: list[tuple[int, Draft]] = []  # These are all that might be shown, each with its number.
        self.page = 1  # So many were last shown whole.
        self._start = self._top = self._cursor = 0  # These are places among the listed rows.

    def place(self, listed: list[tuple[int, Draft]], cursor: int, room: int) -> None:
        max_rows = max(1, room // 2)  # No row has fewer than two lines.
        self._cursor, self._top = cursor, max(min(self._top, cursor), cursor - max_rows + 1)
        self._start = max(0, min(self._top, len(listed) - max_rows))
        self.rows = listed[self._start : self._start + max_rows]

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
        return padded(lines, room)
