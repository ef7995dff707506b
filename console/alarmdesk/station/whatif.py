"""Plays the same inputs under two suppression lists, side by side."""

import asyncio
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import tzinfo

from alarmdesk.analysis.whatif import Comparison, summary
from alarmdesk.desk.slaved import Section
from alarmdesk.drills.player import Player
from alarmdesk.drills.scenario import Scenario
from alarmdesk.engine.config import Group, Site
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Event
from alarmdesk.engine.inputs import Advance, Edge

Groups = tuple[Group, ...]
Pair = tuple[list[Event], list[Event]]  # one stretch of time, under the old list and under the new


def of_scenario(scenario: Scenario, old: Groups | None, new: Groups) -> Iterator[Pair]:
    """With no `old`, the scenario plays as it is written."""
    first, second = (Player(scenario, "operator", groups=groups) for groups in (old, new))
    end, done = scenario.end, False
    while not done:
        done = first.play(end, 1000)
        while not second.play(first.engine.now):
            pass
        yield first.engine.drain().events, second.engine.drain().events


def of_history(site: Site, stretches: Iterable[list[Event]], old: Groups, new: Groups) -> Iterator[Pair]:
    """From a journal's on and off edges alone, so a master that was BAD is taken to have been good."""
    # Delays have already had their say, and an acknowledged alarm is to be over when it returns.
    points = {
        key: replace(point, clear_delay=0, reset_time=0, stale_after=0) for key, point in site.points.items()
    }
    engines = [
        Engine(replace(site, points=points, groups=groups, schedules=(), logic=()), 0)
        for groups in (old, new)
    ]
    for events in stretches:
        for engine in engines:
            for event in events:
                _play_edge(engine, event)
        yield engines[0].drain().events, engines[1].drain().events


def _play_edge(engine: Engine, event: Event) -> None:
    point = engine.site.find(event.point or "")
    if event.edge and point and event.condition and event.condition in point.conditions:
        engine.apply(Advance(event.time))
        if event.edge == "off" or not event.withheld:
            engine.apply(Edge(point.name, event.condition, event.edge == "on"))


async def sections(inputs: str, pairs: Iterable[Pair], zone: tzinfo) -> tuple[Section, ...]:
    comparison = Comparison()
    for pair in pairs:
        comparison.add(*pair)
        await asyncio.sleep(0.001)
    return summary(comparison, f"Over {inputs}: the online list, then the stored one", zone, most=200)
