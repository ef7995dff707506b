"""Wall-clock times to UTC, through the repeated and the missing hour of a clock change."""

from contextlib import suppress
from datetime import datetime, timedelta, tzinfo

from alarmdesk.text import SECOND

DAY = 86400 * SECOND
MICROSECOND = timedelta(microseconds=1)
WALL_EPOCH = datetime(1970, 1, 1)
LARGE_ZONES = (
    "Europe/London",
    "Europe/Berlin",
    "Europe/Athens",
    "America/New_York",
    "America/Chicago",
    "America/Denver",
    "America/Los_Angeles",
    "Asia/Kolkata",
    "Asia/Tokyo",
    "Australia/Sydney",
    "Australia/Perth",
    "Pacific/Auckland",
)

_JITTER = 60 * SECOND  # a smaller step back is a late row, not the clock change


def offset_named(name: str, wall: int, zone: tzinfo) -> int | None:
    """The offset that an abbreviation has in a zone, at about that time."""
    for days in (0, -91, 91, 182):
        with suppress(OverflowError):
            moment = (WALL_EPOCH + wall * MICROSECOND + timedelta(days)).replace(tzinfo=zone)
            if moment.tzname() == {"MEZ": "CET", "MESZ": "CEST"}.get(name, name):
                return (moment.utcoffset() or timedelta()) // MICROSECOND
    return None


class WallClock:
    """The order of the rows tells the two passes through a repeated hour apart.

    A stream is a run of rows in order of time: the whole file, or the rows of one point.
    """

    def __init__(self, zone: tzinfo, *, newest_first: bool = False) -> None:
        self.zone = zone
        self.repeated: str | None = None  # the first time met that happened twice
        self.missing: str | None = None  # and the first that never happened
        self._unsettled: dict[int, str] = {}  # by day, repeated hours never seen to repeat
        self._settled: set[int] = set()
        self._sign = -1 if newest_first else 1
        self._steady: dict[int, int | None] = {}
        self._recent: dict[str, tuple[int, int]] = {}  # each stream's last two different times
        self._present: dict[str, set[str]] = {}  # and the points that it has had at the last

    @property
    def guessed(self) -> str | None:
        return next((text for day, text in self._unsettled.items() if day not in self._settled), None)

    def _offsets(self, wall: int) -> tuple[int, int]:
        moment = WALL_EPOCH + wall * MICROSECOND
        before, after = (self.zone.utcoffset(moment.replace(fold=fold)) or timedelta() for fold in (0, 1))
        return before // MICROSECOND, after // MICROSECOND

    def _steady_offset(self, day: int) -> int | None:
        """The offset of a day without a clock change."""
        if day not in self._steady:
            offsets = {*self._offsets(day * DAY), *self._offsets((day + 1) * DAY - 1)}
            self._steady[day] = offsets.pop() if len(offsets) == 1 else None
        return self._steady[day]

    def all_to_utc(self, walls: list[int]) -> list[int] | None:
        """Many times at once, or None if a clock change is near."""
        first, last = min(walls) // DAY - 1, max(walls) // DAY + 1
        if last - first > len(walls) + 3:
            return None
        offsets = {self._steady_offset(day) for day in range(first, last + 1)}
        offset = offsets.pop()
        if offsets or offset is None:
            return None
        return [wall - offset for wall in walls] if offset else walls

    def to_utc(self, wall: int, stream: str = "", point: str = "") -> int:
        offset = self._steady_offset(wall // DAY)
        time = wall - offset if offset is not None else self._near_change(wall, stream, point)
        previous = self._recent.get(stream, (time, time))[1]
        if time != previous or stream not in self._recent:
            self._recent[stream], self._present[stream] = (previous, time), set()
        self._present[stream].add(point)
        return time

    def not_before(self, wall: int, start: int) -> int:
        """The end of something that began at `start`."""
        before, after = self._offsets(wall)
        return wall - before if wall - before >= start else wall - after

    def _near_change(self, wall: int, stream: str, point: str) -> int:
        before, after = self._offsets(wall)
        if before == after:
            return wall - before
        text = str(WALL_EPOCH + wall * MICROSECOND)
        if before < after:
            self.missing = self.missing or text
            return wall - before
        self.repeated = self.repeated or text
        met_first, met_second = (wall - before, wall - after)[:: self._sign]
        if stream in self._recent:
            earlier, previous = self._recent[stream]
            back = (previous - met_first) * self._sign
            hourly = back == 0 and abs(previous - earlier) == before - after
            if _JITTER < back < 2 * (before - after) or (hourly and point in self._present[stream]):
                self._settled.add(wall // DAY)
                return met_second
        self._unsettled.setdefault(wall // DAY, text)
        return met_first
