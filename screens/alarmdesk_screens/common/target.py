"""The point that an action is aimed at."""

from dataclasses import dataclass

from alarmdesk.desk.views import Seen

TOO_SOON = "Nothing done: that had only just been shown. Look, then press again."


@dataclass(frozen=True)
class Target:
    """What the cursor is on."""

    point: str
    station: str = ""
    condition: str | None = None  # None: the whole point
    seen: Seen | None = None  # of the view that had shown it half a second before the key; None if none had
    just_shown: bool = False  # its row had been on screen for less time than that
    folded: str = ""  # a second condition, which shares its row

    @property
    def both(self) -> tuple[tuple[str, str | None], ...] | None:
        """For `Request.chosen`, if it is two alarms."""
        return ((self.point, self.condition), (self.point, self.folded)) if self.folded else None

    def __str__(self) -> str:
        return f"{self.station} {self.point}".strip()
