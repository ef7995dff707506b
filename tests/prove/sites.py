"""Small sites that between them have every kind of master, TIMEOUT, delay, rule and list.

Each is the data of a site file. The search starts from an empty state and from the end of each opening. A reload
swaps between the site and the site with its `edits`. Every time is a multiple of ten seconds.
"""

import copy
from dataclasses import dataclass, field

from prove.promises import BLIND, DEAD


@dataclass(frozen=True)
class Small:
    points: list
    openings: list  # each carries on from the one before
    tables: dict = field(default_factory=dict)
    edits: dict = field(default_factory=dict)  # by point's name
    tunes: tuple = ()  # a point and its keys. Each input of `tune` puts one of them on, or takes it off again
    unack: bool = False  # is among the inputs
    late: bool = False  # Late samples are among the inputs.
    live: bool = False  # It has the alarms for blind points.

    def data(self, edited, tuned=()):
        points = [{"feed": "rtu", "area": "North", **point} for point in self.points]
        for name, keys in (self.tunes[place] for place in tuned):
            next(point for point in points if point["name"] == name).update(keys)
        whole = {"site": {}, "callout": [calls()], **copy.deepcopy(self.tables), "point": points}
        whole["feed"] = [{"name": "rtu", "type": "lines", "stale_after": "never"}]
        if edited:
            whole["site"]["max_shelve"] = "1h"
            for point in points:
                point.update(description="Edited", **self.edits.get(point["name"], {}))
            for each in whole["callout"]:
                each["pause"] -= 10
        return whole


def status(name, **keys):
    return {"name": name, "type": "status", "states": ["OFF", "ON"], "normal": ["OFF"], **keys}


def analog(name, **keys):
    return {"name": name, "type": "analog", **keys}


def row(master, slave, **keys):
    return {"master": master, "slaves": [slave], **keys}


def to(name, **keys):
    return {"name": name, "url_env": "UNUSED", **keys}


def shift(name, start, end):
    return {**to(name), "from": start, "to": end}


def calls(name="Duty", **keys):
    return {"name": name, "pause": 60, "to": [to("Ann")], **keys}


def stopped(points, **keys):
    return {"points": [points], "when": [{"point": "P.RUN", "is": "OFF"}], **keys}


SITES = {
    "a master with a reset time": Small(
        [status("M", reset_time=100), status("S")],
        ["link UP; M OFF; S OFF", "M ON; S ON; ack M", "M OFF; wait 20"],
        {"group": [row("M", "S")]},
    ),
    "a TIMEOUT, and a slave with a worse state": Small(
        [status("M"), status("S", states=["OFF", "ON", "FIRE"])],
        ["link UP; S OFF; M ON", "S ON; wait 10"],
        {"group": [row("M", "S", timeout=20)]},
    ),
    "a momentary master": Small(
        [status("M", alarm="momentary"), status("S", alarm="momentary")],
        ["link UP; S OFF; M ON; ack M", "S ON"],
        {"group": [row("M", "S", ack=True)]},
    ),
    "an analog master, and delays": Small(
        [
            analog("M", high=10, high_high=20, clear_delay=10),
            analog("S", low=-10, trip_delay=10, clear_delay=10),
        ],
        ["link UP; M 0; S 0", "M 25; S -15; wait 10"],
        {"group": [row("M", "S", timeout=30)]},
        {"S": {"trip_delay": 20}, "M": {"high_high": 12}},
    ),
    "three generations": Small(
        [status("M"), status("MID"), status("S")],
        ["link UP; M ON; MID ON; S ON; M OFF; wait 20"],
        {"group": [row("M", "MID", timeout=10), row("MID", "S")]},
    ),
    "a master in another area": Small(
        [status("M", priority=1, area="South"), status("S", priority=4)],
        ["link UP; S OFF; M ON"],
        {
            "group": [row("M", "S")],
            "callout": [
                calls(areas=["North"], priority=3, first_delay=10),
                calls("South", areas=["South"], to=[to(DEAD), to("Bo")]),
            ],
        },
        {"S": {"priority": 2}},
    ),
    "a logic rule with a pattern": Small(
        [status("P.RUN", normal=["ON"]), analog("P.FLOW", low=-10, clear_delay=10)],
        ["link UP; P.RUN OFF; P.FLOW -15", "P.RUN ON; wait 20"],
        {"logic": [stopped("P.*")], "callout": [calls(), calls("Plain", standing=False)]},
    ),
    "a release delay, and flags that are not independent": Small(
        [status("P.RUN", alarm="none"), status("P.TRIP", reset_time=20)],
        ["link UP; P.TRIP ON", "P.RUN OFF"],
        {
            "logic": [stopped("P.TRIP", release_delay=20)],
            "site": {"independent": False, "visible_time": True},
        },
    ),
    "a schedule on a master, and a roster": Small(
        [status("M"), status("S")],
        ["link UP; M ON; wait 10"],
        {
            "group": [row("M", "S", timeout=30)],
            "schedule": [{"points": ["M"], "from": "12:00:20", "to": "12:00:40"}],
            "callout": [
                calls(
                    pause=30,
                    to=[shift("Day", "06:00", "12:00:30"), to(DEAD), shift("Late", "12:00:30", "06:00")],
                )
            ],
        },
    ),
    "sensors that go silent": Small(
        [
            status("STALE", alarm="none", stale_after=30, quality_alarm=True),
            status("RARE", alarm="none", quality_alarm=True, area="South"),
        ],
        ["link UP; STALE OFF", "link DOWN; wait 40"],
        {"callout": [calls(areas=["South"])]},
    ),
    "a rate and a control under a master": Small(
        [analog("T", rate=1), status("V", control_timeout=10)],
        ["link UP; V OFF; T 0", "V ON; wait 10"],
        {"group": [row("V", "T")]},
    ),
    "an acknowledgement taken back": Small(
        [status("M", alarm="momentary"), status("S", trip_delay=10, reset_time=20)],
        ["link UP; M OFF; S ON; wait 10", "disable S; enable S; M ON"],
        {"group": [row("M", "S", ack=True)]},
        unack=True,
    ),
    "a limit that follows a point": Small(
        [analog("A", high={"point": "SP", "plus": 5}), analog("SP")],
        ["link UP; A 10", "SP 25"],
        edits={"A": {"trip_delay": 10}},
        tunes=(("A", {"high": 20}),),
    ),
    "late samples": Small(
        [analog("A", low=-10, high=10), status("S")],
        ["link UP; A 15; ack A", "S OFF; late A 0; wait 50"],
        late=True,
    ),
    "blind points": Small(
        [status("S", priority=1), status("T", priority=4, area="South")],
        ["link UP; S OFF; wait 50", f"wait 10; ack {BLIND}; S bad; wait 50"],
        {"callout": [calls(areas=["South"], priority=3), calls("North", areas=["North"])]},
        live=True,
    ),
    "tiers, in turn and all at once": Small(
        [analog("A", high=10, high_high=20)],
        ["link UP; A 15", "wait 20", "wait 10; ack A"],
        {
            "callout": [
                calls(to=[to("Ann"), to("Bo"), to(DEAD, after=30), to("Chief", after=30)]),
                calls("All", all_at_once=True, to=[to("Cy"), to(DEAD), to("Di"), to("Ed", after=20)]),
            ]
        },
    ),
    "a count of violations, and tuning": Small(
        [analog("A", high=10, trip_delay=20, trip_count=3, trip_window=30)],
        ["link UP; A 15; A 0", "wait 10; A 15; A 0"],
        {"callout": [calls(priority=3)]},
        tunes=(("A", {"high": -5}), ("A", {"priority": 3}), ("A", {"trip_delay": 10, "trip_count": 2})),
    ),
}
