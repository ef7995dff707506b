"""The stretch of history that AEHIST holds: it follows the tail, holds still, and pages either way."""

from dataclasses import replace
from time import monotonic

from alarmdesk.desk import Desk
from alarmdesk.desk.views import EventRow, HistoryQuery
from alarmdesk_screens.kit.keys import FAR

KEPT = 1000  # So many rows are kept on each side. The rest are fetched again if the cursor comes back.
BATCH = 500
SEARCH_TIME = 0.03  # A search runs for so many seconds before keys get their turn.


class HistoryWindow:
    def __init__(self, desk: Desk, filters: HistoryQuery, jump: int | None = None) -> None:
        self._desk, self.filters, self.jump = desk, replace(filters, fold=True), jump
        self.rows: list[EventRow] = []  # The newest is first.
        self.index = 0  # The cursor's row. It is beyond either end while rows are being fetched for it.
        self.top = 0
        self.following = jump is None
        self.new = 0  # So many events have come while it held still.
        self.searched: float | None = None  # While a search runs, this is how far it has got.
        self.cancelled = False
        self.epoch: int | None = None
        self._head: str | None = None  # The cursor of the newest event of any kind that has been taken in.
        self._older: str | None = None  # The next page of older events starts here.
        self._newer: str | None = None  # The next page of newer events starts here.
        self._at_oldest = False

    @property
    def _nearest_index(self) -> int:
        """The index of the fetched row that is nearest to the cursor."""
        return max(0, min(self.index, len(self.rows) - 1))

    @property
    def selected(self) -> EventRow | None:
        return self.rows[self._nearest_index] if self.rows else None

    def move(self, rows: int) -> None:
        if rows >= FAR and self.rows:  # Fetch from the far end, rather than page all the way there.
            self._forget()
            self.index, self.top, self._newer, self._at_oldest = -1, -FAR, "", True
            self.following = self.cancelled = False
            return
        self.index = self._nearest_index + rows
        self.cancelled = False
        if self.following:
            self.index = max(0, self.index)
            self.following = rows < 0 or not self.rows

    def cancel(self) -> None:
        self.cancelled, self.searched = True, None

    async def load(self, room: int) -> None:
        await self._fetch_arrivals(room)
        began = monotonic()
        self.searched = None
        while not self.cancelled:
            if self.index < 0 and not self.following:
                searched = await self._fetch_newer(room)
            elif len(self.rows) < max(self.index + 1, self.top + room) and not self._at_oldest:
                searched = await self._fetch_older(room)
            else:
                break
            if monotonic() - began > SEARCH_TIME:
                self.searched = searched
                break
        if self.searched is None:
            self.index = self._nearest_index
        cursor = self._nearest_index
        self.top = max(0, min(self.top, cursor), cursor - room + 1)
        self._trim()

    def _forget(self) -> None:
        self.rows, self.index, self.top, self.new = [], 0, 0, 0
        self._older, self._newer, self._at_oldest = None, None, False

    async def _fetch_arrivals(self, room: int) -> None:
        # Asking from the newest event of any kind spares a rare filter from searching the same rows again.
        tail = await self._desk.history(HistoryQuery(count=1))
        head = tail.rows[0].cursor if tail.rows else None
        if tail.seen.epoch != self.epoch or self._head is None:
            self._forget()
        elif head != self._head:
            wanted = room if self.following else BATCH
            page = await self._desk.history(replace(self.filters, after=self._head, count=wanted))
            if not self.following:
                self.new += len(page.rows)
                head = page.resume or head
            elif page.resume:
                self._forget()  # More came than is worth catching up on.
            else:
                known = {(row.station, row.seq) for row in self.rows}
                self.rows[:0] = [row for row in page.rows if (row.station, row.seq) not in known]
        self.epoch, self._head = tail.seen.epoch, head

    async def _fetch_older(self, room: int) -> float:
        wanted = max(room, min(BATCH, self.index - len(self.rows)))
        query = replace(self.filters, before=self._older, count=wanted)
        if self.jump is not None and not self.rows:
            query = replace(query, until=self.jump if query.until is None else min(self.jump, query.until))
        page = await self._desk.history(query)
        self.rows += page.rows
        self._older, self._at_oldest = page.resume, page.resume is None
        return page.searched

    async def _fetch_newer(self, room: int) -> float:
        after = self.rows[0].cursor if self._newer is None and self.rows else self._newer
        query = replace(self.filters, after=after, count=room)
        page = None if after is None else await self._desk.history(query)
        if page is None or (not page.rows and page.resume is None):
            self.following, self.jump = True, None
            self._forget()
            return 0.0
        self.rows[:0] = page.rows
        self.index += len(page.rows)
        self.top += len(page.rows)
        self._newer = page.resume
        return page.searched

    def _trim(self) -> None:
        if self.top > KEPT:
            cut = self.top - KEPT // 2
            del self.rows[:cut]
            self.top, self.index, self._newer = self.top - cut, self.index - cut, None
        if len(self.rows) > self.top + KEPT:
            del self.rows[self.top + KEPT // 2 :]
            self._older, self._at_oldest = self.rows[-1].cursor, False
