"""The engine: inputs go in one at a time, and events come out."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from alarmdesk.engine import groups as slaved
from alarmdesk.engine import rows
from alarmdesk.engine.config import Group, Sample, Site
from alarmdesk.engine.event_log import EventLog
from alarmdesk.engine.events import Event, Refused
from alarmdesk.engine.judging import Judge
from alarmdesk.engine.lifecycle import Lifecycle
from alarmdesk.engine.rules import Rule, Rules
from alarmdesk.engine.state import Alarm, Point
from alarmdesk.engine.suppression import Suppression
from alarmdesk.engine.timers import Timers
from alarmdesk.engine.withholding import Withholding, disabled_by
from alarmdesk.text import SECOND, count

SHARED_ROWS = ("clock", "online", "stored", "rules")


class Step(NamedTuple):
    """What has happened since the last `drain`."""

    events: list[Event]
    points: dict[Point, None]  # whose rows changed
    shared: set[str]  # shared rows that changed; the clock's always does
    rebuilt: bool  # every point is a new object, and some may have gone


class Engine:
    """A new engine starts at `now`. Given a state, it carries on from that state's time instead."""

    def __init__(
        self, site: Site, now: int, state: rows.State | None = None, restart: tuple[int, int] | None = None
    ) -> None:
        self.log = EventLog(now)
        self.stored: tuple[Group, ...] = ()
        self.restore(site, state or rows.State(), restart)
        self._rebuilt = state is not None

    # Time and samples

    @property
    def now(self) -> int:
        return self.log.now

    def advance(self, now: int, wall: int | None = None) -> None:
        """Move engine time on, firing the timers on the way. `wall` is the wall time at `now`."""
        log = self.log
        stepped = wall is not None and abs(wall - now - log.offset) > SECOND
        if wall is not None:
            log.offset = wall - now
        now = max(now, log.now)
        while timer := log.timers.pop(now):
            due, owner, (kind, detail) = timer
            log.now = max(due, log.now)
            if isinstance(owner, Rule):
                self.rules.timer_over(owner)
            else:
                self._fire(owner, kind, detail)
        log.now = now
        if stepped:
            self.rules.follow_wall_clock()

    def samples(self, batch: Iterable[Sample], feed: str | None = None) -> list[str]:
        """Judge samples in order. Returns the names that are no point's."""
        log = self.log
        known = self._routes.setdefault(feed, {})
        now, due = log.now, log.timers.next_due
        unknown = []
        try:
            for time, name, value in batch:
                try:
                    point = known[name]
                    if point.low <= value <= point.high and now <= time < due:  # type: ignore[operator]
                        point.value = value  # type: ignore[assignment]
                        point.at = now = time
                        continue
                except (KeyError, TypeError):
                    pass  # a first sample, a bad one or a state's name
                log.now = now
                if not self.sample(time, name, value, feed):
                    unknown.append(name)
                now, due = log.now, log.timers.next_due
        finally:
            log.now = max(now, log.now)
        return unknown

    def sample(
        self, time: int, name: str, value: object, feed: str | None = None, field_time: int | None = None
    ) -> bool:
        """Judge one sample. Returns whether there is such a point."""
        log = self.log
        if time < log.timers.next_due and time >= log.now:
            log.now = time
        else:
            self.advance(time)
        point = self.points.get(name.casefold())
        if point is None:
            return False
        if point.route != (feed, name):
            if point.route:
                del self._routes[point.route[0]][point.route[1]]
            point.route = (feed, name)
            self._routes.setdefault(feed, {})[name] = point
            point.feed = feed or point.feed
        self.judge.sample(point, point.config.read(value), field_time)
        return True

    def scan(self, batch: Iterable[Sample]) -> None:
        """Judge samples that were taken together: logic enables wait for the last of them."""
        deferred: dict[Point, None] = {}
        self.rules.deferred = deferred
        try:
            self.samples(batch)
        finally:
            self.rules.deferred = None
        for point in deferred:
            self.rules.release(point)

    def _fire(self, point: Point, kind: str, detail: str) -> None:
        self.log.changed[point] = None
        match kind:
            case "trip":
                self.life.trip(point.alarms[detail])
            case "clear":
                self.life.go_off(point.alarms[detail])
            case "reset":
                self.life.reset_time_over(point.alarms[detail])
            case "reraise":
                self.life.reraise(point.alarms[detail])
            case "unshelve":
                self.withholding.shelf_time_over(point.alarms[detail])
            case "enable":
                self.withholding.enable(point, detail, "timer")
            case "rate":
                self.life.end(point.alarms.get("rate"))
            case "control":
                self.judge.control_timed_out(point)
            case "stale":
                self.judge.maybe_stale(point)

    # Commands that concern more than one part

    def point(self, name: str) -> Point:
        return self.points[name.casefold()]

    def acknowledge(
        self, point: Point, who: str, condition: str | None = None, only: Sequence[str] | None = None,
        comment: str | None = None, seen: int | None = None,
    ) -> str:  # fmt: skip
        """Acknowledge a point and its ACK=Y slaves, leaving alone what came after event `seen`."""
        name = point.config.name
        if point.flags:
            raise Refused(f"{name} is disabled by {disabled_by(point)}: nothing was acknowledged")
        slaves = self.suppression.online.ack_slaves(name)
        for other in only or ():
            if other not in slaves:
                raise Refused(f"{other} is not a slave in an ACK=Y row of {name}: nothing was acknowledged")
        waiting = [a for a in point.each_alarm() if a.unacknowledged and condition in (None, a.condition)]
        waiting += self.slave_alarms(slave for slave in slaves if only is None or slave in only)
        alarms = [alarm for alarm in waiting if seen is None or alarm.changed_seq <= seen]
        late = len(waiting) - len(alarms)
        left = f"{count(late, 'alarm')} that came after the display was drawn"
        if late and not alarms:
            raise Refused(f"Not acknowledged: {left}")
        if not alarms:
            return f"{name} has nothing to acknowledge"
        for alarm in alarms:
            with_master = None if alarm.point is point else f"with {name}"
            self.life.acknowledge(alarm, who, "; ".join(filter(None, (with_master, comment))) or None)
        names = list(dict.fromkeys(alarm.point.config.name for alarm in alarms))
        more = f" and {len(names) - 9} more" if len(names) > 9 else ""
        return f"Acknowledged {', '.join(names[:9])}{more}" + (f"; left {left}" if late else "")

    def slave_alarms(self, slaves: Iterable[str]) -> list[Alarm]:
        """The alarms of these slaves that a group acknowledgement takes."""
        alarms = (alarm for name in slaves for alarm in self.point(name).each_alarm())
        return [alarm for alarm in alarms if alarm.unacknowledged and alarm.condition != "control"]

    def silence(self, who: str) -> str:
        if not self.horn:
            return "The horn is not sounding"
        self.log.silenced = True
        self.log.add("silence", "Horn silenced", who=who)
        return "Horn silenced"

    @property
    def horn(self) -> bool:
        alarms = (alarm for point in self.points.values() for alarm in point.alarms.values())
        return not self.log.silenced and any(alarm.unacknowledged for alarm in alarms)

    def fit_to_store(self, groups: Sequence[Group]) -> tuple[Group, ...]:
        """The rows as they would be stored, unless the rules refuse them."""
        spelled = slaved.spell(self.site, groups)
        faults = [fault for fault in slaved.check(self.site, spelled) if not fault.warning]
        if faults:
            raise Refused(f"Not stored: row {faults[-1].row + 1}: {faults[-1].message}")
        return spelled

    def store(self, groups: Sequence[Group], who: str) -> str:
        old, self.stored = self.stored, self.fit_to_store(groups)
        return self._log_rows("store", "stored", "STORE", slaved.difference(old, self.stored), who)

    def update(self, who: str) -> str:
        changes = slaved.difference(self.suppression.online.groups, self.stored)
        self.suppression.put_online(self.stored)
        return self._log_rows("update", "online", "UPDATE SUPPRESSION LIST", changes, who)

    def _log_rows(self, kind: str, row: str, title: str, changes: list[str], who: str) -> str:
        self.log.changed_shared.add(row)
        shown = changes if len(changes) <= 200 else [*changes[:200], f"and {len(changes) - 200:,} more"]
        text = f"{title}: {'; '.join(shown) or 'no row changed'}"
        self.log.add(kind, text, who=who)
        return text

    # State in and out

    def drain(self) -> Step:
        log = self.log
        step = Step(log.events, log.changed, log.changed_shared, self._rebuilt)
        log.events, log.changed, log.changed_shared, self._rebuilt = [], {}, set(), False
        return step

    def shared_row(self, name: str) -> rows.Row:
        log = self.log
        if name == "clock":
            return (log.now, log.offset, log.seq, log.timers.started, log.silenced)
        if name == "rules":
            return {key: (rule.applies, rows.timer_rows(rule)) for key, rule in self.rules.by_key.items()}
        return list(map(rows.group_row, self.stored if name == "stored" else self.suppression.online.groups))

    def save(self) -> rows.State:
        shared = {name: self.shared_row(name) for name in SHARED_ROWS}
        return rows.State(shared, {key: rows.point_row(point) for key, point in self.points.items()})

    def restore(self, site: Site, state: rows.State, restart: tuple[int, int] | None = None) -> None:
        """Carry on from a state, under a site that may have been edited since it was saved.

        `restart` is the engine time and wall time at the end of an outage, through which timers ran.
        """
        log, shared = self.log, state.shared
        log.timers, log.changed = Timers(), {}
        if shared:
            log.now, log.offset, log.seq, log.timers.started, log.silenced = shared["clock"]
        self.site = site
        self.points = {key: Point(key, config) for key, config in site.points.items()}
        self._routes: dict[str | None, dict[str, Point]] = {}  # by feed and name, as samples spell them
        self._rebuilt = True
        self.suppression = Suppression(log, self.points, site.reraise_after)
        self.life = Lifecycle(log, self.suppression)
        self.withholding = Withholding(log, site, self.suppression)
        self.rules = Rules(log, site, self.points, self.withholding)
        self.judge = Judge(log, self.points, self.life, self.rules)

        losses = rows.read_points(self.points, state, log.timers)
        self.suppression.restore(self.points[key] for key in state.points if key in self.points)
        self.stored = online = site.groups
        if shared:
            self.stored, _ = rows.read_groups(site, shared["stored"])
            online, dropped = rows.read_groups(site, shared["online"])
            losses += dropped
            self.rules.restore(shared["rules"])
        self.suppression.put_online(online)
        log.changed_shared.update(SHARED_ROWS)
        if restart:
            for point in self.points.values():
                point.timers.pop(("stale", ""), None)  # the silence was the station's own
            self.advance(*restart)
        for event in losses:
            log.append(event)
        self._start_up(state)

    def _start_up(self, state: rows.State) -> None:
        self.rules.start_up()
        for point in self.points.values():
            if point.config.stale_after and not point.bad:
                self.log.changed[point] = None
                self.judge.watch_for_silence(point)
            if point.key in state.points:
                if point.trusted:
                    self.judge.judge(point, point.value)  # its limits may have changed
                self.suppression.review(point)

    def reload(self, site: Site, who: str) -> None:
        """Take on an edited site. Its groups are stored, and wait for UPDATE."""
        self.restore(site, self.save())
        self.take_site_groups(who)

    def take_site_groups(self, who: str) -> None:
        if self.site.groups != self.stored:
            self.store(self.site.groups, who)
