"""The half of the Desk that acts, as far as replay and live operation share it."""

import asyncio
import getpass
from abc import ABC, abstractmethod
from collections.abc import Callable

from alarmdesk.analysis.report import Reporter
from alarmdesk.analysis.suggest import Suggester
from alarmdesk.commands.parsing import Command, parse
from alarmdesk.commands.words import Mistake
from alarmdesk.desk.drill import Debrief, Drill
from alarmdesk.desk.report import Report, Suggestions
from alarmdesk.desk.slaved import Section
from alarmdesk.desk.views import Answer, HistoryQuery, Request, Steer
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Event, Refused
from alarmdesk.journal.search import each_stretch
from alarmdesk.journal.store import REMEMBERED_ANSWERS, Journal
from alarmdesk.station import whatif
from alarmdesk.station.views.slaved import as_groups
from alarmdesk.station.views.viewing import Viewing
from alarmdesk.text import SECOND, clean

SUGGESTED_FROM = 90 * 86400 * SECOND
TRIED_ON = 7 * 86400 * SECOND


def login_name() -> str:
    try:
        return clean(getpass.getuser())
    except (KeyError, OSError):  # a container's user may have no name
        return "operator"


class Station(Viewing, ABC):
    def __init__(self, engine: Engine, journal: Journal, operator: str) -> None:
        super().__init__(engine, journal, operator)
        self.answers: dict[str, Answer] = {}

    @abstractmethod
    async def run(self) -> None:
        """Keep time until cancelled."""

    @abstractmethod
    def carry_out(self, command: Command, request: Request, by: str) -> Answer:
        """Raises Refused."""

    async def steer(self, steer: Steer) -> Answer:
        return Answer(False, "A live station keeps its own time")

    async def drills(self) -> list[Drill]:
        return []

    async def debrief(self) -> Debrief | None:
        return None

    async def save(self, what: str, path: str) -> Answer:
        return Answer(False, f"Only a replay saves its {what} under a new name")

    async def _read_history(self, since: int | None, take: Callable[[list[Event]], None]) -> None:
        for events in each_stretch(self.find, HistoryQuery(since=since)):
            take(events)
            await asyncio.sleep(0.001)

    async def report(self, since: int | None) -> Report:
        reporter, first = Reporter(self.engine.site.zone), self.began()
        await self._read_history(since, reporter.add)
        return reporter.finish(first if since is None else max(since, first), self.engine.log.wall)

    def began(self) -> int:
        """When the history starts."""
        return next((event.time for event in self.journal.events(limit=1)), self.engine.log.wall)

    async def suggestions(self) -> Suggestions:
        suggester = Suggester(self.engine.stored)
        await self._read_history(self.engine.log.wall - SUGGESTED_FROM, suggester.add)
        return await asyncio.to_thread(suggester.finish)  # it may take seconds, and alarms must not wait

    async def what_if(self) -> tuple[Section, ...]:
        engine = self.engine
        history = each_stretch(self.find, HistoryQuery(since=engine.log.wall - TRIED_ON))
        pairs = whatif.of_history(engine.site, history, engine.suppression.online.groups, engine.stored)
        return await whatif.sections("the last 7 days of history", pairs, engine.site.zone)

    async def submit(self, request: Request) -> Answer:
        return self.handle_request(request, "user")

    def handle_request(self, request: Request, by: str) -> Answer:
        """`by` is the flag that disable and enable move unless the command says otherwise."""
        if request.id not in self.answers:
            self.answers[request.id] = self.answer(request, by)
            if len(self.answers) > REMEMBERED_ANSWERS:
                del self.answers[next(iter(self.answers))]
            self.wake()
        return self.answers[request.id]

    def answer(self, request: Request, by: str) -> Answer:
        try:
            if request.groups is None:
                command = parse(request.text, self.engine.site)
            else:
                command = Command("store_all", "store", args=as_groups(request.groups))
            if request.version not in (None, self.version.of(self.engine)):
                raise Refused(
                    "Not done: someone has changed the groups meanwhile. Look again, then repeat it"
                )
            if command.verb == "ack" and request.seen and request.seen.epoch != self.epoch:
                raise Refused("Not acknowledged: the display was drawn before the clock was moved")
            return self.carry_out(command, request, by)
        except (Mistake, Refused) as error:
            return Answer(False, str(error))
