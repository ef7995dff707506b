"""A command that has been read and checked. Most are actions for the engine; the rest are for its host."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from alarmdesk.engine.events import Refused
from alarmdesk.engine.inputs import Acknowledge, Action, Disable, Enable, Shelve, Unshelve
from alarmdesk.site.tuning import Settings

Target = tuple[str, str | None]  # a point, and one of its conditions or None for all of them
OnSeveral = Acknowledge | Shelve | Unshelve | Disable | Enable


@dataclass(frozen=True)
class Status:
    point: str


@dataclass(frozen=True)
class Expect:
    point: str
    condition: str | None
    wanted: Mapping[str, object]  # the expected values by key, with the tag words under `words`


@dataclass(frozen=True)
class Ramp:
    point: str
    first: float | None  # None starts from wherever the point then is.
    last: float
    over: int
    every: int

    def starting_at(self, present: float | None) -> "Ramp":
        """Fill in the point's present value, if the ramp has no first one. Raises Refused."""
        if self.first is None and present is None:
            raise Refused(f"{self.point} has no value to ramp from")
        return replace(self, first=present) if self.first is None else self

    def value(self, elapsed: int) -> float:
        assert self.first is not None
        share = elapsed / self.over
        return float(f"{self.first * (1 - share) + self.last * share:.12g}")


@dataclass(frozen=True)
class Pause:
    text: str


class DrillCommand:
    """The base of the commands that only a scenario's player takes."""


@dataclass(frozen=True)
class Halt(DrillCommand):
    point: str


@dataclass(frozen=True)
class Fault(DrillCommand):
    point: str
    value: float | None  # None is a bad sample.


@dataclass(frozen=True)
class ClearFault(DrillCommand):
    point: str | None  # None clears every fault.


@dataclass(frozen=True)
class RunTrigger(DrillCommand):
    name: str


@dataclass(frozen=True)
class Cause(DrillCommand):
    point: str


@dataclass(frozen=True)
class DeedPattern:
    """A kind of command, as a `never` line or a trigger names it. A field that is None matches anything."""

    verb: str
    points: frozenset[str] | None = None
    condition: str | None = None
    state: float | None = None


@dataclass(frozen=True)
class Never(DrillCommand):
    deed: DeedPattern
    label: str
    weight: int | None  # the points that doing it costs; None fails the drill
    within: int | None  # None forbids it until the end.


@dataclass(frozen=True)
class Goal(DrillCommand):
    within: int
    command: "Command"
    label: str
    weight: int

    @property
    def point(self) -> str | None:
        return self.command.point


@dataclass(frozen=True)
class Reload:
    pass


@dataclass(frozen=True)
class Stop:
    pass


@dataclass(frozen=True)
class TestCall:
    callout: str  # the list's name
    to: str | None


@dataclass(frozen=True)
class Tune:
    point: str
    settings: Settings
    reason: str


@dataclass(frozen=True)
class Several:
    """One action on the points that a pattern or an area matches, or that were chosen on a screen."""

    action: OnSeveral  # Its point is empty, and is filled in for each target.
    targets: tuple[Target, ...]
    chosen: bool = False  # If it was chosen on a screen, a target that has changed since is reported.


HostCommand = Several | Tune | Status | Expect | Ramp | Pause | DrillCommand | Reload | Stop | TestCall
Wanted = Action | HostCommand


@dataclass(frozen=True)
class Command:
    verb: str
    text: str  # the line as it was given
    wanted: Wanted

    @property
    def point(self) -> str | None:
        """The point that the command is about, if it is about one."""
        return getattr(self.wanted, "point", None)
