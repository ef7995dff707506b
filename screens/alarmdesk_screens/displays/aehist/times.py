"""The times that an operator types into a filter or a jump."""

from datetime import datetime, timedelta, tzinfo

from alarmdesk.text import parse_duration, to_datetime, to_micros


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
