"""Recovers the facts of events that an older release wrote, which has them only in its text.

Such events come from a journal, a record or an export. They are never rewritten, so a migration costs the same
however many there are. The patterns here are the wording of formats 1 and 2, and do not follow today's.
"""

import re

from alarmdesk.engine.events import Event, EventKind, Facts
from alarmdesk.text import parse_duration

_NO_FACTS = Facts()
_OUTAGE = re.compile(r"Station started after an outage of (\w+):")
_SET_ASIDE = re.compile(
    r"(?:Alarms disabled by (?P<flag>\w+)|Shelved)(?: for (?P<length>[\d.dhms]+))?(?:: (?P<reason>.*))?", re.S
)
_RETYPED = re.compile(r'(?:^Point changed:|;) type "\w+" -> ')
_MOVED = re.compile(r'(?:^Point changed:|;) area "(.*?)" -> "(.*?)"(?:;|$)')
_CALLING = re.compile(r"Calling (.+) \(.*\)")
_CALL_FAILED = re.compile(r"Call to (.+?) failed: (.*)")


def facts_of(event: Event) -> Facts:
    """Return the facts of an event of any release."""
    if event.facts is not None:
        return event.facts
    text = event.text or ""
    match event.kind:
        case EventKind.START if found := _OUTAGE.match(text):
            return Facts(length=_length(found[1]))
        case EventKind.DISABLE | EventKind.SHELVE if found := _SET_ASIDE.fullmatch(text):
            flag = found["flag"].lower() if found["flag"] else None
            return Facts(flag=flag, length=_length(found["length"] or ""), reason=found["reason"])
        case EventKind.FLAG:
            return Facts(flag=text.partition(" ")[0].lower(), already_clear=" flag was not set" in text)
        case EventKind.MANUAL:
            return Facts(entered=text.removeprefix("Manual entry "))
        case EventKind.CONFIG:
            return _config_facts(text)
        case EventKind.CALLOUT if found := _CALLING.fullmatch(text):
            return Facts(called=found[1])
        case EventKind.CALLOUT if found := _CALL_FAILED.fullmatch(text):
            return Facts(called=found[1], failure=found[2])
    return _NO_FACTS


def _length(text: str) -> int | None:
    try:
        return parse_duration(text)
    except ValueError:
        return None


def _config_facts(text: str) -> Facts:
    moved = _MOVED.search(text)
    return Facts(
        removed=text.startswith("Point removed"),
        retyped=bool(_RETYPED.search(text)),
        old_area=moved[1] if moved else None,
        new_area=moved[2] if moved else None,
    )
