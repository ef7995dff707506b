"""Puts a station on screen."""

import asyncio
import gc
import os
import sys
from typing import TYPE_CHECKING

import typer

from alarmdesk.cli.output import give_up
from alarmdesk.desk import Desk
from alarmdesk.station.station import Station

if TYPE_CHECKING:
    from alarmdesk_screens.app import ConsoleApp


def need_terminal() -> None:
    if not sys.stdout.isatty():
        give_up("the console needs a terminal; use --headless or --json to print the events instead")
    if not (sys.stderr.isatty() and sys.stdin.isatty()):
        message = "the console draws and rings on stderr, and takes keys from stdin: redirect neither"
        if not sys.stderr.isatty():
            print(f"alarmdesk: {message}")  # where the operator can see it
        give_up(message)


def console(desk: Desk) -> "ConsoleApp":
    from alarmdesk_screens.app import ConsoleApp  # slow to import, and headless runs do without it

    # Loading is over. From here the collector makes short pauses often, and starts with nothing young.
    gc.freeze()
    gc.unfreeze()
    gc.set_threshold(2000, 10, 500)
    return ConsoleApp(desk)


async def run_app(app: "ConsoleApp") -> None:
    async def leave_with_the_terminal() -> None:
        # No SIGHUP comes if a parent such as make takes it, and Textual then spins on the dead input.
        while os.isatty(0):
            await asyncio.sleep(1)
        app.exit()

    watching = asyncio.create_task(leave_with_the_terminal())
    try:
        await app.run_async()
    finally:
        watching.cancel()
    if app.return_code:
        raise typer.Exit(app.return_code)


async def show(station: Station) -> None:
    """Run until the operator quits. If the station fails, the screen stays up to say so and ring."""
    app, running = console(station), asyncio.create_task(station.run())

    def stopped(_: object) -> None:
        if running.cancelled() or running.exception() is None:
            app.exit()
        else:
            station.fault = f"The station has stopped: {running.exception()!r}"
            station.wake()

    running.add_done_callback(stopped)
    try:
        await run_app(app)
    finally:
        running.cancel()
        await asyncio.wait([running])
    if not running.cancelled():
        running.result()
