"""The part that a scenario takes out of its recording, with `since` and `until`."""

from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from alarmdesk.engine.config import Sample, Site
from alarmdesk.readers.recording import Recording
from alarmdesk.text import SECOND, TimeForm, format_span, in_zone, parse_duration, parse_time, to_datetime

# One end of an excerpt: a date and time, a time of day, or how long after the recording's first row.
Bound = datetime | time | int
_BOUND_FORMS = TimeForm.DATE | TimeForm.TIME_OF_DAY | TimeForm.DURATION | TimeForm.SECONDS


class Excerpt(NamedTuple):
    since: int
    until: int | None
    standing: tuple[Sample, ...]  # Each point's last value before the excerpt, with the time of its start.


def read_date(given: object) -> datetime:
    """Read a date and time, which TOML may have parsed already. Raises ValueError."""
    if isinstance(given, str):
        given = parse_time(given, TimeForm.DATE).date
    if not isinstance(given, date) or not 1900 <= given.year <= 2999:
        raise ValueError("give a date and time from 1900 to 2999, such as 2026-03-02T06:00:00Z")
    return given if isinstance(given, datetime) else datetime.combine(given, time())


def read_bound(given: object) -> Bound:
    """Read `since` or `until`, which TOML may have parsed already. Raises ValueError."""
    if isinstance(given, str):
        given = next((meaning for meaning in parse_time(given, _BOUND_FORMS) if meaning is not None), None)
        if isinstance(given, int):
            return given
    if isinstance(given, time):
        return given
    with suppress(ValueError):
        return read_date(given) if isinstance(given, date) else parse_duration(given)
    raise ValueError(
        'give a date and time, such as 2026-03-02T06:00:00Z, or the time from the recording\'s start, such as "8h"'
    )


def take_excerpt(recording: Recording, site: Site, since: Bound | None, until: Bound | None) -> Excerpt:
    """Raises ValueError if the recording has nothing between the two."""

    def time_of(bound: Bound, not_before: int) -> int:
        if isinstance(bound, int):
            return recording.first + bound
        if isinstance(bound, time):
            bound = datetime.combine(to_datetime(not_before, site.zone).date(), bound)
            if in_zone(bound, site.zone) + SECOND <= not_before:
                bound += timedelta(days=1)
        return in_zone(bound, site.zone)

    asked = recording.first if since is None else time_of(since, recording.first)
    first = max(recording.first, asked)
    last = None if until is None else time_of(until, first)
    if since is not None and last is not None and last < asked:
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
