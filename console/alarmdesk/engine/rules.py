"""Schedules and logic rules, which set the Schedule and Logic flags.

A schedule has an "edge" timer for its next start or end, unless it is over. A logic rule has a "release" timer during
its release delay, and an "unheard" timer while it waits for samples after a restart.
"""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import replace

from alarmdesk.engine.config import LogicRule, LogicTest, Schedule, Site
from alarmdesk.engine.event_log import EventLog
from alarmdesk.engine.events import BY_RULE
from alarmdesk.engine.lifecycle import Lifecycle
from alarmdesk.engine.renaming import NO_RENAMING, Renaming
from alarmdesk.engine.rows import SavedRule, load_timers, save_timers
from alarmdesk.engine.state import Point, SetAside
from alarmdesk.engine.timers import NEVER, Owner
from alarmdesk.engine.withholding import Withholding
from alarmdesk.text import SECOND

VERDICT_KEPT = 60 * SECOND  # After a restart, a logic rule waits this long for samples.


def _key_of(config: Schedule | LogicRule) -> str:
    """An edited rule is a new one."""
    return hashlib.sha256(config.key.encode()).hexdigest()[:16]


def _key_under(names: Renaming, config: Schedule | LogicRule) -> str:
    return _key_of(names.schedule(config) if isinstance(config, Schedule) else names.logic(config))


class Rule(Owner):
    __slots__ = ("applies", "config", "flag", "has_applied", "key", "points")

    def __init__(self, config: Schedule | LogicRule, points: Mapping[str, Point]) -> None:
        super().__init__()
        self.config = config
        self.key = _key_of(config)
        self.flag = "schedule" if isinstance(config, Schedule) else "logic"
        self.points = [points[name.casefold()] for name in config.points]
        self.applies = self.has_applied = False


class Rules:
    def __init__(
        self,
        log: EventLog,
        site: Site,
        points: Mapping[str, Point],
        withholding: Withholding,
        life: Lifecycle,
    ) -> None:
        self._log = log
        self._points = points
        self._withholding = withholding
        self._life = life
        self.deferred: dict[Point, None] | None = None  # During a scan, these points' releases wait.
        self.by_key: dict[str, Rule] = {}
        self.applied: set[Schedule | LogicRule] = set()  # those that have ever applied
        self.configure(site)

    def configure(self, site: Site, renaming: Renaming = NO_RENAMING) -> None:
        """Take a site's rules. Those that are still there keep their verdicts and timers."""
        saved = self.save()
        for rule in self.by_key.values():
            rule.timers.clear()
        configs: list[Schedule | LogicRule] = [*site.schedules, *site.logic]
        self._zone = site.zone
        self._edges: dict[int, list[Rule]] = {}  # schedules, by the wall time of their next edge
        self._edges_offset: int | None = None  # the clock's offset when their timers were set
        self.by_key = {rule.key: rule for rule in (Rule(config, self._points) for config in configs)}
        self._places = {rule: place for place, rule in enumerate(self.by_key.values())}
        self.testing: dict[Point, list[Rule]] = {}  # by a point that they test
        self._disabling: dict[Point, list[Rule]] = {}  # by a point that they disable
        for rule in self.by_key.values():
            for point in rule.points:
                self._disabling.setdefault(point, []).append(rule)
            if isinstance(rule.config, LogicRule):
                for name in dict.fromkeys(test.point for test in rule.config.tests):
                    point = self._points[name.casefold()]
                    self.testing.setdefault(point, []).append(rule)
                    point.judge_next_sample()
        self.restore(saved, self._log.now, renaming)

    def save(self) -> dict[str, SavedRule]:
        return {key: SavedRule(rule.applies, save_timers(rule)) for key, rule in self.by_key.items()}

    def restore(self, saved: Mapping[str, SavedRule], now: int, renaming: Renaming) -> None:
        log, old_names = self._log, renaming.reversed()
        log.changed_shared.add("rules")
        for key, rule in self.by_key.items():
            if row := saved.get(_key_under(old_names, rule.config) if renaming else key):
                rule.applies = row.applies
                load_timers(rule, row.timers, log.timers)
                if isinstance(rule.config, LogicRule) and ("release", "") in rule.timers:
                    log.timers.change_length(rule, ("release", ""), rule.config.release_delay, now)

    def start_up(self) -> None:
        """Bring the flags into line with the rules, which may have been edited."""
        self.follow_wall_clock()
        for point in self.testing:
            self.engage(point)
            self.release(point)
        for point in self._points.values():
            if not point.flags:
                continue
            for flag, aside in list(point.flags.items()):
                if aside.by_rule:
                    self._let_go(point, flag)
            # A journal may hold an acknowledgement that is older than the rule's disable.
            self._life.end_acknowledgements(point)

    def follow_wall_clock(self) -> None:
        self._edges, self._edges_offset = {}, self._log.offset
        self._follow_schedules(self.by_key.values())

    def _follow_schedules(self, rules: Iterable[Rule]) -> None:
        ending = []
        for rule in rules:
            if isinstance(rule.config, Schedule):
                applies, edge = rule.config.window(self._zone, self._log.wall)
                self._wait_for_edge(rule, edge)
                if applies:
                    self._set(rule, True)
                else:
                    ending.append(rule)
        for rule in ending:  # These go last, so that schedules which meet leave no gap.
            self._set(rule, False)

    def _wait_for_edge(self, rule: Rule, edge: int) -> None:
        timer = rule.timers.get(("edge", ""))
        if edge == NEVER:
            if timer:  # The clock has been set past the schedule's end.
                rule.timers.clear()
                self._log.changed_shared.add("rules")
            return
        self._edges.setdefault(edge, []).append(rule)
        due = edge - self._log.offset
        if timer is None or timer.due != due:
            self._log.timers.start(rule, ("edge", ""), due, due - self._log.now)
            self._log.changed_shared.add("rules")

    def keep_verdicts(self) -> None:
        """Keep logic rules applying until their points have samples, so that a restart raises no flood."""
        for rule in self.by_key.values():
            if rule.flag == "logic" and rule.applies and not rule.timers:
                self._log.start_timer(rule, "unheard", "", VERDICT_KEPT)
                self._log.changed_shared.add("rules")

    def timer_over(self, rule: Rule, kind: str) -> None:
        if isinstance(rule.config, Schedule):
            if self._edges_offset == self._log.offset and self._log.wall in self._edges:
                self._follow_schedules(sorted(self._edges.pop(self._log.wall), key=self._places.__getitem__))
            else:  # The clock has been set since the timers started.
                self.follow_wall_clock()
        elif kind == "unheard":
            self._log.changed_shared.add("rules")
            self._review(rule)
        else:
            self._set(rule, False)

    def engage(self, point: Point) -> None:
        """Apply the logic rules that a point's new value satisfies."""
        for rule in self.testing.get(point, ()):
            if self._satisfied(rule):
                if rule.timers:
                    rule.timers.clear()
                    self._log.changed_shared.add("rules")
                self._set(rule, True)

    def release(self, point: Point) -> None:
        """Let go of the logic rules that a point's new value no longer satisfies."""
        if self.deferred is not None:
            self.deferred[point] = None
            return
        for rule in self.testing.get(point, ()):
            self._review(rule)

    def _review(self, rule: Rule) -> None:
        assert isinstance(rule.config, LogicRule)
        if not rule.applies or ("release", "") in rule.timers or self._satisfied(rule, bool(rule.timers)):
            return
        rule.timers.clear()
        if rule.config.release_delay:
            self._log.start_timer(rule, "release", "", rule.config.release_delay)
            self._log.changed_shared.add("rules")
        else:
            self._set(rule, False)

    def logic_timer(self, point: Point) -> tuple[str, int] | None:
        """Return the kind and due time of the last timer, if only timers still keep logic on a point."""
        rules = [rule for rule in self._disabling.get(point, ()) if rule.applies and rule.flag == "logic"]
        if not rules or any(map(self._satisfied, rules)):
            return None
        timers = [(kind, timer.due) for rule in rules for (kind, _), timer in rule.timers.items()]
        return max(timers, key=lambda each: each[1], default=None)

    def _satisfied(self, rule: Rule, after_restart: bool = False) -> bool:
        tests = rule.config.tests if isinstance(rule.config, LogicRule) else None
        return tests is not None and all(self._passes(test, after_restart) for test in tests)

    def _passes(self, test: LogicTest, after_restart: bool) -> bool:
        point = self._points[test.point.casefold()]
        if point.value is None or not (point.trusted or (after_restart and not point.bad_sample)):
            return False
        if test.relation == "is":
            return point.value == test.value
        return point.value > test.value if test.relation == "above" else point.value < test.value

    def _let_go(self, point: Point, flag: str) -> None:
        """Clear a flag that no rule holds. While one does, the flag's reason must be a rule that still applies."""
        rules = self._disabling.get(point, ())
        reasons = [str(rule.config) for rule in rules if rule.applies and rule.flag == flag]
        aside = point.flags.get(flag)
        if not reasons:
            self._withholding.enable(point, flag, BY_RULE[flag], unattended=True)
        elif aside and aside.by_rule and aside.reason not in reasons:
            point.flags[flag] = replace(aside, reason=reasons[0])
            self._log.changed[point] = None

    def _set(self, rule: Rule, applies: bool) -> None:
        if applies and not rule.has_applied:
            rule.has_applied = True
            self.applied.add(rule.config)
        if rule.applies == applies:
            return
        rule.applies = applies
        self._log.changed_shared.add("rules")
        aside = SetAside(BY_RULE[rule.flag], self._log.wall, str(rule.config), by_rule=True)
        for point in rule.points:
            if applies:
                self._withholding.disable(point, rule.flag, aside)
                self._life.end_acknowledgements(point)
            else:
                self._let_go(point, rule.flag)
