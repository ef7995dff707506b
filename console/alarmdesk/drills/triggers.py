"""Tells when a scenario's triggers are set off, and keeps their lines until those are due."""

from collections.abc import Sequence
from copy import copy

from alarmdesk.commands.command import Expect, RunTrigger
from alarmdesk.commands.deeds import Deed, matches_deed
from alarmdesk.commands.expect import mismatch
from alarmdesk.drills.script import Line, Trigger
from alarmdesk.engine.config import LogicTest
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Refused
from alarmdesk.problems import nearest
from alarmdesk.text import first_few

# Past either of these, triggers are taken to be setting each other off for ever.
MAX_RUNS_IN_A_MOMENT = 20
MAX_PENDING_LINES = 10_000


def _passes(engine: Engine, test: LogicTest | Expect) -> bool:
    if isinstance(test, Expect):
        return mismatch(engine, test, 0) is None
    value = engine.point(test.point).feed_value  # A manual entry does not move the plant.
    if value is None:
        return False
    if test.relation == "is":
        return value == test.value
    return value > test.value if test.relation == "above" else value < test.value


class Triggers:
    """The state of a scenario's triggers, each of which is known by its place in the scenario."""

    def __init__(self, triggers: Sequence[Trigger], engine: Engine) -> None:
        self.all, self._engine = triggers, engine
        self.pending: list[Line] = []  # in order of time
        self._ran: dict[int, tuple[int, int]] = {}  # when each last ran, and how often at that moment
        # Whether each awaited state held when last checked. One that holds from the start sets nothing off.
        self.watched = {
            place: self._holds(place) for place, each in enumerate(triggers) if each.tests and not each.deed
        }

    def copy(self) -> "Triggers":
        other = copy(self)
        other.pending, other._ran, other.watched = list(self.pending), dict(self._ran), dict(self.watched)
        return other

    def _holds(self, place: int) -> bool:
        return all(_passes(self._engine, test) for test in self.all[place].tests)

    def reached(self) -> list[int]:
        """The triggers whose state has come about since the last call."""
        before, self.watched = self.watched, {place: self._holds(place) for place in self.watched}
        return [place for place, holds in self.watched.items() if holds and not before[place]]

    def answering(self, deed: Deed) -> list[int]:
        """The triggers that a command sets off."""
        return [
            place
            for place, each in enumerate(self.all)
            if each.deed and matches_deed(deed, each.deed) and not self._spent(place) and self._holds(place)
        ]

    def _spent(self, place: int) -> bool:
        return place in self._ran and not self.all[place].repeat

    def named(self, name: str) -> int:
        """Raises Refused."""
        for place, each in enumerate(self.all):
            if each.name and each.name.casefold() == name.casefold():
                return place
        names = [each.name for each in self.all if each.name]
        hint = nearest(name, names) or f"; this scenario has {first_few(names, 9) or 'none'}"
        raise Refused(f'No trigger is named "{name}"{hint}')

    def foreseen(self, ahead: Sequence[Line]) -> list[Line]:
        """The lines of the triggers that these will run, and of those that they run in turn."""
        found, known = list(ahead), set(self._ran)
        for line in found:  # The list grows as it is read.
            if isinstance(line.command.wanted, RunTrigger):
                place = self.named(line.command.wanted.name)
                if place not in known:
                    known.add(place)
                    found += [each._replace(time=line.time + each.time) for each in self.all[place].lines]
        return found[len(ahead) :]

    def run(self, place: int, elapsed: int) -> list[Line]:
        """Queue a trigger's lines, and return them, timed from the scenario's start. Raises Refused."""
        trigger = self.all[place]
        last, runs = self._ran.get(place, (-1, 0))
        name = f'The trigger "{trigger.name}"' if trigger.name else f"Trigger {place + 1}"
        if self._spent(place):
            raise Refused(f"{name} has run already, and has no repeat = true")
        runs = runs + 1 if last == elapsed else 1
        if runs > MAX_RUNS_IN_A_MOMENT or len(self.pending) > MAX_PENDING_LINES:
            raise Refused(f"{name} was not run again: triggers are setting each other off without end")
        self._ran[place] = (elapsed, runs)
        if not trigger.repeat:
            self.watched.pop(place, None)
        lines = [line._replace(time=elapsed + line.time) for line in trigger.lines]
        self.pending = sorted([*self.pending, *lines], key=lambda line: line.time)
        return lines
