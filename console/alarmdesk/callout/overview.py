"""Chooses what a link's page shows. It works in small steps, since thousands of alarms may wait."""

import heapq
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from alarmdesk.callout.links import Link, Sent, SentAlarms
from alarmdesk.callout.matching import matches, wants_call
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.state import Alarm, Point
from alarmdesk.site.callouts import CalloutList
from alarmdesk.turns import Pace

MAX_CARDS = 100


@dataclass
class Overview:
    seen: int  # the latest event when it was begun
    cards: list[list[Sent]] = field(default_factory=list)  # the sent alarms of each point, most urgent first
    left_off: int = 0  # points for which there is no room
    # These count the waiting alarms by priority.
    waiting: Counter[int] = field(default_factory=Counter)
    waiting_unsent: Counter[int] = field(default_factory=Counter)


def waiting_alarms(point: Point) -> list[Alarm]:
    return [alarm for alarm in point.alarms.values() if alarm.unacknowledged]


def top_priority(point: Point) -> int:
    """Return the highest priority that waits on a point or is held by it, or 0 if nothing waits."""
    alarms = waiting_alarms(point)
    if alarms and point.held and (worst := point.worst_held):
        alarms.append(worst)
    return max((alarm.own_priority for alarm in alarms), default=0)


def _urgency(point: Point | None) -> tuple[int, ...]:
    if point is None:
        return ()
    alarms = waiting_alarms(point) or point.alarms.values()
    standing = max((alarm.own_priority for alarm in alarms if alarm.on), default=0)
    return top_priority(point), standing, -min((alarm.seq for alarm in alarms), default=0)


def _is_for(engine: Engine, point: Point, callout: CalloutList) -> bool:
    """An alarm that starts no calls still waits, and so does a master that only holds one of the list's."""
    own = any(matches(engine, alarm, callout) for alarm in waiting_alarms(point))
    return own or wants_call(engine, point, callout)


async def overview(engine: Engine, link: Link, sent: SentAlarms, lists: Sequence[CalloutList]) -> Overview:
    """`lists` are those that have the link's destination."""
    found, pace = Overview(engine.seq), Pace()
    by_point: dict[str, list[Sent]] = {}
    for each in list(sent.values()):
        await pace.rest_if_due()
        alarm = each.find(engine)
        # What is over is shown only to explain this link's own message, or a later one.
        if (alarm and alarm.tripped) or each.at >= link.made:
            by_point.setdefault(each.point.casefold(), []).append(each)
        if alarm and alarm.unacknowledged:
            found.waiting[alarm.own_priority] += 1

    most_urgent: list[tuple[tuple[int, ...], str]] = []
    for key in by_point:
        await pace.rest_if_due()
        heapq.heappush(most_urgent, (_urgency(engine.points.get(key)), key))
        if len(most_urgent) > MAX_CARDS:
            heapq.heappop(most_urgent)
    found.cards = [by_point[key] for _, key in sorted(most_urgent, reverse=True)]
    found.left_off = len(by_point) - len(found.cards)

    for point in list(engine.points.values()):
        await pace.rest_if_due()
        for alarm in waiting_alarms(point):
            latest = sent.get((point.key, alarm.condition))
            if not (latest and latest.seq == alarm.seq) and any(_is_for(engine, point, c) for c in lists):
                found.waiting_unsent[alarm.own_priority] += 1
    return found
