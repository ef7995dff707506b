"""Commands in plain words, for goals and the debrief."""

import re

from alarmdesk.commands import command as c
from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import Site
from alarmdesk.text import condition_text, first_few

# The verbs that a `never` line or a trigger may name, each with the words for it.
DEEDS = {
    "ack": "acknowledge",
    "unack": "take back the acknowledgement of",
    "shelve": "shelve",
    "unshelve": "unshelve",
    "disable": "disable",
    "enable": "enable",
    "manual": "enter a value for",
    "release": "release",
    "control": "operate",
    "tune": "tune",
    "note": "write a note",
    "silence": "silence the horn",
    "store": "store a SLAVED row",
    "erase": "erase a SLAVED row",
    "update": "update the suppression list",
}
ON_NO_POINT = ("note", "silence", "store", "erase", "update")


def spoken_name(site: Site, name: str, condition: str | None = None) -> str:
    """Name a point as a person would, such as `the feeder 12 breaker`, or `the wet well level high alarm`."""
    point = site.find(name)
    words = point.description if point else ""
    if re.match(r"[A-Z][a-z]", words):
        words = words[0].lower() + words[1:]
    if condition not in (None, "state"):
        return f"the {words or name} {condition_text(condition or '')} alarm"
    return f"the {words}" if words and not re.fullmatch(r"\w+ \d+", words) else words or name


def _value(site: Site, name: str, value: float) -> str:
    point = site.find(name)
    return point.show(value) if point else str(value)


def command_label(command: c.Command, site: Site) -> str:
    wanted, name = command.wanted, command.point
    what = spoken_name(site, name, getattr(wanted, "condition", None)) if name else ""
    match wanted:
        case c.Status():
            return f"Open the status of {what}"
        case c.Cause():
            return f"Name {what} as the cause"
        case i.Control(name, state):
            return f"Switch {what} to {_value(site, name, state)}"
        case i.Manual(name, value):
            return f"Enter {_value(site, name, value)} for {what}"
        case i.Note():
            return f"Write a note on {what}" if what else "Write a note"
        case i.StoreRow(_, group):
            return f"Store a SLAVED row with {group.master} over {first_few(group.slaves, 8)}"
        case i.TakeOver():
            return "Take over the console"
        case c.Fault(name, value):
            return f"Hold {what} at {'BAD' if value is None else _value(site, name, value)}"
        case c.ClearFault():
            return f"Clear the fault on {what}" if what else "Clear every fault"
        case c.RunTrigger(trigger):
            return f"Run the trigger {trigger}"
        case c.Several():
            return command.text
    if command.verb not in DEEDS:
        return command.text
    words = f"{DEEDS[command.verb]} {what}".strip()
    return words[0].upper() + words[1:]


def never_label(deed: c.DeedPattern, site: Site) -> str:
    if deed.verb in ON_NO_POINT:
        return f"Do not {DEEDS[deed.verb]}"
    if deed.points is None:
        return f"Do not {DEEDS[deed.verb]} anything"
    if len(deed.points) > 1:
        return f"Do not {DEEDS[deed.verb]} {first_few(sorted(deed.points), 3)}"
    (name,) = deed.points
    what = spoken_name(site, name, deed.condition)
    if deed.state is not None:
        return f"Do not switch {what} to {_value(site, name, deed.state)}"
    return f"Do not {DEEDS[deed.verb]} {what}"
