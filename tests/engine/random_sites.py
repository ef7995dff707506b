"""Small sites in which every rule comes into play, and commands for them."""

from dataclasses import replace
from datetime import time

from alarmdesk.engine.config import (
    FollowingLimit,
    Group,
    Limit,
    LogicRule,
    LogicTest,
    PointConfig,
    Schedule,
    Site,
)
from alarmdesk.engine.editing import known_groups
from alarmdesk.text import SECOND

STATUS, ANALOG = ["S0", "S1", "S2"], ["A3", "A4"]
NAMES = ["S0", "A3", "S1", "A4", "S2"]
LIMITS = (
    Limit("low", 1, 2, False),
    Limit("low_low", 0.5, 1.5, False),
    Limit("high", 7, 6, True),
    Limit("high_high", 8, 7, True),
)


def random_site(random):
    def seconds(*choices):
        return random.choice(choices) * SECOND

    points = {}
    for name in NAMES:
        point = PointConfig(
            name, trip_delay=seconds(0, 0, 2), clear_delay=seconds(0, 0, 3), reset_time=seconds(0, 9)
        )
        point.quality_alarm, point.stale_after = random.random() < 0.3, seconds(0, 0, 0, 15)
        if name in STATUS:
            point.states, point.normal = {0: "OK", 1: "WARN", 2: "STOP"}, frozenset({0})
            point.alarm = random.choice(["sustained", "sustained", "momentary", "none"])
        else:
            point.limits, point.rate = LIMITS, random.choice([None, None, 2.0])
        if random.random() < 0.3:
            point.trip_count, point.trip_window = 2, seconds(3, 20)
        if name == "A4" and random.random() < 0.4:
            point.limits, point.following = LIMITS[:2], (FollowingLimit("high", "A3", 1),)
        points[name.casefold()] = point
    groups = tuple(
        Group(master, tuple(slaves), seconds(0, 0, 5), random.random() < 0.85, random.random() < 0.5)
        for index, master in enumerate(NAMES)
        if (slaves := [name for name in NAMES[index + 1 :] if random.random() < 0.6])
    )
    logic = LogicRule(("A4",), (LogicTest("S1", "is", 2, "STOP"),), seconds(0, 4))
    schedule = Schedule(("S2",), frozenset(range(7)), time(0, 0, 40), time(0, 1, 10))
    return Site(
        "site",
        points,
        groups,
        (schedule,) * random.randrange(2),
        (logic,) * random.randrange(2),
        independent=random.random() < 0.5,
        visible_time=random.random() < 0.5,
        reraise_after=seconds(0, 6, 6),
    )


def random_command(random):
    name, other = random.sample(NAMES, 2)
    value = random.choice([0, 1, 2] if name in STATUS else [0, 0.8, 1.7, 4, 5, 6.5, 7.5, 9])
    by = random.choice(["user", "method"])
    rare = [
        f"bad {name}",
        f"manual {name} {value}",
        f"release {name}",
        f"control {random.choice(STATUS)} 1",
        f"disable {name} by={by} for=12",
        f"enable {name} by={by}",
        f"shelve {name} for=8 reason=x",
        f"shelve {random.choice(ANALOG)} condition=high_high for=8 reason=x",
        f"unshelve {name}",
        "silence",
        f"store {random.randint(1, 4)} {name} {other}",
        "erase 1",
        "update",
        f"unack {name}",
        f"note point={name} x",
    ]
    return random.choice(
        [f"set {name} {value}"] * 5 + [f"ack {name}", random.choice(rare), random.choice(rare)]
    )


def edited_site(random, site):
    """A few points changed, removed, added or moved, and perhaps the rest too."""
    other, points = random_site(random), dict(site.points)
    for key in random.sample(list(other.points), random.randrange(3)):
        point = points[key] = other.points[key]
        if point.limits and not point.following:
            point.limits = tuple(limit for limit in LIMITS if random.random() < 0.7)
    if random.random() < 0.3 and len(points) > 1:
        del points[random.choice(list(points))]
    if random.random() < 0.2:
        points = dict(random.sample(list(points.items()), len(points)))
    rest = other if random.random() < 0.4 else site
    return replace(
        rest,
        points=points,
        groups=known_groups(Site("", points), rest.groups)[0],
        schedules=rest.schedules * ("s2" in points),
        logic=rest.logic * ({"a4", "s1"} <= points.keys()),
    )
