"""Keeps the screen in step with the Desk, and notices when the Desk stops answering."""

import asyncio
from time import monotonic
from typing import Protocol

from alarmdesk_screens.common import failures
from alarmdesk_screens.frame.view import View

FRAME = 1 / 15  # changes that come closer together than this share one refresh
# Above so many events a second, a frame lasts this long. Nobody can read such a list, so alarms and keys get the time.
FLOODS = ((2500, 0.4), (200, 0.15))
COUNTED_OVER = 0.15
RETRY = 1.0


class WatchHost(Protocol):
    """The screen that is kept in step."""

    live: View

    @property
    def still(self) -> bool: ...

    async def update_screen(self) -> None: ...


class Watch:
    def __init__(self, host: WatchHost) -> None:
        self._host = host
        self._due = asyncio.Event()
        self._heard = monotonic()
        self._failure = ""
        self._counted = (monotonic(), 0)  # a time, and the events there had been by then
        self._frame_length = FRAME
        self._later: asyncio.TimerHandle | None = None

    def request_refresh(self) -> None:
        """Ask for another refresh, for a display with work left over."""
        self._due.set()

    def refresh_after(self, seconds: float) -> None:
        """This takes the place of any earlier such request, so that a flood does not pile them up."""
        if self._later:
            self._later.cancel()
        self._later = asyncio.get_running_loop().call_later(seconds, self._due.set)

    def trouble(self) -> str:
        quiet = monotonic() - self._heard
        if not self._failure and not self._host.still and quiet >= failures.PATIENCE:
            return f"No word from the station for {quiet:.0f} s."
        return self._failure

    async def listen(self) -> None:
        self._heard = monotonic()
        while True:
            try:
                await self._host.live.desk.changed()
            except Exception as error:  # noqa: BLE001 - whatever it is, the operator must be told
                self._failure = failures.describe_failure(error)
            else:
                self._heard, self._failure = monotonic(), ""
            self._due.set()
            await asyncio.sleep(RETRY if self._failure else self._frame())

    def _frame(self) -> float:
        (then, before), now = self._counted, monotonic()
        if (banner := self._host.live.banner) and now - then >= COUNTED_OVER:
            seq = banner.seen.seq
            self._counted, rate = (now, seq), (seq - before) / (now - then)
            self._frame_length = next((length for least, length in FLOODS if rate > least), FRAME)
        return self._frame_length

    async def keep_refreshing(self) -> None:
        while True:
            await self._due.wait()
            self._due.clear()
            await self._host.update_screen()
            await asyncio.sleep(0.005)  # lets keys in between the steps of a long search
