"""Puts a Desk on screen, and keeps it there."""

import asyncio
import os
import shlex
import shutil
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Annotated, Literal

import typer

from alarmdesk import failure_log
from alarmdesk.cli.collector import collect_briefly
from alarmdesk.cli.output import FAILED, give_up, say_briefly
from alarmdesk.desk import Desk
from alarmdesk.site.secrets import scrub
from alarmdesk.station.desk import StationDesk

# A screen that fails this often within this many seconds is not opened again.
MAX_FAILURES = 3
FAILURE_WINDOW = 60.0

Ending = Literal["quit", "closed", "hung up", "failed"]

HornOption = Annotated[
    str | None,
    typer.Option(
        "--horn", metavar="PROGRAM", help="Run this for the horn, with the priority as its last argument."
    ),
]


def horn_command(given: str | None, on_screen: bool = True) -> list[str]:
    """The program and arguments that `--horn` names. They are split as a shell would split them, but no shell runs."""
    if given is None:
        return []
    if not on_screen:
        give_up("--horn is for a console on screen")
    try:
        if shutil.which(given):  # A program's path may have spaces in it.
            words = [given]
        else:
            words = shlex.split(given.replace("\\", "/") if os.name == "nt" else given)
    except ValueError as error:
        give_up(f"--horn: {str(error).lower()}")
    name = words[0] if words else ""
    program = shutil.which(os.path.expanduser(name))
    if not program:
        give_up(f'--horn: "{name}" is no program that can be run')
    return [os.path.abspath(program), *words[1:]]


def need_terminal() -> None:
    if not sys.stdout.isatty():
        give_up("the console needs a terminal; use --headless or --json to print the events instead")
    if not (sys.stderr.isatty() and sys.stdin.isatty()):
        message = "the console draws and rings on stderr, and takes keys from stdin: redirect neither"
        if not sys.stderr.isatty():
            print(f"alarmdesk: {message}")  # Nobody would see it on stderr.
        give_up(message)
    with suppress(AttributeError, OSError):  # Windows has no jobs, nor has a terminal that is nobody's own
        if os.tcgetpgrp(0) != os.getpgrp():  # It would be stopped as soon as it drew.
            give_up("the console cannot start in the background; a station can, with --headless")


def start_failure_log() -> None:
    """Keep the log of failures in the user's own folder, unless a station has named its state folder."""
    from platformdirs import user_state_path

    failure_log.keep_in(user_state_path("alarmdesk"), scrub)


def give_up_on_the_screen() -> None:
    say_briefly(f"alarmdesk: the screen failed.{failure_log.where()}")
    raise typer.Exit(FAILED)


class Screen:
    """A console that is opened afresh when it fails, unless it keeps on failing."""

    def __init__(
        self,
        desk: Desk,
        note: Callable[[str], object] = str,
        quit_warning: Callable[[], str] = str,
        horn: Sequence[str] = (),
    ) -> None:
        """`note` is told what happens to the screen. `quit_warning` says what else would end with it."""
        from alarmdesk_screens.app import ConsoleApp  # It is slow to import, and headless runs do without it.

        self._open = partial(ConsoleApp, desk, quit_warning=quit_warning, horn=horn)
        self._note = note
        self._app: ConsoleApp | None = None
        self._closed = False
        start_failure_log()
        collect_briefly()

    def close(self) -> None:
        self._closed = True
        if self._app:
            self._app.exit()

    async def run(self) -> Ending:
        failures: list[float] = []
        while len(failures) < MAX_FAILURES:
            ending = "closed" if self._closed else await self._run_once(again=bool(failures))
            if ending != "failed":
                return ending
            self._note(f"The screen failed.{failure_log.where()}")
            failures = [*(each for each in failures if monotonic() - each < FAILURE_WINDOW), monotonic()]
        return "failed"

    async def _run_once(self, again: bool) -> Ending:
        try:
            app = self._app = self._open()
            app.note = self._note
            if again:
                app.reopened(f"The screen failed, and has been opened afresh.{failure_log.where()}")
            await app.run_async()
        except Exception as error:  # noqa: BLE001 - no failure of a screen may stop a station
            failure_log.record("The screen failed", error)
            return "failed"
        finally:
            self._app = None
        if self._closed or app.hung_up:
            return "closed" if self._closed else "hung up"
        return "quit" if app.return_code == 0 else "failed"


def close_with_station(running: asyncio.Task[None], station: StationDesk, screen: Screen | None) -> None:
    """Close the screen when the station ends. If the station fails, the screen stays up to say so and ring."""

    def ended(_: object) -> None:
        if not running.cancelled() and (error := running.exception()):
            failure_log.record("The station failed", error)
            station.failure = f"The station has stopped: {scrub(repr(error))[:80]}.{failure_log.where()}"
            station.pulse.wake()
        elif screen:
            screen.close()

    running.add_done_callback(ended)


async def show_replay(station: StationDesk, horn: Sequence[str]) -> None:
    """Run until the trainee quits."""
    screen, running = Screen(station, horn=horn), asyncio.create_task(station.run())
    close_with_station(running, station, screen)
    try:
        ending = await screen.run()
    finally:
        running.cancel()
        await asyncio.wait([running])
    if not running.cancelled():
        running.result()
    if ending == "failed":
        give_up_on_the_screen()
