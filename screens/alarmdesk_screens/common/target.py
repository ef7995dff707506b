"""The point that an action is aimed at."""

from dataclasses import dataclass

from alarmdesk.desk.views import Seen

TOO_SOON = "Nothing done: that had only just been shown. Look, then press again."


@dataclass(frozen=True)
class Target:
    """What the cursor is on."""

    point: str
    station: str = ""
    condition: str | None = None  # With None, it is the whole point.
    # This is from the view that showed the point half a second before the key. It is None if no view did.
    seen: Seen | None = None
    just_shown: bool = False  # Its row had been on screen for less time than that.
    folded: str = ""  # This second condition shares its row.

    @property
    def both_alarms(self) -> tuple[tuple[str, str | None], ...] | None:
        """The value for `Request.chosen` if two alarms share the row, and otherwise None."""
        return ((self.point, self.condition), (self.point, self.folded)) if self.folded else None

    def __str__(self) -> str:
        return f"{self.station} {self.point}".strip()
