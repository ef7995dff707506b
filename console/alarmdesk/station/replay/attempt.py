"""One trainee's attempt at a drill: what they may do, what a rewind does not undo, and its results."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from alarmdesk.commands.command import Command, Several
from alarmdesk.commands.verbs import TRAINEE_FORMS
from alarmdesk.desk.drill import Act
from alarmdesk.desk.views import Steer
from alarmdesk.drills.marking import checks, marking
from alarmdesk.drills.results_file import ResultsFile, Sat
from alarmdesk.drills.scenario import DEFAULT_SEED, Scenario
from alarmdesk.engine.events import Refused
from alarmdesk.engine.inputs import Disable, Enable
from alarmdesk.station.replay.transport import Transport
from alarmdesk.text import stopwatch

INSTRUCTOR = "instructor"
SEEDS = 1_000_000  # few enough digits to copy from a screen


@dataclass(frozen=True)
class Terms:
    """They hold for each drill that is opened at a console."""

    exam: bool = False
    instructed: bool = False
    seed: int | None = DEFAULT_SEED  # None: another for each attempt
    results: ResultsFile | None = None
    count_instructors: Callable[[], int] = lambda: 0  # that are attached just now

    @property
    def supervised(self) -> bool:
        return self.exam or self.instructed

    def drawn(self, scenario: Scenario) -> Scenario:
        return scenario.drawn(secrets.randbelow(SEEDS) if self.seed is None else self.seed)


def _of_a_script(command: Command) -> str:
    """The word that makes it a trainer's command, if one does."""
    action = command.wanted.action if isinstance(command.wanted, Several) else command.wanted
    if isinstance(action, Disable | Enable) and action.flag is not None:
        return "by="
    return "" if command.verb in TRAINEE_FORMS else command.verb


class Attempt:
    def __init__(self, transport: Transport, terms: Terms, trainee: str) -> None:
        self.terms, self.trainee = terms, trainee
        self.briefing = False  # it waits to be started
        self.paused_by_instructor = False
        self.rewinds = 0
        self.instructed: list[Act] = []
        self._transport, self._player = transport, transport.player
        self._landed: int | None = None  # where the last rewind went
        self._was_over = False
        self._entered: list[tuple[int, str]] | None = (
            None  # the trainee's actions, when results were last added
        )

    @property
    def conceals_future_events(self) -> bool:
        return self.terms.exam and not self._transport.over

    @property
    def notice(self) -> str:
        if (results := self.terms.results) and results.trouble:
            return f"{results.path.name}: {results.trouble}. It will be tried again when you quit."
        return "The instructor has paused the drill." * (
            self.paused_by_instructor and not self._transport.playing
        )

    # What the trainee may do. Each raises Refused.

    def check_command(self, command: Command) -> None:
        if self.terms.exam and self.briefing and command.verb != "status":
            raise Refused("Not done: the exam has not started. Space starts it")
        if self.terms.supervised and (word := _of_a_script(command)):
            where = "in an exam" if self.terms.exam else "while there is an instructor"
            raise Refused(f"Not done: {word} is not for the trainee {where}")

    def check_steer(self, steer: Steer) -> None:
        waits = self.paused_by_instructor and not self._transport.playing and self.terms.count_instructors()
        if waits and (steer.playing or steer.step):
            raise Refused("Not done: the instructor has paused the drill")
        only_plays = steer == Steer(playing=True) or (steer == Steer(playing=False) and self._transport.over)
        if self.terms.exam and not only_plays:
            raise Refused("Not done: an exam cannot be paused, rewound, hurried or started again")

    def going_back(self, target: int) -> None:
        if later := [act.time for act in self._player.actions if act.by_instructor and act.time > target]:
            when = stopwatch(later[-1] - self._player.scenario.start)
            raise Refused(f"Not done: only the instructor can go back before {when}")
        self.rewinds += self._landed != self._player.engine.now  # several steps back are one rewind
        self._landed = target

    # Results

    def follow(self) -> None:
        if self._transport.over and not self._was_over:
            self._enter()
        self._was_over = self._transport.over

    def leave(self) -> None:
        """An attempt that is given up counts too."""
        if not self._transport.over and (self._player.elapsed or self._player.actions or self.rewinds):
            self._enter()

    def _enter(self) -> None:
        player, scenario = self._player, self._player.scenario
        deeds = [(act.time, act.command.text) for act in player.actions if not act.by_instructor]
        if (
            self.terms.results is None or deeds == self._entered
        ):  # to look back at a finished drill is no attempt
            return
        self._entered, found = deeds, checks(player)
        sat = Sat(
            f"a{secrets.token_hex(4)}",  # with a letter first, no spreadsheet takes it for a number
            f"{datetime.now():%Y-%m-%d %H:%M:%S}",
            self.trainee,
            scenario.title,
            scenario.seed,
            "yes" if self.terms.exam else "no",
            self.rewinds,
            len(self.instructed),
            sum(
                bool(act.answer and _of_a_script(act.command))
                for act in player.actions
                if not act.by_instructor
            ),
        )
        self.terms.results.add(sat, marking(player, found), found)
