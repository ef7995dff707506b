"""A station's Desk, put together from its views. Live operation and replay each add the half that acts."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from alarmdesk.desk import Desk
from alarmdesk.desk.drill import Debrief, Drill
from alarmdesk.desk.gem import GemView
from alarmdesk.desk.slaved import Section
from alarmdesk.desk.trend import Trend, TrendQuery
from alarmdesk.desk.views import Answer, Banner, HistoryQuery, Moment, Playback, Request, Steer, VerbForm
from alarmdesk.engine.engine import Engine, Step
from alarmdesk.engine.state import Point
from alarmdesk.feeds.link import AnyLink
from alarmdesk.gem.equipment import Equipment
from alarmdesk.journal.search import Found, search
from alarmdesk.journal.store import Journal
from alarmdesk.station.views import trends
from alarmdesk.station.views.gem import alid_lines, gem_view
from alarmdesk.station.views.history import History
from alarmdesk.station.views.lists import Lists
from alarmdesk.station.views.pulse import Pulse
from alarmdesk.station.views.slaved import GroupViews


class StationDesk(ABC):
    verbs: Mapping[str, VerbForm]
    operator: str
    journal: Journal
    parts: trends.Parts  # where its points' values are

    def __init__(self) -> None:
        self.pulse = Pulse()
        self.changed = self.pulse.changed
        self.failure = ""  # set if the station has died, and its screen lives on
        self.equipment: Equipment | None = None

    def look_at(self, engine: Engine, groups_home: str = "") -> None:
        """Each of the Desk's views is a part's own method."""
        self.engine = engine
        self.lists = lists = Lists(engine, self.pulse, self.find, self._alids, self.link_notes)
        self.alarms, self.points, self.status, self.names = (
            lists.alarms,
            lists.points,
            lists.status,
            lists.names,
        )
        history = History(engine, self.pulse, self.find, self.began)
        self.history, self.export_history = history.page, history.export
        self.report, self.suggestions = history.report, history.suggestions
        self.group_views = groups = GroupViews(engine, groups_home)
        self.groups, self.groups_now = groups.lists, groups.now
        self.check_groups, self.preview_update = groups.check, groups.preview_update

    def show(self, step: Step) -> None:
        self.lists.follow(step)
        if step.events or step.points or step.rebuilt:
            self.pulse.wake()

    async def banner(self) -> Banner:
        return self.lists.banner(self.operator, self.playback(), self.failure or self.fault())

    async def trend(self, query: TrendQuery) -> Trend | None:
        return await trends.trend(self.engine, self.journal, self.parts, query)

    async def gem(self, offset: int, count: int, traced: int) -> GemView:
        return gem_view(self.engine, self.equipment, self.tools(), offset, count, traced)

    def _alids(self, point: Point) -> list[str]:
        return alid_lines(point, self.equipment)

    # What every station has

    @abstractmethod
    async def run(self) -> None:
        """Keep time until cancelled."""

    def find(self, query: HistoryQuery) -> Found:
        return search(self.journal, query)

    def began(self) -> int:
        """When the history starts."""
        return self.journal.first_time() or self.engine.wall

    @abstractmethod
    async def submit(self, request: Request) -> Answer: ...

    @abstractmethod
    async def what_if(self) -> tuple[Section, ...]: ...

    # What only a live one has

    async def past(self, moment: Moment, station: str = "") -> Desk:
        raise ConnectionError("Only a live station has a past to open.")

    def fault(self) -> str:
        return ""

    def link_notes(self, point: Point) -> list[str]:
        return []

    def tools(self) -> list[AnyLink]:
        """The feeds of type gem."""
        return []

    # What only a replay has

    def playback(self) -> Playback | None:
        return None

    async def steer(self, steer: Steer) -> Answer:
        return Answer(False, "A live station keeps its own time")

    async def drills(self) -> list[Drill]:
        return []

    async def debrief(self) -> Debrief | None:
        return None

    async def save(self, what: str, path: str) -> Answer:
        return Answer(False, f"Only a replay saves its {what} under a new name")
