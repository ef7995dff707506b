"""A live station's GEM equipment, kept in line with its site."""

import asyncio
from collections import deque

from alarmdesk.engine.engine import Step
from alarmdesk.engine.state import Point
from alarmdesk.gem.equipment import Equipment
from alarmdesk.journal.saved import SharedRows
from alarmdesk.site.gem import GemConfig
from alarmdesk.station.live.own_alarms import GEM_HOST_ALARM
from alarmdesk.station.live.runtime import Runtime


class LiveGem:
    def __init__(self, runtime: Runtime, saved: SharedRows) -> None:
        self._runtime, self._saved = runtime, saved
        self._made: Equipment | None = None  # It outlives a [gem] table that is taken out and put back.
        self._task: asyncio.Task[None] | None = None
        self.equipment: Equipment | None = None
        self._stopping = False
        self._reporting: deque[Step] = deque()  # steps whose reports wait for their commit
        runtime.before_commit.append(self._follow)
        runtime.after_commit.append(self._release)

    def configure(self, config: GemConfig | None) -> Equipment | None:
        if config and self._made is None:
            spool = self._runtime.writer.journal.db.execute("SELECT * FROM spool ORDER BY number")
            self._made = Equipment(self._runtime.engine, config, self._runtime, self._saved, spool)
            self._runtime.writer.tables.append(self._made.outbox)
        was_removed = self.equipment is None
        self.equipment = self._made if config else None
        if self.equipment and config:
            self.equipment.view.configure(config, was_removed)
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
        self._stopping = True
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task], timeout=3)
        if self.equipment:
            self.equipment.log_undelivered(at_once=True)

    def notes(self, point: Point) -> list[str]:
        """Return lines for the status of the host link's point."""
        if not (self.equipment and point.config.is_own and point.key == GEM_HOST_ALARM.name):
            return []
        outbox = self.equipment.outbox
        counts = f"Reports lost since start-up: {outbox.lost:,}; in the spool: {len(outbox.spool):,}"
        return list(filter(None, (self.equipment.why_undelivered, counts)))

    def _follow(self, step: Step) -> None:
        if self.equipment:
            first = self.equipment.outbox.next_number
            self.equipment.follow(step)
            if self.equipment.outbox.next_number > first:
                self.equipment.outbox.hold_from(first)
                self._reporting.append(step)
            if not self._stopping:  # Otherwise the outage would use up the next start's grace.
                self._runtime.set_own_alarm(GEM_HOST_ALARM.name, raised=bool(self.equipment.why_undelivered))
        elif self._made:
            self._made.log_undelivered(at_once=True)

    def _release(self, step: Step) -> None:
        if self._made and self._reporting and self._reporting[0] is step:
            self._reporting.popleft()
            self._made.outbox.release()


async def _run_after(ending: asyncio.Task[None] | None, equipment: Equipment) -> None:
    if ending:
        await asyncio.wait([ending], timeout=3)  # It may hold the port.
    equipment.endpoint.config = equipment.view.config.hsms
    await equipment.endpoint.run()
