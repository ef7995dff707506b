"""The point that an action is aimed at."""

from dataclasses import dataclass
from typing import Protocol

from alarmdesk.desk.views import Seen


@dataclass(frozen=True)
class Target:
    """What the cursor is on."""

    point: str
    station: str = ""
    condition: str | None = None  # None: the whole point
    seen: Seen | None = None  # of the view that drew its present state; None if none did

    def __str__(self) -> str:
        return f"{self.station} {self.point}".strip()


class Aiming(Protocol):
    """A display, as an action sees it."""

    def aim(self) -> Target | None: ...

    def acted(self, target: Target) -> None: ...
