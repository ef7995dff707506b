"""The half of the Desk that acts, as far as replay and live operation share it."""

import getpass
from abc import ABC, abstractmethod

from alarmdesk.desk.views import Answer, Request, Steer
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Refused
from alarmdesk.journal.store import Journal
from alarmdesk.script.commands import Command, parse
from alarmdesk.script.words import Mistake
from alarmdesk.station.slaved import as_groups
from alarmdesk.station.viewing import Viewing
from alarmdesk.text import clean

REMEMBERED_ANSWERS = 10_000


def login_name() -> str:
    try:
        return clean(getpass.getuser())
    except (KeyError, OSError):  # a container's user may have no name
        return "operator"


class Station(Viewing, ABC):
    def __init__(self, engine: Engine, journal: Journal, operator: str) -> None:
        super().__init__(engine, journal, operator)
        self._answers: dict[str, Answer] = {}

    @abstractmethod
    async def run(self) -> None:
        """Keep time until cancelled."""

    @abstractmethod
    def carry_out(self, command: Command, request: Request) -> Answer:
        """Raises Refused."""

    async def steer(self, steer: Steer) -> Answer:
        return Answer(False, "A live station keeps its own time")

    async def save_groups(self, path: str) -> Answer:
        return Answer(False, "On a live site, STORE writes the site's own file")

    async def submit(self, request: Request) -> Answer:
        if request.id not in self._answers:
            self._answers[request.id] = self._answer(request)
            if len(self._answers) > REMEMBERED_ANSWERS:
                del self._answers[next(iter(self._answers))]
            self.wake()
        return self._answers[request.id]

    def _answer(self, request: Request) -> Answer:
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
            return self.carry_out(command, request)
        except (Mistake, Refused) as error:
            return Answer(False, str(error))
