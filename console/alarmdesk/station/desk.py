"""A station's Desk, put together from its views. Live operation and replay each add the half that acts."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from alarmdesk.commands.command import Tune
from alarmdesk.commands.parsing import parse
from alarmdesk.commands.tune import Tuned, before_and_after
from alarmdesk.commands.words import Mistake
from alarmdesk.desk import Desk
from alarmdesk.desk.gem import GemView
from alarmdesk.desk.handover import Handover
from alarmdesk.desk.slaved import Section
from alarmdesk.desk.trend import Interval, Trend, TrendQuery
from alarmdesk.desk.views import (
    Affected,
    Answer,
    Banner,
    HistoryQuery,
    Moment,
    Playback,
    PointTuning,
    Request,
    VerbForm,
)
from alarmdesk.desk.without_replay import WithoutReplay
from alarmdesk.engine.config import PointConfig
from alarmdesk.engine.engine import Engine, Step
from alarmdesk.engine.events import Refused
from alarmdesk.engine.state import Point
from alarmdesk.feeds.link import AnyLink
from alarmdesk.gem.equipment import Equipment
from alarmdesk.journal.search import Found, search
from alarmdesk.journal.store import Journal
from alarmdesk.recorder.archive import Archive
from alarmdesk.recorder.scratch import Scratch
from alarmdesk.site.callouts import CalloutList
from alarmdesk.station.views import trends
from alarmdesk.station.views.affected import preview
from alarmdesk.station.views.areas import AreaViews
from alarmdesk.station.views.gem import alid_lines, gem_view
from alarmdesk.station.views.handover import HandoverView
from alarmdesk.station.views.history import History
from alarmdesk.station.views.lists import Lists
from alarmdesk.station.views.pulse import Pulse
from alarmdesk.station.views.slaved import GroupViews
from alarmdesk.station.views.tuning import point_tuning

Result = TypeVar("Result")


class StationDesk(WithoutReplay, ABC):
    verbs: Mapping[str, VerbForm]
    operator: str
    journal: Journal
    record: Archive | Scratch  # where trends find its points' values

    def __init__(self) -> None:
        self.pulse = Pulse()
        self.changed = self.pulse.changed
        self.failure = ""  # why the station has died, if it has and its screen lives on
        self.equipment: Equipment | None = None

    def build_views(self, engine: Engine, groups_home: str = "") -> None:
        """Make the parts that work the views out, and take their methods as this Desk's own."""
        self.engine = engine
        self.lists = lists = Lists(engine, self.pulse, self.find, self._alids, self.link_notes)
        self.alarms, self.points = lists.alarms, lists.points
        self.status, self.names = lists.status, lists.names
        self.areas = AreaViews(engine, lists.board, self.pulse, self.find).areas
        self._handover = HandoverView(engine, lists.board, self.pulse, self.find)
        history = History(engine, self.pulse, self.find, self.read_journal, self.began)
        self.history, self.export_history = history.page, history.export
        self.report, self.suggestions = history.report, history.suggestions
        self.group_views = groups = GroupViews(engine, groups_home)
        self.groups, self.groups_now = groups.lists, groups.now
        self.check_groups, self.preview_update = groups.check, groups.preview_update

    def show(self, step: Step) -> None:
        self.show_lists(step)
        self.show_history(self.engine.seq)

    def show_lists(self, step: Step) -> None:
        self.lists.follow(step)
        if step.events or step.points or step.rebuilt:
            self.pulse.wake()

    def show_history(self, seq: int) -> None:
        if seq != self.pulse.history_seq:
            self.pulse.history_seq = seq
            self.pulse.wake()

    async def banner(self) -> Banner:
        gem = bool(self.equipment or self.tools())
        return self.lists.banner(self.operator, self.playback(), self.failure or self.fault(), gem)

    async def handover(self) -> Handover:
        began, fault = await self.began(), self.failure or self.fault()
        return await self._handover.page(self.operator, began, fault, self.callout_lists())

    def callout_lists(self) -> Sequence[CalloutList]:
        """Only a live station calls anybody."""
        return ()

    async def affected(self, request: Request) -> Affected | None:
        return preview(self.engine, request, self.pulse.seen)

    async def tuning(self, point: str, station: str = "") -> PointTuning | None:
        return await point_tuning(self.engine, self.find, point)

    def _tuned(self, request: Request) -> Tuned:
        """Return the point of a `tune` before and after it. Raises ValueError."""
        try:
            tune = parse(request.text, self.engine.site).wanted
            if not isinstance(tune, Tune):
                raise Mistake("only `tune` can be tried")
            return before_and_after(self.engine, tune)
        except (Mistake, Refused) as error:
            raise ValueError(str(error)) from None

    async def tuning_problem(self, request: Request) -> str:
        try:
            self._tuned(request)
        except ValueError as error:
            return str(error)
        return ""

    async def try_tuning(self, request: Request) -> tuple[Section, ...]:
        return await self.what_if(self._tuned(request))

    async def trend(self, query: TrendQuery) -> Trend | None:
        return await trends.trend(self.engine, self.read_journal, self.read_intervals, query)

    async def gem(self, offset: int, count: int, traced: int) -> GemView:
        return gem_view(self.engine, self.equipment, self.tools(), offset, count, traced)

    def _alids(self, point: Point) -> list[str]:
        return alid_lines(point, self.equipment)

    # What every station has

    @abstractmethod
    async def run(self) -> None:
        """Keep time until cancelled."""

    async def read_journal(self, job: Callable[[Journal], Result]) -> Result:
        """A live station has a worker do this, and the next."""
        return job(self.journal)

    async def read_intervals(self, config: PointConfig, start: int, step: int, until: int) -> list[Interval]:
        return self.record.intervals(config, start, step, until)

    async def find(self, query: HistoryQuery) -> Found:
        return search(self.journal, query)

    async def began(self) -> int:
        """Return the time when the history starts."""
        return await self.read_journal(Journal.first_time) or self.engine.wall

    @abstractmethod
    async def submit(self, request: Request) -> Answer: ...

    @abstractmethod
    async def what_if(self, tuned: Tuned | None = None) -> tuple[Section, ...]:
        """Replay the past with one point tuned, or else with the stored groups online."""

    # What only a live one has

    async def past(self, moment: Moment, station: str = "") -> Desk:
        raise ConnectionError("Only a live station has a past to open.")

    def fault(self) -> str:
        return ""

    def link_notes(self, point: Point) -> list[str]:
        return []

    def tools(self) -> list[AnyLink]:
        """Return the links of the feeds of type gem."""
        return []

    # What only a replay has

    def playback(self) -> Playback | None:
        return None
