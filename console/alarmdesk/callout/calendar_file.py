"""Finds each person's shifts in an iCalendar file. A rule in one can take for ever, so a worker runs this."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from datetime import date, datetime, time, tzinfo
from pathlib import Path
from typing import Any

import icalendar
import recurring_ical_events

from alarmdesk.problems import BadInput, Problem
from alarmdesk.readers.tables import read_text
from alarmdesk.site.roster import ANY_TITLE, Shifts
from alarmdesk.text import to_datetime, to_micros

LARGEST_FILE = 5_000_000  # bytes
MAX_EVENTS = 20_000  # in the time that is asked for, with each repeat counted
LONGEST_CAUSE = 200  # characters, since a library's message may quote the file
_TIMES = ("DTSTART", "DTEND", "RECURRENCE-ID", "EXDATE", "RDATE")


def read_shifts(
    path: Path, titles: Collection[str], zone: tzinfo, since: int, until: int
) -> dict[str, Shifts]:
    """Return the shifts that each title has between two wall times. Raises BadInput."""
    text = read_text(path, LARGEST_FILE)
    try:
        calendar = recurring_ical_events.of(_parse(text))
        events = calendar.between(to_datetime(since, zone), to_datetime(until, zone))
        if len(events) > MAX_EVENTS:
            raise ValueError(f"its events repeat more than {MAX_EVENTS:,} times")
        found: dict[str, list[tuple[int, int]]] = {title: [] for title in titles}
        for event in events:
            if not _is_cancelled(event):
                shift = _wall_time(event["DTSTART"].dt, zone), _wall_time(event["DTEND"].dt, zone)
                for title in _titles_in(_summary(event), titles):
                    found[title].append(shift)
    except Exception as error:  # noqa: BLE001 - the libraries raise many kinds of error for a bad file
        raise BadInput(Problem(str(path), None, str(error)[:LONGEST_CAUSE])) from None
    return {title: _joined(shifts) for title, shifts in found.items()}


def _parse(text: str) -> icalendar.Component:
    """Raises ValueError."""
    # Spaces that an editor leaves at a line's end would spoil a date. Those before a fold are part of the text.
    text = "\n".join(line.rstrip() for line in re.split(r"\n(?![ \t])", text.strip()))
    if not text:
        raise ValueError("it is empty")
    if not text.upper().startswith("BEGIN:VCALENDAR"):
        raise ValueError("it is not an iCalendar file, which starts with BEGIN:VCALENDAR")
    if not text.upper().endswith("END:VCALENDAR"):
        raise ValueError("it is cut short: its last line is not END:VCALENDAR")
    icalendar.timezone.tzp.use_zoneinfo()  # This forgets the zones that other files defined, perhaps by the same names.
    calendar = icalendar.Calendar.from_ical(text.encode())
    calendar.pop("X-WR-TIMEZONE", None)  # It would take the place of the site's zone.
    events = calendar.walk("VEVENT")
    if not events:
        raise ValueError("it has no events")
    for event in events:
        if fault := _fault(event):
            raise ValueError(f'the event "{_summary(event)}" {fault}')
    return calendar


def _fault(event: icalendar.Component) -> str:
    """Find what the libraries would pass over in silence, or report without naming the event."""
    for key, cause in event.errors:
        if key in (None, "DURATION", "RRULE", *_TIMES):
            return f"has a bad {key or 'line'}: {cause}"
    if "DTSTART" not in event:
        return "has no DTSTART"
    for value in (value for key in _TIMES for value in _values(event, key)):
        name = value.params.get("TZID")
        if name and icalendar.timezone.tzp.timezone(name) is None:
            return f'is in the unknown time zone "{name}"'
    for rule in _values(event, "RRULE"):
        frequency, interval = rule.get("FREQ", [""])[0], rule.get("INTERVAL", [1])[0]
        if frequency in ("SECONDLY", "MINUTELY") or interval < 1:
            return "repeats too often to be a shift"
    return ""


def _values(event: icalendar.Component, key: str) -> list[Any]:
    """The library gives a list only for a key that is there more than once."""
    found = event.get(key, [])
    return found if isinstance(found, list) else [found]


def _summary(event: icalendar.Component) -> str:
    return " ".join(_values(event, "SUMMARY"))


def _is_cancelled(event: icalendar.Component) -> bool:
    """Outlook may say so only in the title."""
    status, summary = str(event.get("STATUS", "")), _summary(event)
    return status.strip().upper() == "CANCELLED" or summary.startswith(("Canceled:", "Cancelled:"))


def _wall_time(moment: date, zone: tzinfo) -> int:
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment, time())
    return to_micros(moment if moment.tzinfo else moment.replace(tzinfo=zone))


def _words(text: str) -> str:
    """Spell a text as its words, each with a space of its own on both sides. Ann-Marie is one word."""
    words = re.findall(r"\w+(?:-\w+)*", unicodedata.normalize("NFKC", text).casefold())
    return "".join(f" {word} " for word in words)


def _titles_in(summary: str, titles: Collection[str]) -> list[str]:
    """Return the titles that an event's summary has. "Ann" does not count where it is part of "Ann Lee"."""
    whole = _words(summary)
    present = {title: words for title in titles if (words := _words(title)) and words in whole}
    found = [ANY_TITLE] if ANY_TITLE in titles else []
    for title, words in present.items():
        rest = whole
        for longer in present.values():
            if words in longer and words != longer:
                rest = rest.replace(longer, "|")
        if words in rest:
            found.append(title)
    return found


def _joined(shifts: Iterable[tuple[int, int]]) -> Shifts:
    """Put shifts in order, and make one of those that touch or overlap."""
    joined: list[tuple[int, int]] = []
    for start, end in sorted(shifts):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        elif start < end:
            joined.append((start, end))
    return tuple(joined)
