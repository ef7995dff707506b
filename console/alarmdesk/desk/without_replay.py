"""The answers that any Desk gives to a replay's controls, unless it is a replay's."""

from alarmdesk.desk import Views
from alarmdesk.desk.drill import Debrief, Drill
from alarmdesk.desk.handover_file import save_handover
from alarmdesk.desk.views import Answer, Steer


class WithoutReplay:
    async def steer(self, steer: Steer) -> Answer:
        return Answer(False, "A live station keeps its own time")

    async def drills(self) -> list[Drill]:
        return []

    async def debrief(self) -> Debrief | None:
        return None

    async def save(self: Views, what: str, path: str) -> Answer:
        if what == "handover":
            return await save_handover(self.handover, path)
        return Answer(False, f"Only a replay saves its {what} under a new name")
