"""A Textual app that knows what its terminal has been shown, and draws nothing while that is not reading."""

import asyncio
import math
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from time import monotonic
from typing import Any

from textual import events
from textual._time import get_time
from textual.app import App
from textual.driver import Driver
from textual.message import Message

from alarmdesk import failure_log
from alarmdesk.text import SECOND, format_left
from alarmdesk_screens.kit.palette import DARK, LIGHT
from alarmdesk_screens.kit.terminal.driver import HungUp, Resumed, TerminalDriver
from alarmdesk_screens.kit.terminal.output import Output
from alarmdesk_screens.kit.terminal.receipts import PRESUMED_AFTER, Painted, Receipts

# All times are in seconds.
STALLED_AFTER = 3.0  # A write or a question that waits this long is a stall.
CHECK_INTERVAL = 0.5
STALL_LOG_INTERVAL = 60.0  # A link that lags steadily stalls over and over, so not every stall is logged.
EXIT_WAIT = 1.0  # At exit, the terminal has this long to answer, and as long again to take the last bytes.


@dataclass
class Confirmed(Message):
    """The terminal has a frame. This waits its turn among the keys, so that it counts only for those pressed after it."""

    painted: Painted


@dataclass
class Stall:
    since: float
    no_drawing: ExitStack
    logged: bool = False
    bell_owed: bool = False  # Without this, a key pressed blind could silence an alarm that never rang.


class TerminalApp(App[None]):
    """The base of our apps. Under test there is no terminal, and what is painted counts as shown at once."""

    TITLE = "alarmdesk"
    ENABLE_COMMAND_PALETTE = False

    def __init__(self) -> None:
        super().__init__()
        self.register_theme(DARK)
        self.register_theme(LIGHT)
        asked = self.get_theme(os.environ.get("TEXTUAL_THEME", ""))
        self.theme = LIGHT.name if asked and not asked.dark else DARK.name
        self.hung_up = False
        self.clock: Callable[[], float] = get_time  # This is the clock that stamps keys and clicks.
        self.note: Callable[[str], object] = lambda text: None  # This logs each stall, and its end.
        self._output: Output | None = None
        self._receipts: Receipts | None = None
        self._frame: Painted = {}
        self._stall: Stall | None = None
        self._stall_logged_at = -math.inf
        self._warned_unconfirmed = False

    async def toggle_theme(self) -> None:
        self.theme = LIGHT.name if self.current_theme.dark else DARK.name

    def get_driver_class(self) -> type[Driver]:
        if sys.platform == "win32":
            from alarmdesk_screens.kit.terminal.windows import WindowsDriver

            return WindowsDriver
        from alarmdesk_screens.kit.terminal.unix import UnixDriver

        return UnixDriver

    def _build_driver(self, *args: Any, **options: Any) -> Driver:
        driver = super()._build_driver(*args, **options)
        if isinstance(driver, TerminalDriver):
            driver.receive = self._receive
            self._output, self._receipts = driver.output, Receipts(driver.output)
            self.set_interval(CHECK_INTERVAL, self._check_for_stall)
        return driver

    async def run_async(self, **options: Any) -> Any:
        result = await super().run_async(**options)  # type: ignore[func-returns-value]
        await _wait_briefly(lambda: not self._output or self._output.finished)
        return result

    async def on_exit_app(self) -> None:
        """Wait for the terminal's last answer, which after the exit would be typed at the shell's prompt."""
        receipts = self._receipts
        if receipts and receipts.confirms and not (self.hung_up or self._stall):
            await _wait_briefly(lambda: receipts.asked_at is None)

    def _handle_exception(self, error: Exception) -> None:
        if self._output is None:
            super()._handle_exception(error)
        else:  # Textual would print every local variable, and wait for the terminal to take them.
            failure_log.record("The screen failed", error)
            self.exit(return_code=1)

    def warn(self, text: str) -> None:
        """Tell the operator something about their terminal."""

    def bell(self) -> None:
        if self._stall:
            self._stall.bell_owed = True
        else:
            super().bell()

    # What the terminal has been shown

    @property
    def confirms(self) -> bool:
        """Whether the terminal answers the questions that confirm its frames."""
        return self._receipts is None or self._receipts.confirms

    def when_shown(self, part: object, call: Callable[[float], None]) -> None:
        """Call this once the terminal has the frame that is being drawn, unless `part` is drawn anew first."""
        if self._receipts is None:
            call(self.clock())
        elif not self._stall:
            if not self._frame:
                asyncio.get_running_loop().call_soon(self._frame_sent)
            self._frame[part] = call

    def _frame_sent(self) -> None:
        painted, self._frame = self._frame, {}
        if self._receipts and self.return_code is None:
            self._receipts.sent(painted)

    def _receive(self, message: Message) -> None:
        """Take the driver's messages at once. On the app's queue, a slow command would look like a stall."""
        assert self._receipts
        if isinstance(message, events.CursorPosition):
            self.post_message(Confirmed(self._receipts.answered(message.x, message.y)))
        elif isinstance(message, HungUp):
            self.hung_up = True
            self.exit()
        elif isinstance(message, Resumed):
            self.screen.refresh(layout=True)
        else:
            if isinstance(message, events.InputEvent) and not self.confirms:
                self.post_message(Confirmed(self._receipts.presumed(message.time)))
            self.post_message(message)

    def on_confirmed(self, message: Confirmed) -> None:
        for call in message.painted.values():
            call(message.time)

    # Stalls

    def _check_for_stall(self) -> None:
        assert self._output and self._receipts
        output, receipts, now = self._output, self._receipts, monotonic()
        waits = [output.writing_since, receipts.asked_at if receipts.confirms else None]
        since = min((each for each in waits if each is not None), default=now)
        if now - since < STALLED_AFTER:
            self._end_stall(now)
        elif not self._stall:
            self._stall = Stall(since, ExitStack())
            self._stall.no_drawing.enter_context(self.batch_update())
        elif output.writing_since is None:
            receipts.ask_again()
        if self._stall and not self._stall.logged and now - self._stall_logged_at >= STALL_LOG_INTERVAL:
            self._stall.logged, self._stall_logged_at = True, now
            self.note("The terminal has stopped reading, so nothing is shown or sounded there")
        if not receipts.confirms:
            self.post_message(Confirmed(receipts.presumed(now)))
            if now - (receipts.asked_at or now) > STALLED_AFTER and not (
                self._stall or self._warned_unconfirmed
            ):
                self._warned_unconfirmed = True
                self.warn(
                    f"This terminal does not confirm what it shows: rows count as seen after {PRESUMED_AFTER:g} s."
                )

    def _end_stall(self, now: float) -> None:
        if stall := self._stall:
            self._stall = None
            stall.no_drawing.close()
            self.screen.refresh(layout=True)
            if stall.bell_owed:
                self.bell()
            if stall.logged:
                length = format_left(round(now - stall.since) * SECOND)
                self.note(f"The terminal is reading again, after {length}")
                self.warn(f"This screen stood still for {length}: the terminal was not reading.")


async def _wait_briefly(done: Callable[[], bool]) -> None:
    deadline = monotonic() + EXIT_WAIT
    while not done() and monotonic() < deadline:
        await asyncio.sleep(0.005)
