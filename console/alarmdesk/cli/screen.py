"""Puts a station on screen."""

import asyncio
import gc
import sys

from alarmdesk.cli.output import give_up
from alarmdesk.station.station import Station


def need_terminal() -> None:
    if not sys.stdout.isatty():
        give_up("the console needs a terminal; use --headless or --json to print the events instead")
    if not (sys.stderr.isatty() and sys.stdin.isatty()):
        message = "the console draws and rings on stderr, and takes keys from stdin: redirect neither"
        if not sys.stderr.isatty():
            print(f"alarmdesk: {message}")  # where the operator can see it
        give_up(message)


async def show(station: Station) -> None:
    """Run until the operator quits. If the station fails, the screen stays up to say so and ring."""
    from alarmdesk_screens.app import ConsoleApp  # slow to import, and headless runs do without it

    app = ConsoleApp(station)
    # Loading is over. From here the collector makes short pauses often, and starts with nothing young.
    gc.freeze()
    gc.unfreeze()
    gc.set_threshold(2000, 10, 500)
    running = asyncio.create_task(station.run())

    def stopped(_: object) -> None:
        if running.cancelled() or running.exception() is None:
            app.exit()
        else:
            station.fault = f"The station has stopped: {running.exception()!r}"
            station.wake()

    running.add_done_callback(stopped)
    try:
        await app.run_async()
    finally:
        running.cancel()
        await asyncio.wait([running])
    if not running.cancelled():
        running.result()
    if app.return_code:
        sys.exit(app.return_code)
