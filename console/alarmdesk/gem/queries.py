"""The equipment's answers to the messages that change nothing."""

from collections.abc import Iterable

from alarmdesk.gem.alarms import VARIABLES, HostView
from alarmdesk.gem.codec import U1, U4, A, B, BadData, Item, L, decode
from alarmdesk.gem.message import Message
from alarmdesk.gem.settings import CONSTANTS

MAX_ASKED = 1000  # One request may name this many variables, since AlarmsSet may be long.


def identity(view: HostView) -> Item:
    return L(A(view.config.model[:20]), A(view.config.revision[:20]))


def answer_query(view: HostView, message: Message) -> Item | None:
    """Return the reply to a query, or None for any other message. Raises BadData."""
    match message.name:
        case (1, 1):
            return identity(view)
        case (1, 3):
            return L(*(view.variable(vid, view.engine.wall) for vid in _asked(message, VARIABLES)))
        case (1, 11):
            names = (
                (vid, VARIABLES[vid].name if vid in VARIABLES else "") for vid in _asked(message, VARIABLES)
            )
            return L(*(L(_u4(vid), A(name), A("")) for vid, name in names))
        case (1, 13):
            decode(message.body)
            return L(B(0), identity(view))
        case (2, 13):
            return L(
                *(
                    U1(view.constant(ecid)) if ecid in CONSTANTS else L()
                    for ecid in _asked(message, CONSTANTS)
                )
            )
        case (2, 17):
            return view.stamp(view.engine.wall)
        case (2, 29):
            return L(*(_describe_constant(view, ecid) for ecid in _asked(message, CONSTANTS)))
        case (5, 5):
            numbers = _asked(message, view.alids, len(view.alids) + MAX_ASKED)
            return L(
                *(view.entry(view.alids[n]) if n in view.alids else L(B(), _u4(n), A("")) for n in numbers)
            )
        case (5, 7):
            decode(message.body)
            return L(*map(view.entry, view.enabled()))
        case (6, 15):
            ceid = message.item().number()
            return view.event_report(0, ceid, view.engine.wall) if ceid in view.ceids else L()
    return None


def _asked(message: Message, all_of: Iterable[int], limit: int = MAX_ASKED) -> list[int]:
    """Return the ids that a message names. With none, it asks for them all."""
    body = decode(message.body)
    if body is None or not body.value:
        return list(all_of)
    ids = [body.number()] if body.format == "B" else body.numbers()
    if len(ids) > limit:
        raise BadData("too many ids")
    return ids


def _u4(number: int) -> Item:
    """Encode an id that a host gave, as U4 if it fits."""
    return U4(number) if 0 <= number < 2**32 else Item("I8" if number < 0 else "U8", (number,))


def _describe_constant(view: HostView, ecid: int) -> Item:
    if ecid not in CONSTANTS:
        return L(_u4(ecid), *[A("")] * 5)
    name, highest = CONSTANTS[ecid]
    return L(U4(ecid), A(name), U1(0), U1(highest), U1(view.defaults[ecid]), A(""))
