"""Which of a site's alarms, SLAVED rows and rules some scenarios have exercised."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from alarmdesk.drills.scenario import Scenario
from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import Group, LogicRule, Schedule, Site
from alarmdesk.engine.engine import Engine, Outcome
from alarmdesk.engine.events import EventKind
from alarmdesk.engine.groups import describe
from alarmdesk.text import condition_text, first_few

Item = tuple[str, str] | Group | Schedule | LogicRule  # An alarm is its point and condition.


class CoveredEngine(Engine):
    """An engine that adds each alarm, row and rule that acts to a set."""

    def __init__(self, acted: set[Item], site: Site, now: int) -> None:
        super().__init__(site, now)
        self._acted, self._last_seq = acted, 0

    def apply(self, given: i.Input) -> Outcome:
        online, applied = self.online, len(self.rules_applied)
        outcome = super().apply(given)
        for event in self.undrained_since(self._last_seq):
            self._last_seq = event.seq
            if event.kind == EventKind.ALARM and event.point and event.condition:
                self._acted.add((event.point, event.condition))
                if event.master:
                    self._acted.update(online.rows_between(event.master, event.point))
        if isinstance(given, i.Act) and isinstance(given.action, i.Acknowledge):
            master = given.action.point
            acked = {event.point for event in outcome.events if event.kind == EventKind.ACK}
            self._acted.update(
                row
                for row in online.groups
                if row.ack and row.master == master and acked.intersection(row.slaves)
            )
        if len(self.rules_applied) != applied or isinstance(given, i.Restore | i.Start):
            self._acted.update(self.rules_applied)
        return outcome


@dataclass
class _SiteCoverage:
    name: str
    alarms: dict[Item, None] = field(default_factory=dict)
    rows: dict[Item, None] = field(default_factory=dict)
    rules: dict[Item, None] = field(default_factory=dict)
    acted: set[Item] = field(default_factory=set)


class Coverage:
    def __init__(self) -> None:
        self._sites: dict[Path, _SiteCoverage] = {}

    def engine_for(self, scenario: Scenario) -> Callable[[Site, int], Engine]:
        """Return a maker of engines for a scenario. Scenarios of one site file count together."""
        site = scenario.site
        own = self._sites.setdefault(scenario.site_file.path.resolve(), _SiteCoverage(site.name))
        # Any status point can fail a control, and few are ever given one.
        alarms = ((p.name, each) for p in site.points.values() for each in p.conditions if each != "control")
        own.alarms.update(dict.fromkeys(alarms))
        own.rows.update(dict.fromkeys(site.groups))
        # A schedule with dates comes once, so no scenario is expected to be set in it.
        weekly = (schedule for schedule in site.schedules if not schedule.dates)
        own.rules.update(dict.fromkeys((*site.logic, *weekly)))
        return partial(CoveredEngine, own.acted)

    @property
    def percent(self) -> float:
        hits = [
            item in own.acted for own in self._sites.values() for item in (*own.alarms, *own.rows, *own.rules)
        ]
        return 100 * sum(hits) / len(hits) if hits else 100.0

    def report(self) -> Iterator[str]:
        for own in self._sites.values():
            yield f"Coverage of {own.name}"
            for title, done, items in (
                ("alarms", "raised", own.alarms),
                ("SLAVED rows", "acted", own.rows),
                ("rules", "acted", own.rules),
            ):
                missed = [item for item in items if item not in own.acted]
                if items:
                    yield f"  {len(items) - len(missed):,} of {len(items):,} {title} {done}"
                yield from (f"    never {done}: {_describe_item(item)}" for item in missed)


def _describe_item(item: Item) -> str:
    if isinstance(item, tuple):
        return item[0] if item[1] == "state" else f"{item[0]} {condition_text(item[1])}"
    if isinstance(item, Group):
        return describe(item)
    kind = "schedule from" if isinstance(item, Schedule) else "logic rule when"
    return f"{kind} {item}, on {first_few(item.points, 4)}"
