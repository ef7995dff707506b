"""One display, drawn with no terminal."""

import asyncio

from alarmdesk.desk import Desk
from alarmdesk_screens.app import ConsoleApp


async def picture(desk: Desk, display: str, point: str | None, size: tuple[int, int]) -> str:
    app = ConsoleApp(desk, display=display, point=point, still=True)
    async with app.run_test(size=size) as pilot:
        await pilot.pause()
        await app.update_screen()
        while app.jobs or not app.current.whole:
            await asyncio.sleep(0.01)
            await app.update_screen()
        await app.update_screen()
        await pilot.pause()
        return app.export_screenshot(simplify=True)
