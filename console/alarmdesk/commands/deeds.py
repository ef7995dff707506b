"""Reads the kind of command that a `never` line or a trigger names, and matches what somebody did against it."""

from typing import NamedTuple

from alarmdesk.commands.command import Command, DeedPattern, Several
from alarmdesk.commands.given import Given
from alarmdesk.commands.labels import DEEDS, ON_NO_POINT
from alarmdesk.commands.words import Mistake
from alarmdesk.engine import inputs as i
from alarmdesk.engine.engine import Outcome
from alarmdesk.engine.events import EventKind
from alarmdesk.problems import nearest

DEED_FORM = "VERB [POINT] [STATE] [condition=C]"


class Deed(NamedTuple):
    """A command that was carried out."""

    command: Command
    outcome: Outcome


def read_deed(g: Given) -> DeedPattern:
    verb, *rest = g.words
    verb = verb.lower()
    if verb not in DEEDS:
        hint = nearest(verb, DEEDS) or f": give one of {', '.join(DEEDS)}"
        raise Mistake(f'"{verb}" is not something that an operator does{hint}')
    if "condition" in g.options and not (rest and verb in ("ack", "unack", "shelve", "unshelve")):
        raise Mistake("condition= goes with a point, and with ack, unack, shelve or unshelve")
    if not rest:
        return DeedPattern(verb)
    if verb in ON_NO_POINT:
        raise Mistake(f"{verb} takes no point here")
    g = Given(rest, g.options, g.site)
    targets = g.targets()
    if rest[1:] and (verb != "control" or targets):
        raise Mistake(f'"{rest[1]}" is one word too many: only a control of one point has a state')
    if targets:
        return DeedPattern(verb, frozenset(name for name, _ in targets), targets[0][1])
    if verb == "control" and g.config.states is None:
        raise Mistake(f"{g.point} is analog; controls are for status points")
    return DeedPattern(verb, frozenset([g.point]), g.condition, g.value() if rest[1:] else None)


def matches_deed(deed: Deed, pattern: DeedPattern) -> bool:
    """Whether a deed fits a pattern.

    It goes by the outcome. So a point counts if it was reached through a wildcard, a marked row or its master, and a
    command that did nothing does not count.
    """
    command, outcome = deed
    wanted = command.wanted
    if pattern.verb == "erase":
        return outcome.erased
    if command.verb != pattern.verb:
        return False
    if pattern.verb in ON_NO_POINT:
        return not outcome.idle
    if isinstance(wanted, i.Control) and pattern.state not in (None, wanted.state):
        return False
    touched = [(e.point, e.condition) for e in outcome.events if e.kind in (pattern.verb, EventKind.FLAG)]
    if not (touched or outcome.idle or isinstance(wanted, Several)):
        touched = [(command.point, None)]
    return any(
        (pattern.points is None or point in pattern.points)
        and (None in (pattern.condition, condition) or pattern.condition == condition)
        for point, condition in touched
    )
