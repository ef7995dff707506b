"""Plays the plant's part of a scenario in real time, round and round."""

import asyncio
import heapq
import random
import time
from collections.abc import AsyncIterator, Iterator
from itertools import chain, groupby
from operator import itemgetter

from alarmdesk.commands.command import Fault, Halt, Ramp, RunTrigger
from alarmdesk.drills.scenario import Scenario, load_scenario
from alarmdesk.drills.script import Line
from alarmdesk.engine.inputs import SetValue
from alarmdesk.feeds.link import Link
from alarmdesk.problems import BadInput, Problem
from alarmdesk.site.feeds.simulated import Simulated
from alarmdesk.text import SECOND

SCAN = SECOND  # every value is sent again this often, as by a polled outstation
Samples = list[tuple[str, float | None]]
Change = tuple[int, str, float | None]  # time from the start, point, value


def check_playable(scenario: Scenario) -> None:
    """Raises BadInput."""
    for number, _, command, _ in scenario.lines:
        wanted = command.wanted
        if isinstance(wanted, Fault | Halt | RunTrigger) or (
            isinstance(wanted, Ramp) and wanted.first is None
        ):
            why = f"{command.text}: a simulated plant takes no fault, halt, trigger or ramp from now"
            raise BadInput(Problem(str(scenario.path), number, why))


async def run(link: Link[Simulated, None]) -> None:
    settings = link.feed.settings
    scenario = (await asyncio.to_thread(load_scenario, settings.script)).drawn(settings.seed)
    check_playable(scenario)
    analog = {point.name for point in scenario.site.points.values() if point.states is None}
    dice = random.Random(settings.seed)

    def measured(name: str, value: float | None) -> float | None:
        if value is None or not settings.noise or name not in analog:
            return value
        return float(f"{value * (1 + dice.uniform(-settings.noise, settings.noise)):.4g}")

    async for samples in in_real_time(scenario, link.feed.name):
        link.up()  # a scan may have no value in it
        await link.deliver([(name, measured(name, value), None) for name, value in samples])


async def in_real_time(scenario: Scenario, feed: str | None) -> AsyncIterator[Samples]:
    due = time.monotonic()
    while True:
        before = 0
        for at, samples in one_round(scenario, feed):
            # After a suspend it carries on from where it was, with no rush to catch up.
            due, before = max(due + (at - before) / SECOND, time.monotonic() - 1), at
            await asyncio.sleep(due - time.monotonic())
            yield samples
        due += SCAN / SECOND


def one_round(scenario: Scenario, feed: str | None) -> Iterator[tuple[int, Samples]]:
    """The samples of each moment, from the points' initial values to the script's end. With no `feed`, of them all."""
    own = (point for point in scenario.site.points.values() if feed is None or point.feed in (feed, None))
    values: dict[str, float | None] = {p.name: p.initial for p in own if p.initial is not None}
    scans: Iterator[Change] = ((at, "", None) for at in range(0, scenario.end - scenario.start + 1, SCAN))
    changes = heapq.merge(*map(_changes, scenario.lines), scans, key=itemgetter(0))
    for at, together in groupby(changes, itemgetter(0)):
        samples = [(name, value) for _, name, value in together if name]
        values.update(samples)
        if at % SCAN == 0:
            changed = dict(samples)
            samples += [(name, value) for name, value in values.items() if name not in changed]
        yield at, samples


def _changes(line: Line) -> Iterator[Change]:
    match line.command.wanted:
        case SetValue(point, value):
            yield line.time, point, value
        case Ramp() as ramp:
            for elapsed in chain(range(0, ramp.over, ramp.every), [ramp.over]):
                yield line.time + elapsed, ramp.point, ramp.value(elapsed)
