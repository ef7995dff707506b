"""When the horn sounds: for the station's alarms, and for a screen that cannot be trusted."""

import asyncio
import subprocess
from collections.abc import Callable, Sequence
from time import monotonic

from alarmdesk.desk.views import Answer

BEATS_PER_BELL = 3
FAULT_PRIORITY = 4
MAX_RUN_TIME = 30.0  # seconds


class HornProgram:
    """The program that `--horn` names. One run ends before the next starts."""

    def __init__(self, command: Sequence[str]) -> None:
        self._command = command
        self._running: subprocess.Popen[bytes] | None = None
        self._began = 0.0
        self.trouble = ""  # This says what went wrong with its latest run.

    def is_running(self) -> bool:
        if (process := self._running) is None:
            return False
        if (status := process.poll()) is not None:
            self.trouble = f"it ended with status {status}" if status else ""
        elif monotonic() - self._began > MAX_RUN_TIME:
            process.kill()
            self.trouble = f"it was stopped after {MAX_RUN_TIME:g} s"
        else:
            return True
        self._running = None
        return False

    def start(self, priority: int) -> None:
        if self.is_running():
            return
        nowhere = subprocess.DEVNULL
        try:
            # It gets a session of its own, so that it can neither draw on the terminal nor take its keys.
            self._running = subprocess.Popen(
                [*self._command, str(priority)],
                stdin=nowhere,
                stdout=nowhere,
                stderr=nowhere,
                start_new_session=True,
            )
            self._began = monotonic()
        except OSError as error:
            self.trouble = error.strerror or str(error)

    async def wait(self) -> None:
        while self.is_running():
            await asyncio.sleep(0.02)


class Horn:
    def __init__(self, bell: Callable[[], None], command: Sequence[str] = ()) -> None:
        self.beats = 0
        self.fault_silenced = False
        self._bell = bell
        self._program = HornProgram(command) if command else None
        self._rang_at_beat: int | None = (
            None  # This is the beat of the last bell, while there is cause to ring.
        )

    @property
    def trouble(self) -> str:
        if self._program is None:
            return ""
        self._program.is_running()  # This notices a run that has ended.
        return self._program.trouble

    def sound(self, priority: int, fault: bool) -> None:
        """Ring if a bell is due. `priority` is 0 if no alarm wants the horn."""
        if not fault:
            self.fault_silenced = False
        elif not self.fault_silenced:
            priority = FAULT_PRIORITY
        if not priority:
            self._rang_at_beat = None
        elif self._rang_at_beat is None or self.beats - self._rang_at_beat >= BEATS_PER_BELL:
            self._rang_at_beat = self.beats
            self._bell()
            if self._program:
                self._program.start(priority)

    async def test(self, priority: int) -> Answer:
        """Ring the bell and run the program once, and say how that went."""
        self._bell()
        if self._program is None:
            hint = "If you heard nothing, start the console with --horn PROGRAM."
            return Answer(True, f"The terminal's bell was rung. {hint}")
        await self._program.wait()
        self._program.start(priority)
        await self._program.wait()
        if self._program.trouble:
            return Answer(False, f"The horn program failed: {self._program.trouble}.")
        return Answer(True, f"The bell was rung, and the horn program ran for priority {priority}.")
