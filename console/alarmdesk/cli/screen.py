"""Puts a station on screen."""

import asyncio
import sys

from alarmdesk.cli.output import give_up
from alarmdesk.station.station import Station


def need_terminal() -> None:
    if not sys.stdout.isatty():
        give_up("the console needs a terminal; use --headless or --json to print the events instead")


async def show(station: Station) -> None:
    """Run until the operator quits. If the station stops, so does the screen: it must not look alive."""
    from alarmdesk_screens.app import ConsoleApp  # slow to import, and headless runs do without it

    app = ConsoleApp(station)
    running = asyncio.create_task(station.run())
    running.add_done_callback(lambda _: app.exit())
    try:
        await app.run_async()
    finally:
        running.cancel()
        await asyncio.wait([running])
    if not running.cancelled():
        running.result()
    if app.return_code:
        sys.exit(app.return_code)
