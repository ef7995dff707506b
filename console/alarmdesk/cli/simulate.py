"""`alarmdesk simulate`."""

import asyncio
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from alarmdesk.cli.output import give_up, say, write_lines
from alarmdesk.drills.scenario import load_scenario
from alarmdesk.engine.config import PointConfig
from alarmdesk.site.extras import why_unusable
from alarmdesk.text import count


def simulate(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A scenario; or a site, for a plant at rest.")],
) -> None:
    """Stand in for a site's Modbus devices, on this machine, and play a script into them."""
    if fault := why_unusable("modbus"):
        give_up(fault)
    from alarmdesk.feeds.modbus.devices import Devices

    devices = Devices(load_scenario(file / "drill.toml" if file.is_dir() else file, site_will_do=True))
    for name in devices.elsewhere:
        say(f"alarmdesk: the feed {name} connects to another machine, and is not served")

    def print_value(point: PointConfig, value: float) -> None:
        write_lines(f"{datetime.now():%H:%M:%S}  {point.name}  {point.show(value)}")

    async def serve() -> None:
        async with devices.serving():
            for feed in devices.feeds.values():
                write_lines(
                    f"Serving {count(len(feed.addresses), 'point')} of {feed.name} on {feed.settings.line}"
                )
            write_lines("The script repeats until Ctrl+C.")
            await devices.play(print_value)

    with suppress(KeyboardInterrupt):
        asyncio.run(serve())
