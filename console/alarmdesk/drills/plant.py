"""The plant of a scenario: its ramps, and the faults that are held against all other samples."""

from copy import copy

from alarmdesk.commands.command import Ramp
from alarmdesk.commands.ramp import RunningRamp
from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import Sample
from alarmdesk.engine.engine import Engine, Outcome
from alarmdesk.engine.events import Refused
from alarmdesk.engine.timers import NEVER
from alarmdesk.text import first_few


class Plant:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.faults: dict[str, float | None] = {}  # None is a bad sample
        self._true: dict[str, float | None] = {}  # what each of those points would read without its fault
        self._ramps: list[RunningRamp] = []
        self._halted: set[str] = set()  # These points take no more samples from the recording.

    def copy(self) -> "Plant":
        other = copy(self)
        other.faults, other._true = dict(self.faults), dict(self._true)
        other._ramps, other._halted = list(self._ramps), set(self._halted)
        return other

    def play_recorded(self, samples: i.Samples) -> None:
        """Give the engine a recording's samples, less those of halted points, and with faults in place."""
        if self.faults or self._halted:
            batch = [self._with_fault(sample) for sample in samples.batch if sample[1] not in self._halted]
            samples = i.Samples(batch, samples.together)
        self._engine.apply(samples)

    def _with_fault(self, sample: Sample) -> Sample:
        at, name, value = sample
        if name not in self.faults:
            return sample
        return at, name, self._masked(name, self._engine.point(name).config.read(value))

    def _masked(self, name: str, value: float | None) -> float | None:
        """The value that the engine gets. Under a fault, the true one is kept for when that is cleared."""
        if name in self.faults:
            self._true[name] = value
        return self.faults.get(name, value)

    def set_value(self, given: i.SetValue, who: str) -> Outcome:
        name = given.point
        outcome = self._engine.apply(i.Act(i.SetValue(name, self._masked(name, given.value)), who))
        if name in self.faults:
            return outcome._replace(text=f"{name} is held by a fault", idle=True)
        return outcome

    # Ramps

    @property
    def next_due(self) -> int:
        return min([ramp.due for ramp in self._ramps], default=NEVER)

    def start_ramp(self, ramp: Ramp) -> Outcome:
        """Raises Refused."""
        now, name = self._engine.now, ramp.point
        started = ramp.starting_at(self._true.get(name, self._engine.point(name).last_good))
        if ramp.first is None:
            self.halt(name)
        self._ramps.append(RunningRamp(now, now, started))
        self._play(self._ramps[-1])
        return Outcome(f"{name} is ramping")

    def play_next(self) -> None:
        self._play(min(self._ramps, key=lambda ramp: ramp.due))

    def _play(self, running: RunningRamp) -> None:
        name = running.ramp.point
        self._engine.apply(i.Samples([(running.due, name, self._masked(name, running.value()))]))
        place = self._ramps.index(running)
        self._ramps[place : place + 1] = running.following()

    def halt(self, name: str) -> Outcome:
        self._ramps = [each for each in self._ramps if each.ramp.point != name]
        self._halted.add(name)
        return Outcome(f"{name} stays where it is")

    # Faults

    def hold(self, name: str, value: float | None, who: str) -> Outcome:
        point = self._engine.point(name)
        self._true.setdefault(name, point.feed_value)
        self.faults[name] = value
        outcome = self._engine.apply(i.Act(i.SetValue(name, value), who))
        return outcome._replace(text=f"Fault held until it is cleared: {self.fault_text(name)}")

    def fault_text(self, name: str) -> str:
        value = self.faults[name]
        return f"{name} {'BAD' if value is None else self._engine.point(name).config.show(value)}"

    def clear(self, name: str | None, who: str) -> Outcome:
        """Clear a point's fault, or with no name every fault. Raises Refused."""
        if not (names := [each for each in self.faults if name in (None, each)]):
            raise Refused(f"{name} has no fault to clear" if name else "There is no fault to clear")
        for each in names:
            del self.faults[each]
            self._engine.apply(i.Act(i.SetValue(each, self._true.pop(each)), who))
        return Outcome(f"Cleared the fault on {first_few(names, 9)}")
