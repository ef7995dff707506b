"""The point that an action is aimed at."""

from dataclasses import dataclass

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
