"""The Desk: all that the screens know of a station.

Calls are asynchronous and values are plain, so a Desk in another process can take a local one's place.

To add a view, declare it in `Views` and implement it on `StationDesk`. `alarmdesk.remote.proxy` reads the annotations
here, so it then works at an attached console and in the past. Anyone who may view can call every method of
`ServedDesk`, and only `submit` checks a further right, so whatever changes a live station must be a verb.

With several stations, a call goes to the one that its arguments name, or else to the chosen one (`Banner.station`).
`RemoteDesk` has the exceptions, which combine all the stations.
"""

from collections.abc import Callable, Mapping
from typing import Protocol, TypeVar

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

Function = TypeVar("Function", bound=Callable[..., object])


def slow(method: Function) -> Function:
    """Mark a call that may take seconds. Other calls do not wait for it, and a late answer is not a lost station."""
    vars(method)["slow"] = True
    return method


def heavy(method: Function) -> Function:
    """Mark a slow call that is also much work, so that a station runs only a few of them at once."""
    vars(method)["heavy"] = True
    return slow(method)


class Views(Protocol):
    """What the displays show. These change nothing, and they work on the past too."""

    async def banner(self) -> Banner: ...

    async def alarms(self, query: AlarmQuery) -> AlarmPage: ...

    async def points(self, query: PointQuery) -> PointPage: ...

    async def status(self, point: str, station: str = "") -> PointStatus | None: ...

    async def areas(self, query: AreaQuery) -> Areas: ...

    async def handover(self) -> Handover: ...

    @slow
    async def trend(self, query: TrendQuery) -> Trend | None:
        """Return None if there is no such point."""

    async def history(self, query: HistoryQuery) -> HistoryPage: ...

    async def names(self, typed: str, limit: int = 20, chosen_only: bool = False) -> list[str]:
        """Return point names for completion: those that start with `typed`, then those that contain it.

        For a pattern, they are those that it matches.
        """

    async def gem(self, offset: int, count: int, traced: int) -> GemView:
        """Return a window onto the ALIDs, and the latest `traced` messages."""

    async def groups(self) -> GroupLists: ...

    async def groups_now(self, masters: tuple[str, ...], chosen: str) -> GroupsNow:
        """Return how these masters stand, and the tree of the chosen one."""

    async def check_groups(self, rows: tuple[GroupRow, ...]) -> list[GroupFault]: ...

    async def preview_update(self) -> UpdatePreview: ...

    @heavy
    async def report(self, since: int | None) -> Report: ...

    @heavy
    async def suggestions(self) -> Suggestions: ...


class Commands(Protocol):
    """Giving a command, and finding out first what it would do."""

    @slow
    async def submit(self, request: Request) -> Answer:
        """Carry out a command. A refusal or a mistake in it is an Answer, never an exception."""

    async def affected(self, request: Request) -> Affected | None:
        """Return what a command would act on, or None if it is about one point that it names."""

    async def tuning(self, point: str, station: str = "") -> PointTuning | None:
        """Return what the form for `tune` starts from."""

    async def tuning_problem(self, request: Request) -> str:
        """Return why a `tune` is unsound, or nothing if it is sound."""

    @heavy
    async def try_tuning(self, request: Request) -> tuple[Section, ...]:
        """Return what a sound `tune` would have done to past alarms."""

    @heavy
    async def what_if(self) -> tuple[Section, ...]:
        """Return what the stored groups would have done in place of the online ones."""


class ReplayControls(Protocol):
    """What only a replay has. `WithoutReplay` answers for every other Desk."""

    @slow
    async def steer(self, steer: Steer) -> Answer:
        """Play, pause, seek, or open another drill."""

    async def drills(self) -> list[Drill]: ...

    async def debrief(self) -> Debrief | None: ...


class ServedDesk(Views, Commands, ReplayControls, Protocol):
    """All that a station does for a console in another process."""


class Desk(ServedDesk, Protocol):
    """The members that are added here run in the console's own process. No station serves them."""

    @property
    def verbs(self) -> Mapping[str, VerbForm]:
        """The verbs that the console's command line offers, by name."""

    async def changed(self) -> None:
        """Return once any view may differ, and at least every second while the station is alive."""

    async def past(self, moment: Moment, station: str = "") -> "Desk":
        """Open a live station's Desk as it stood then. It may take seconds. Raises ConnectionError with the reason."""

    async def export_history(self, query: HistoryQuery, path: str) -> Answer:
        """Write every event that the query's filters pass to a new CSV file."""

    async def save(self, what: str, path: str) -> Answer:
        """Write the `handover` to a new file. A replay also saves its `groups`, `debrief` or `scenario` as played."""
