"""The part of a Desk that only passes calls on to one live station in another process."""

from abc import ABC, abstractmethod
from typing import Any, cast

from alarmdesk.desk.drill import Debrief, Drill
from alarmdesk.desk.gem import GemView
from alarmdesk.desk.handover import Handover
from alarmdesk.desk.handover_file import save_handover
from alarmdesk.desk.report import Report, Suggestions
from alarmdesk.desk.slaved import GroupFault, GroupLists, GroupRow, GroupsNow, Section, UpdatePreview
from alarmdesk.desk.views import Answer


class AskingDesk(ABC):
    @abstractmethod
    async def _ask(self, name: str, *args: object) -> Any:
        """Raises ConnectionError."""

    @abstractmethod
    async def handover(self) -> Handover: ...

    async def gem(self, offset: int, count: int, traced: int) -> GemView:
        return cast(GemView, await self._ask("gem", offset, count, traced))

    async def groups(self) -> GroupLists:
        return cast(GroupLists, await self._ask("groups"))

    async def groups_now(self, masters: tuple[str, ...], chosen: str) -> GroupsNow:
        return cast(GroupsNow, await self._ask("groups_now", masters, chosen))

    async def check_groups(self, rows: tuple[GroupRow, ...]) -> list[GroupFault]:
        return cast(list[GroupFault], await self._ask("check_groups", rows))

    async def preview_update(self) -> UpdatePreview:
        return cast(UpdatePreview, await self._ask("preview_update"))

    async def report(self, since: int | None) -> Report:
        return cast(Report, await self._ask("report", since))

    async def suggestions(self) -> Suggestions:
        return cast(Suggestions, await self._ask("suggestions"))

    async def what_if(self) -> tuple[Section, ...]:
        return cast(tuple[Section, ...], await self._ask("what_if"))

    async def drills(self) -> list[Drill]:
        return []

    async def debrief(self) -> Debrief | None:
        return None

    async def save(self, what: str, path: str) -> Answer:
        if what == "handover":
            return await save_handover(self.handover, path)
        return Answer(False, f"Only a replay saves its {what} under a new name")
