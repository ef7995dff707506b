"""Times as SECS items."""

from datetime import datetime, tzinfo

from alarmdesk.gem.codec import A, BadData, Item
from alarmdesk.text import to_datetime, to_micros

_FORMS = {12: "%y%m%d%H%M%S", 14: "%Y%m%d%H%M%S"}  # by length


def stamp(time: int, zone: tzinfo) -> Item:
    """Format a time as YYYYMMDDhhmmsscc."""
    return A(f"{to_datetime(time, zone):%Y%m%d%H%M%S%f}"[:16])


def time_in(item: Item, zone: tzinfo) -> int | None:
    """Read a time, or return None if the item is not one from 1971 to 2999."""
    try:
        text = item.text()
        if "T" in text:
            moment = datetime.fromisoformat(text)
        else:
            moment = datetime.strptime(text, _FORMS.get(len(text), "%Y%m%d%H%M%S%f"))
        return to_micros(moment.replace(tzinfo=moment.tzinfo or zone)) if 1970 < moment.year < 3000 else None
    except (ValueError, OverflowError, BadData):
        return None
