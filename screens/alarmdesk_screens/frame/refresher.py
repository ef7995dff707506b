"""Keeps the screen up to date: carries out an action, loads from the Desk, draws, and sounds the horn."""

import asyncio
from contextlib import suppress
from datetime import UTC
from zoneinfo import ZoneInfo

from alarmdesk.desk.views import Banner
from alarmdesk_screens.common import failures
from alarmdesk_screens.frame.console import MAYBE_NOT_DONE, Console
from alarmdesk_screens.frame.painter import Painter
from alarmdesk_screens.kit.lines import Action

SLOW_COMMAND = (
    0.25  # While a command takes longer than this many seconds, the banner is refreshed without it.
)


class Refresher:
    def __init__(self, console: Console, painter: Painter) -> None:
        self._console, self._painter = console, painter

    async def run(self) -> None:
        """Refresh the screen whenever that is due."""
        while True:
            await self._console.watcher.wait_until_due()
            await self.refresh()
            await asyncio.sleep(0.005)  # This lets keys in between the steps of a long search.

    async def refresh(self, after: Action | None = None) -> None:
        """Do `after`, if it is given, and then load and draw. A failure is shown, and the console carries on."""
        async with self._console.turn:
            if after:
                await self._act(after)
            try:
                async with asyncio.timeout(failures.PATIENCE):
                    await self._load()
            except Exception as error:  # noqa: BLE001 - whatever it is, the operator must be told
                self._console.load_failure = failures.describe_failure(error)
            self._draw()

    def beat(self) -> None:
        """Flash the unacknowledged marks, and repeat the horn."""
        console = self._console
        console.horn.beats += 1
        if console.fault:
            self._draw()  # Nothing is loaded first, since asking the Desk might hang.
        self._sound_horn()
        self._painter.flash(lit=console.horn.beats % 2 == 0)

    async def _act(self, action: Action) -> None:
        meanwhile = asyncio.create_task(self._keep_banner_fresh())
        try:
            async with asyncio.timeout(failures.PATIENCE):
                await action()
        except Exception as error:  # noqa: BLE001 - whatever it is, the operator must be told
            self._console.say(f"{MAYBE_NOT_DONE} {failures.describe_failure(error)}", ok=False)
            self._console.app.bell()
        finally:
            meanwhile.cancel()

    async def _keep_banner_fresh(self) -> None:
        """The displays wait for a command's answer, but the banner and the horn must not wait for a slow disk."""
        # The load that follows the command will meet any failure here again, and show it.
        with suppress(Exception):
            while True:
                await asyncio.sleep(SLOW_COMMAND)
                await self._load_banner()
                self._draw()

    async def _load_banner(self) -> Banner:
        live = self._console.live
        banner = await live.desk.banner()
        if live.banner and live.banner.fault != banner.fault:
            self._console.horn.fault_silenced = False  # Another station may have been lost.
        live.banner = banner
        return banner

    async def _load(self) -> None:
        console = self._console
        banner = await self._load_banner()
        console.answer.drop_if_outdated(banner)
        console.zone = UTC if banner.zone == "UTC" else ZoneInfo(banner.zone)
        console.drill_dialogs.follow(banner.playback)
        try:
            if console.past:
                console.past.banner = await console.past.desk.banner()
            await console.current.load(self._painter.body_height())
            await self._painter.load_dock()
        except (Exception, asyncio.CancelledError):
            if console.past:  # It must not stand between the operator and the live displays.
                await console.leave_past()
                console.warn("The past could no longer be shown, so the console has left it.")
            raise
        if console.load_failure:
            console.load_failure = ""
            console.request_refresh()  # The fault bar has gone, which leaves room for more rows.

    def _draw(self) -> None:
        self._painter.draw()
        self._sound_horn()

    def _sound_horn(self) -> None:
        banner = self._console.live.banner
        priority = banner.horn_priority if banner and banner.horn else 0
        self._console.horn.sound(priority, bool(self._console.fault))
