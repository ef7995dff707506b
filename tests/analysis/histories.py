"""Seeded histories of alarms."""

import random

from alarmdesk.engine.events import Event, EventKind
from alarmdesk.readers.recording.options import DEFAULT_START as START
from alarmdesk.text import SECOND

DAY = 86400


def at(seconds, kind="alarm", point="P", condition="state", **more):
    edge = {"alarm": "on", "recur": "on", "return": "off"}.get(kind)
    fields = {"words": "ALARM", "priority": 1, "edge": edge, **more}
    return Event(1, START + round(seconds * SECOND), EventKind(kind), point, condition, **fields)


def pulses(point, times, length=40, **more):
    return [at(t + d, kind, point, **more) for t in times for d, kind in ((0, "alarm"), (length, "return"))]


def in_order(events):
    return sorted(events, key=lambda event: event.time)


def scattered(rng, times, days=7):
    return [rng.uniform(0, days * DAY) for _ in range(times)]


def noise(rng, points=30, chatterers=3, days=7):
    events = []
    for n in range(points):
        events += pulses(
            f"N{n}", scattered(rng, rng.randint(5, 300), days), priority=rng.choice((1, 1, 1, 2, 3))
        )
    for n in range(chatterers):
        bursts = [start + 8 * k for start in scattered(rng, 40, days) for k in range(rng.randint(3, 40))]
        events += pulses(f"C{n}", bursts, 3)
    return events


def planted(rng, master, slaves, times=30, share=0.85, **more):
    """Each slave trails the one before it, and also alarms on its own."""
    trips = scattered(rng, times)
    events = pulses(master, trips, 300, **more)
    for n, slave in enumerate(slaves):
        lags = [t + 2 * n + rng.uniform(1, 6) for t in trips if rng.random() < share]
        events += pulses(slave, lags + scattered(rng, 8))
    return events


def busy_day():
    rng = random.Random(1)
    events = noise(rng, 14, 1, 2) + pulses("TANK.LEVEL", [100], 1.5 * DAY, priority=4)
    events += [at(t + 5, point="FEEDER.2", master="BUS.A", priority=0) for t in scattered(rng, 25, 2)]
    acks = [
        e._replace(kind=EventKind.ACK, time=e.time + rng.randint(2, 90) * SECOND)
        for e in events
        if e.kind == "alarm"
    ]
    return in_order(events + acks)
