"""A stretch that a scenario takes out of its recording."""

import re
from datetime import date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

from alarmdesk.engine.config import Sample, Site
from alarmdesk.readers.recording import Recording
from alarmdesk.text import SECOND, format_span, parse_duration, to_datetime, to_micros

# A date and time, the first time that the clock reads so, or how long after the recording's first row.
Place = datetime | time | int


class Excerpt(NamedTuple):
    since: int
    until: int | None
    standing: tuple[Sample, ...]  # each point's last value before it, as of its start


def moment(given: object) -> datetime:
    if isinstance(given, str):
        try:
            given = datetime.fromisoformat(given)
        except ValueError:
            given = None
    if not isinstance(given, date) or not 1900 <= given.year <= 2999:
        raise ValueError("give a date and time from 1900 to 2999, such as 2026-03-02T06:00:00Z")
    return given if isinstance(given, datetime) else datetime.combine(given, time())


def in_zone(given: datetime, zone: tzinfo) -> int:
    return to_micros(given if given.tzinfo else given.replace(tzinfo=zone))


def place(given: object) -> Place:
    try:
        if isinstance(given, time) or re.fullmatch(r"\d\d:[\d:.]+", str(given)):
            return time.fromisoformat(str(given))
        return moment(given) if isinstance(given, date) or "-" in str(given) else parse_duration(given)
    except ValueError:
        raise ValueError(
            'give a date and time, such as 2026-03-02T06:00:00Z, or the time from the recording\'s start, such as "8h"'
        ) from None


def take_excerpt(recording: Recording, site: Site, since: Place | None, until: Place | None) -> Excerpt:
    """Raises ValueError."""

    def at(given: Place, after: int = recording.first) -> int:
        if isinstance(given, time):
            moment = datetime.combine(to_datetime(after, site.zone).date(), given)
            return in_zone(moment + timedelta(days=in_zone(moment, site.zone) + SECOND <= after), site.zone)
        return recording.first + given if isinstance(given, int) else in_zone(given, site.zone)

    first = max(recording.first, at(since or 0))
    last = None if until is None else at(until, first)
    if since is not None and last is not None and last < at(since):
        raise ValueError("until is before since")
    if first > recording.last or (last is not None and last < first):
        held = format_span(recording.first, recording.last, site.zone)
        raise ValueError(f"the recording has nothing at that time: it runs from {held}")
    values = {}
    for scan in recording.scans():
        if scan[0][0] > first:
            break
        values.update({name: (at, value) for at, name, value in scan})
    # An old value with a new time would make the next sample look like a leap, so a point with a rate waits for that.
    standing = (
        (first, name, value)
        for name, (at, value) in values.items()
        if at < first and site.points[name.casefold()].rate is None
    )
    return Excerpt(first, last, tuple(standing))
