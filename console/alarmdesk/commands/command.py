"""A command that has been read and checked. Most are actions for the engine; the rest are for its host."""

from collections.abc import Mapping
from dataclasses import dataclass

from alarmdesk.engine.inputs import Acknowledge, Action, Disable, Enable, Shelve, Unshelve
from alarmdesk.site.tuning import Settings

Target = tuple[str, str | None]  # a point, and one of its conditions or else all
OnSeveral = Acknowledge | Shelve | Unshelve | Disable | Enable


@dataclass(frozen=True)
class Status:
    point: str


@dataclass(frozen=True)
class Expect:
    point: str
    condition: str | None
    wanted: Mapping[str, object]  # by `expect` key; the tag words are under `words`


@dataclass(frozen=True)
class Ramp:
    point: str
    first: float
    last: float
    over: int
    every: int

    def value(self, elapsed: int) -> float:
        share = elapsed / self.over
        return float(f"{self.first * (1 - share) + self.last * share:.12g}")


@dataclass(frozen=True)
class Pause:
    text: str


@dataclass(frozen=True)
class Goal:
    within: int
    command: "Command"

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

    action: OnSeveral  # with no point of its own
    targets: tuple[Target, ...]
    chosen: bool = False  # so one that has changed since it was shown is told of, and not passed over


ForTheHost = Several | Tune | Status | Expect | Ramp | Pause | Goal | Reload | Stop | TestCall
Wanted = Action | ForTheHost


@dataclass(frozen=True)
class Command:
    verb: str
    text: str  # as it was given
    wanted: Wanted

    @property
    def point(self) -> str | None:
        """That it is about, if it is about one."""
        return getattr(self.wanted, "point", None)
