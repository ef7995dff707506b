"""The half of the Desk that acts, as far as replay and live operation share it."""

import getpass
from abc import ABC, abstractmethod

from alarmdesk.desk.views import Answer, Request, Steer
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Refused
from alarmdesk.journal.store import REMEMBERED_ANSWERS, Journal
from alarmdesk.script.commands import Command, parse
from alarmdesk.script.words import Mistake
from alarmdesk.station.slaved import as_groups
from alarmdesk.station.viewing import Viewing
from alarmdesk.text import clean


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

    async def save_groups(self, path: str) -> Answer:
        return Answer(False, "On a live site, STORE writes the site's own file")

    async def submit(self, request: Request) -> Answer:
        return self.take_request(request, "user")

    def take_request(self, request: Request, by: str) -> Answer:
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
