"""A live station's GEM equipment, kept in line with its site."""

import asyncio

from alarmdesk.engine.engine import Step
from alarmdesk.gem.equipment import Equipment
from alarmdesk.journal.saved import SharedRows
from alarmdesk.site.gem import GemConfig
from alarmdesk.station.live.runtime import Runtime


class LiveGem:
    def __init__(self, runtime: Runtime, saved: SharedRows) -> None:
        self._runtime, self._saved = runtime, saved
        self._kept: Equipment | None = None  # it outlives a [gem] table that is taken out and put back
        self._task: asyncio.Task[None] | None = None
        self.equipment: Equipment | None = None
        runtime.before_commit.append(self._follow)

    def configure(self, config: GemConfig | None) -> Equipment | None:
        if config and self._kept is None:
            spool = self._runtime.writer.journal.db.execute("SELECT * FROM spool ORDER BY number")
            self._kept = Equipment(self._runtime.engine, config, self._runtime, self._saved, spool)
            self._runtime.writer.tables.append(self._kept.outbox)
        away = self.equipment is None
        self.equipment = self._kept if config else None
        if self.equipment and config:
            self.equipment.view.configure(config, away)
        return self.equipment

    def connect(self) -> None:
        """Start, stop or restart the link, as the site now asks."""
        equipment, ending = self.equipment, self._task
        if ending and equipment and equipment.endpoint.config == equipment.view.config.hsms:
            return
        if ending:
            ending.cancel()
        self._task = asyncio.create_task(_run_after(ending, equipment)) if equipment else None

    async def stop(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task], timeout=3)

    def _follow(self, step: Step) -> None:
        if self.equipment:
            self.equipment.follow(step)


async def _run_after(ending: asyncio.Task[None] | None, equipment: Equipment) -> None:
    if ending:
        await asyncio.wait([ending], timeout=3)  # it may hold the port
    equipment.endpoint.config = equipment.view.config.hsms
    await equipment.endpoint.run()
