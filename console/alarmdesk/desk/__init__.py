"""The Desk: all that the screens know of a station.

Calls are asynchronous and values are plain, so a Desk on another machine can take a local one's place.
With several stations, groups, GEM and reports are those of the chosen one (`Banner.station`).
"""

from collections.abc import Mapping
from typing import Protocol

from alarmdesk.desk.areas import AreaQuery, Areas
from alarmdesk.desk.drill import Debrief, Drill
from alarmdesk.desk.gem import GemView
from alarmdesk.desk.handover import Handover
from alarmdesk.desk.report import Report, Suggestions
from alarmdesk.desk.slaved import GroupFault, GroupLists, GroupRow, GroupsNow, Section, UpdatePreview
from alarmdesk.desk.trend import Trend, TrendQuery
from alarmdesk.desk.views import (
    Affected,
    AlarmPage,
    AlarmQuery,
    Answer,
    Banner,
    HistoryPage,
    HistoryQuery,
    Moment,
    PointPage,
    PointQuery,
    PointStatus,
    PointTuning,
    Request,
    Steer,
    VerbForm,
)


class Desk(Protocol):
    @property
    def verbs(self) -> Mapping[str, VerbForm]:
        """Those that its console's command line offers, by name."""

    async def changed(self) -> None:
        """Return once any view may differ, and at least every second while the station is alive."""

    async def banner(self) -> Banner: ...

    async def alarms(self, query: AlarmQuery) -> AlarmPage: ...

    async def points(self, query: PointQuery) -> PointPage: ...

    async def status(self, point: str, station: str = "") -> PointStatus | None: ...

    async def areas(self, query: AreaQuery) -> Areas: ...

    async def handover(self) -> Handover: ...

    async def affected(self, request: Request) -> Affected | None:
        """What a command would act on. None if it is about one point that it names."""

    async def tuning(self, point: str, station: str = "") -> PointTuning | None: ...

    async def tuning_problem(self, request: Request) -> str:
        """Why a `tune` is unsound, if it is."""

    async def try_tuning(self, request: Request) -> tuple[Section, ...]:
        """What a sound `tune` would have done to past alarms. It may take many seconds."""

    async def trend(self, query: TrendQuery) -> Trend | None:
        """None if there is no such point."""

    async def past(self, moment: Moment, station: str = "") -> "Desk":
        """A live station's console as it stood then. It may take seconds. Raises ConnectionError with the reason."""

    async def history(self, query: HistoryQuery) -> HistoryPage: ...

    async def export_history(self, query: HistoryQuery, path: str) -> Answer:
        """Write every event that the query's filters pass to a new CSV file."""

    async def names(self, typed: str, limit: int = 20, chosen_only: bool = False) -> list[str]:
        """Point names for completion: those that start with `typed`, then those that contain it.

        For a pattern, they are those that it matches.
        """

    async def gem(self, offset: int, count: int, traced: int) -> GemView:
        """A window onto the ALIDs, and the latest `traced` messages."""

    async def groups(self) -> GroupLists: ...

    async def groups_now(self, masters: tuple[str, ...], chosen: str) -> GroupsNow:
        """How these masters stand, and the tree of the chosen one."""

    async def check_groups(self, rows: tuple[GroupRow, ...]) -> list[GroupFault]: ...

    async def preview_update(self) -> UpdatePreview: ...

    async def report(self, since: int | None) -> Report:
        """This and the next two go through the history, which may take many seconds."""

    async def suggestions(self) -> Suggestions: ...

    async def what_if(self) -> tuple[Section, ...]:
        """What the stored groups would have done in place of the online ones."""

    async def submit(self, request: Request) -> Answer:
        """Carry out a command. A refusal or a mistake in it is an Answer, never an exception."""

    async def steer(self, steer: Steer) -> Answer:
        """Work the controls of a replay."""

    async def drills(self) -> list[Drill]: ...

    async def debrief(self) -> Debrief | None: ...

    async def save(self, what: str, path: str) -> Answer:
        """Write the `handover` to a new file; in replay, also its `groups`, `debrief` or `scenario` as played."""
