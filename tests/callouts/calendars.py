"""iCalendar text for the tests of rosters."""

from itertools import count

_uids = count()


def event(summary, start, end, *lines, uid=None):
    """`start` and `end` are what follows DTSTART and DTEND. A bare value gets its colon, and a bare date its type."""

    def value(text):
        return text if ":" in text else f":{text}" if "T" in text else f";VALUE=DATE:{text}"

    head = [f"UID:{uid or next(_uids)}", f"SUMMARY:{summary}", f"DTSTART{value(start)}", f"DTEND{value(end)}"]
    return "\r\n".join(["BEGIN:VEVENT", *head, *lines, "END:VEVENT"])


def calendar(*parts):
    return "\r\n".join(["BEGIN:VCALENDAR", "VERSION:2.0", *parts, "END:VCALENDAR", ""])


def save(path, text):
    """Replace a file at one stroke, so that a station never sees half of it."""
    path.with_suffix(".new").write_bytes(text.encode())
    return path.with_suffix(".new").replace(path)
