"""What every analysis takes an event to mean."""

from alarmdesk.engine.events import Event, EventKind
from alarmdesk.text import SECOND

RAISES = (EventKind.ALARM, EventKind.RECUR)
CHATTER = 60 * SECOND  # An alarm chatters if it goes on three times within this.


def is_presented(event: Event) -> bool:
    """Return whether an event puts an alarm before the operator."""
    return event.kind in RAISES and not event.master and not event.withheld


def is_own(event: Event) -> bool:
    """Return whether an event came from alarmdesk's engine. The rows of another system's log have no seq."""
    return event.seq > 0


def goes_on(event: Event) -> bool:
    """Return whether a raise starts a violation. The engine also sounds a standing alarm again, with no edge."""
    return event.edge == "on" or event.words is None
