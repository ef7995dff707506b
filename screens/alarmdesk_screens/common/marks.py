"""How priorities, times and flags look on every display."""

from datetime import datetime, timedelta, tzinfo

from alarmdesk.text import parse_duration, to_datetime, to_micros
from alarmdesk_screens.kit.lines import Line, Span

SHAPES = "·●■▲◆"


def priority_mark(priority: int | None, unacknowledged: bool = False) -> Span:
    """A shape and a number, so that it reads without colour; filled and flashing until acknowledged."""
    if priority is None:
        return Span("    ")
    role = f"p{priority}!" if unacknowledged else f"p{priority}"
    return Span(f" {SHAPES[priority]}{priority} ", role, flash=unacknowledged)


def flag_marks(marks: tuple[str, ...]) -> Line:
    return [Span(f" {mark}", "bad" if mark in ("BAD", "FEED IN VIOLATION") else "aside") for mark in marks]


def stamp(time: int, now: int, zone: tzinfo) -> str:
    """The time of day, with the date unless that is today's."""
    moment = to_datetime(time, zone)
    today = moment.date() == to_datetime(now, zone).date()
    return f"{moment:%H:%M:%S}" if today else f"{moment:%m-%d %H:%M:%S}"


def exact_stamp(time: int, zone: tzinfo, *, year: bool = True) -> str:
    text = to_datetime(time, zone).replace(tzinfo=None).isoformat(" ", "milliseconds")
    return text if year else text[5:]


def read_time(typed: str, now: int, zone: tzinfo) -> int | None:
    """The latest `06:14`, a full `2026-03-02 06:14:02`, or `15m` ago. None if nothing is typed."""
    typed = typed.strip()
    if not typed:
        return None
    try:
        if typed[-1] in "smhd":
            return now - parse_duration(typed)
        if "-" in typed:
            moment = datetime.fromisoformat(typed)
            return to_micros(moment if moment.tzinfo else moment.replace(tzinfo=zone))
        clock = typed if typed.index(":") == 2 else f"0{typed}"
        moment = datetime.fromisoformat(f"{to_datetime(now, zone).date()} {clock}").replace(tzinfo=zone)
        return to_micros(moment if to_micros(moment) <= now else moment - timedelta(days=1))
    except (ValueError, OverflowError):
        raise ValueError(f'"{typed}" is not a time: give 06:14, 2026-03-02 06:14:02, or 15m (ago)') from None
