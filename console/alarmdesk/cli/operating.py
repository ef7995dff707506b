"""Runs a live station beside its screen, and settles what a signal, a hang-up or a failure does to each."""

import asyncio
import signal
import sys
from collections.abc import Callable, Sequence

from alarmdesk import failure_log
from alarmdesk.cli.output import BackgroundPrinter, say_briefly
from alarmdesk.cli.screen import Screen, close_with_station
from alarmdesk.station.live.station import LiveStation


class Operating:
    """The station outlives its screen, unless it is quit, or the terminal goes and nothing else needs it."""

    def __init__(
        self, station: LiveStation, printer: BackgroundPrinter, on_screen: bool, horn: Sequence[str] = ()
    ) -> None:
        self.screen_failed = False
        self._station, self._printer = station, printer
        self._screen = Screen(station, station.note_screen, self._quit_warning, horn) if on_screen else None
        self._has_hung_up = False

    async def run(self) -> None:
        _on_signal("SIGTERM", self._stop)
        _on_signal("SIGINT", self._stop)
        _on_signal("SIGHUP", self._hang_up)
        if sys.platform != "win32":
            signal.signal(signal.SIGTSTP, signal.SIG_IGN)  # Ctrl+Z would stop the alarms without a word.
        if not self._screen:
            self._print_events()
        running = asyncio.create_task(self._station.run())
        close_with_station(running, self._station, self._screen)
        ending = await self._screen.run() if self._screen else "closed"
        match ending:
            case "quit":
                self._stop()
            case "hung up":
                self._hang_up()
            case "failed":
                self.screen_failed = True
                text = "The screen keeps failing, so the station carries on without it, and prints its events"
                self._station.note_screen(text)
                await asyncio.to_thread(say_briefly, f"alarmdesk: {text}.{failure_log.where()}")
                self._print_events()
        await running

    def _print_events(self) -> None:
        self._station.runtime.after_commit.append(lambda step: self._printer.add(step.events))

    def _quit_warning(self) -> str:
        needs = ", ".join(self._station.dependants())
        return f"The station stops too, and these rely on it: {needs}." if needs else ""

    def _stop(self) -> None:
        self._station.stop()
        if self._screen:
            self._screen.close()

    def _hang_up(self) -> None:
        if self._has_hung_up:  # The terminal, the kernel and the shell may each report it.
            return
        self._has_hung_up = True
        if self._screen:
            self._screen.close()
        if needs := ", ".join(self._station.dependants()):
            self._station.note_screen(f"The terminal hung up. The station carries on without it, for {needs}")
        else:
            self._station.stop("its terminal hung up, and nothing else relies on it")


def _on_signal(name: str, handle: Callable[[], None]) -> None:
    number = getattr(signal, name, None)
    if number is None:  # Windows has no SIGHUP.
        return
    if name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN:  # The station runs under nohup.
        return
    loop = asyncio.get_running_loop()

    def pass_to_loop(*_: object) -> None:
        if not loop.is_closed():
            loop.call_soon_threadsafe(handle)

    signal.signal(number, pass_to_loop)
