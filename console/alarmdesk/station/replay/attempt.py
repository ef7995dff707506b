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
from alarmdesk.drills.results_file import AttemptFacts, ResultsFile
from alarmdesk.drills.scenario import DEFAULT_SEED, Scenario
from alarmdesk.engine.events import Refused
from alarmdesk.engine.inputs import Disable, Enable
from alarmdesk.station.replay.transport import Transport
from alarmdesk.text import stopwatch

INSTRUCTOR = "instructor"
SEEDS = 1_000_000  # A random seed is below this, so that it is easy to copy from a screen.


@dataclass(frozen=True)
class Terms:
    """The conditions under which every drill at a console is played."""

    exam: bool = False
    instructed: bool = False  # An instructor may attach.
    seed: int | None = DEFAULT_SEED  # With None, each attempt has another.
    results: ResultsFile | None = None
    count_instructors: Callable[[], int] = lambda: 0

    @property
    def supervised(self) -> bool:
        return self.exam or self.instructed

    def drawn(self, scenario: Scenario) -> Scenario:
        """The scenario with its ranges and choices settled for a new attempt."""
        return scenario.drawn(secrets.randbelow(SEEDS) if self.seed is None else self.seed)


def _trainers_word(command: Command) -> str:
    """The word that makes a command one for trainers only, or nothing if a trainee may give it."""
    action = command.wanted.action if isinstance(command.wanted, Several) else command.wanted
    if isinstance(action, Disable | Enable) and action.flag is not None:
        return "by="
    return "" if command.verb in TRAINEE_FORMS else command.verb


class Attempt:
    def __init__(self, transport: Transport, terms: Terms, trainee: str) -> None:
        self.terms, self.trainee = terms, trainee
        self.on_briefing = False  # The drill waits to be started.
        self.paused_by_instructor = False
        self.rewinds = 0
        self.instructor_acts: list[Act] = []
        self._transport, self._player = transport, transport.player
        self._rewound_to: int | None = None
        self._was_over = False
        self._acts_in_results: list[tuple[int, str]] | None = (
            None  # the trainee's, when results were last added
        )

    @property
    def conceals_future_events(self) -> bool:
        return self.terms.exam and not self._transport.over

    @property
    def notice(self) -> str:
        if (results := self.terms.results) and results.trouble:
            return f"{results.path.name}: {results.trouble}. It will be tried again when you quit."
        return "The instructor has paused the drill." if self._held_by_instructor else ""

    @property
    def _held_by_instructor(self) -> bool:
        return self.paused_by_instructor and not self._transport.playing

    # What the trainee may do. Each raises Refused.

    def check_command(self, command: Command) -> None:
        if self.terms.exam and self.on_briefing and command.verb != "status":
            raise Refused("Not done: the exam has not started. Space starts it")
        if self.terms.supervised and (word := _trainers_word(command)):
            where = "in an exam" if self.terms.exam else "while there is an instructor"
            raise Refused(f"Not done: {word} is not for the trainee {where}")

    def check_steer(self, steer: Steer) -> None:
        if self._held_by_instructor and self.terms.count_instructors() and (steer.playing or steer.step):
            raise Refused("Not done: the instructor has paused the drill")
        only_plays = steer == Steer(playing=True) or (steer == Steer(playing=False) and self._transport.over)
        if self.terms.exam and not only_plays:
            raise Refused("Not done: an exam cannot be paused, rewound, hurried or started again")

    def allow_rewind(self, target: int) -> None:
        """Count a rewind, unless it would undo a command of the instructor's."""
        if later := [act.time for act in self._player.actions if act.by_instructor and act.time > target]:
            when = stopwatch(later[-1] - self._player.scenario.start)
            raise Refused(f"Not done: only the instructor can go back before {when}")
        if self._rewound_to != self._player.engine.now:  # Several steps back in a row are one rewind.
            self.rewinds += 1
        self._rewound_to = target

    # Results

    def follow(self) -> None:
        """Add the results when the drill reaches its end."""
        if self._transport.over and not self._was_over:
            self._add_results()
        self._was_over = self._transport.over

    def leave(self) -> None:
        """An attempt that is given up counts too."""
        if not self._transport.over and (self._player.elapsed or self._player.actions or self.rewinds):
            self._add_results()

    def _add_results(self) -> None:
        player, scenario = self._player, self._player.scenario
        acts = player.trainee_actions
        timed_texts = [(act.time, act.command.text) for act in acts]
        # To rewind a finished drill, and only watch it again, is no new attempt.
        if self.terms.results is None or timed_texts == self._acts_in_results:
            return
        self._acts_in_results = timed_texts
        facts = AttemptFacts(
            attempt=f"a{secrets.token_hex(4)}",  # With a letter first, no spreadsheet takes it for a number.
            ended=f"{datetime.now():%Y-%m-%d %H:%M:%S}",
            trainee=self.trainee,
            drill=scenario.title,
            seed=scenario.seed,
            exam="yes" if self.terms.exam else "no",
            rewinds=self.rewinds,
            instructor_actions=len(self.instructor_acts),
            script_commands=sum(1 for act in acts if act.answer and _trainers_word(act.command)),
        )
        found = checks(player)
        self.terms.results.add(facts, marking(player, found), found)
