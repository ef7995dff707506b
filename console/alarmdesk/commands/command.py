"""A command that has been read and checked. Most are actions for the engine; the rest are for its host."""

from collections.abc import Mapping
from dataclasses import dataclass

from alarmdesk.engine.inputs import Action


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


ForTheHost = Status | Expect | Ramp | Pause | Goal | Reload | Stop | TestCall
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
