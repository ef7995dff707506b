"""Listens to the Desk, to tell when a refresh is due and when the station has stopped answering."""

import asyncio
from time import monotonic

from alarmdesk_screens.common import failures
from alarmdesk_screens.frame.display_set import DisplaySet

# All times are in seconds.
FRAME_LENGTH = 1 / 15  # Changes that come closer together than this share one refresh.
# Above so many events a second, a frame lasts this long. Nobody can read such a list, so alarms and keys get the time.
FLOOD_FRAME_LENGTHS = ((2500, 0.4), (200, 0.15))
RATE_INTERVAL = 0.15  # The rate of events is measured over at least this long.
RETRY_DELAY = 1.0


class DeskWatcher:
    def __init__(self, live: DisplaySet, still: bool) -> None:
        self._live, self._still = live, still
        self._due = asyncio.Event()
        self._answered_at = monotonic()
        self._failure = ""
        self._counted_at, self._counted_seq = monotonic(), 0
        self._frame_length = FRAME_LENGTH
        self._timer: asyncio.TimerHandle | None = None

    def request_refresh(self) -> None:
        self._due.set()

    def refresh_after(self, seconds: float) -> None:
        """Ask for a later refresh. This replaces any earlier such request, so that a flood does not pile them up."""
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(seconds, self._due.set)

    async def wait_until_due(self) -> None:
        await self._due.wait()
        self._due.clear()

    def fault(self) -> str:
        """What is wrong with the contact with the station, if anything is."""
        silence = monotonic() - self._answered_at
        if not self._failure and not self._still and silence >= failures.PATIENCE:
            return f"No word from the station for {silence:.0f} s."
        return self._failure

    async def run(self) -> None:
        self._answered_at = monotonic()
        while True:
            try:
                await self._live.desk.changed()
            except Exception as error:  # noqa: BLE001 - whatever it is, the operator must be told
                self._failure = failures.describe_failure(error)
            else:
                self._answered_at, self._failure = monotonic(), ""
            self._due.set()
            await asyncio.sleep(RETRY_DELAY if self._failure else self._next_frame_length())

    def _next_frame_length(self) -> float:
        banner, now = self._live.banner, monotonic()
        if banner and now - self._counted_at >= RATE_INTERVAL:
            rate = (banner.seen.seq - self._counted_seq) / (now - self._counted_at)
            self._counted_at, self._counted_seq = now, banner.seen.seq
            lengths = (length for least_rate, length in FLOOD_FRAME_LENGTHS if rate > least_rate)
            self._frame_length = next(lengths, FRAME_LENGTH)
        return self._frame_length
