"""The console with no terminal, for pictures that are the same on every machine."""

import asyncio
import os
import re
from collections.abc import Sequence
from time import monotonic
from unittest.mock import patch

from textual import constants, events
from textual.keys import Keys

from alarmdesk.desk import Desk
from alarmdesk.problems import nearest
from alarmdesk_screens.app import ConsoleApp
from alarmdesk_screens.displays import DISPLAYS

PAINT_PATIENCE = 10.0  # seconds
_NAMED_KEYS = {*(key.value for key in Keys), "space", "comma"}


class StillConsole(ConsoleApp):
    """Each key finds the work of the last one finished and painted, however slow the machine is."""

    def __init__(self, desk: Desk, display: str = "OPALRM", point: str | None = None) -> None:
        """Raises ValueError if there is no such display."""
        names = [kind.name for kind in DISPLAYS]
        if display.upper() not in names:
            raise ValueError(
                f'display: "{display}" is not one of {", ".join(names)}{nearest(display, names)}'
            )
        # Textual takes its colours from the environment, partly as it is imported.
        with patch.dict(os.environ), patch.multiple(constants, DEFAULT_THEME="textual-dark", FILTERS=""):
            for name in ("NO_COLOR", "TEXTUAL_THEME"):
                os.environ.pop(name, None)
            super().__init__(desk, display=display, point=point, still=True)

    async def on_ready(self) -> None:
        await self._finish_work()

    async def on_event(self, event: events.Event) -> None:
        is_key = isinstance(event, events.Key) and not event.is_forwarded
        if is_key:
            await self._wait_until_painted()
        await super().on_event(event)
        if is_key:
            await self._finish_work()

    async def _finish_work(self) -> None:
        await self.update_screen()
        while self.return_code is None and (self.host.running_jobs or not self.host.current.fully_loaded):
            await asyncio.sleep(0.005)
            await self.update_screen()
        await self.update_screen()
        await self._wait_until_painted()

    async def _wait_until_painted(self) -> None:
        deadline = monotonic() + PAINT_PATIENCE
        while self.return_code is None and monotonic() < deadline:
            shown = (each for each in self.canvases.values() if each.display and each.size.area)
            if self.canvases["body"].size.area and not any(each.unpainted for each in shown):
                return
            await asyncio.sleep(0.002)


async def picture(app: StillConsole, size: tuple[int, int], press: Sequence[str] = ()) -> str:
    """Press the keys, and return the screen as SVG. Raises ValueError for a key that is unknown, or that quits."""
    for key in press:
        if len(key) != 1 and key not in _NAMED_KEYS and not re.fullmatch(r"(ctrl|shift)\+[a-z]+", key):
            hint = nearest(key, _NAMED_KEYS) or ": give one character, or a name such as enter, down or comma"
            raise ValueError(f'press: "{key}" is not a key{hint}')
    async with app.run_test(size=size) as pilot:
        await pilot.pause()
        for key in press:
            await pilot.press(key)
            if app.return_code is not None:
                break
        else:
            await pilot.pause()
            return app.export_screenshot(simplify=True)
    raise ValueError(f'press: "{key}" closes the console, so there is nothing to show')
