"""How priorities, times, flags and a drill's outcomes look on every display."""

from datetime import tzinfo

from alarmdesk.desk.views import PointMark
from alarmdesk.text import to_datetime
from alarmdesk_screens.kit.lines import Line, Span

SHAPES = "·●■▲◆"
HOLLOW = "·○□△◇"
SHORT_LIMITS = {"low_low": "LL", "low": "L", "high": "H", "high_high": "HH"}
_MARKS_OF_DOUBT = {PointMark.NO_DATA, PointMark.NO_LIMIT, PointMark.BAD, PointMark.FEED_IN_VIOLATION}
# Each outcome of a goal has a sign, a word and a role.
OUTCOMES = {
    "met": ("✓", "met", "strong"),
    "kept": ("✓", "kept", "strong"),
    "missed": ("✗", "missed", "p3"),
    "broken": ("✗", "broken", "p3"),
    "due": ("…", "due", "p2"),
    "to come": (" ", "to come", "dim"),
    "carried out": ("·", "scripted", "aside"),
}


def priority_mark(priority: int | None, unacknowledged: bool = False, over: bool = False) -> Span:
    """A shape and a number, so that it reads without colour. It flashes until acknowledged, and is hollow once over."""
    if priority is None:
        return Span("    ")
    if over:
        return Span(f" {HOLLOW[priority]}{priority} ", f"p{priority}")
    role = f"p{priority}!" if unacknowledged else f"p{priority}"
    return Span(f" {SHAPES[priority]}{priority} ", role, flash=unacknowledged)


def bare_priority_mark(priority: int) -> Span:
    """A priority's shape and number, with no padding and no flashing."""
    return Span(f"{SHAPES[priority]}{priority}", f"p{priority}")


def flag_marks(marks: tuple[str, ...]) -> Line:
    return [Span(f" {mark}", "bad" if mark in _MARKS_OF_DOUBT else "aside") for mark in marks]


def stamp(time: int, now: int, zone: tzinfo) -> str:
    """The time of day, with the date unless that is today's."""
    moment = to_datetime(time, zone)
    today = moment.date() == to_datetime(now, zone).date()
    return f"{moment:%H:%M:%S}" if today else f"{moment:%m-%d %H:%M:%S}"


def short_stamp(time: int, now: int, zone: tzinfo) -> str:
    """As `stamp`, but without the seconds."""
    moment = to_datetime(time, zone)
    today = moment.date() == to_datetime(now, zone).date()
    return f"{moment:%H:%M}" if today else f"{moment:%m-%d %H:%M}"


def exact_time(time: int, zone: tzinfo) -> str:
    """The time of day, to the millisecond."""
    return to_datetime(time, zone).time().isoformat("milliseconds")


def exact_stamp(time: int, zone: tzinfo, *, year: bool = True) -> str:
    """The date and the time, to the millisecond."""
    moment = to_datetime(time, zone)
    date = moment.date().isoformat() if year else f"{moment.month:02}-{moment.day:02}"
    return f"{date} {moment.time().isoformat('milliseconds')}"


def area_text(within: str | None) -> str:
    return "" if within is None else f"in {within or 'no area'}"
