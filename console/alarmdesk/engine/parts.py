"""The engine's parts, put together for one site."""

from alarmdesk.engine import standing
from alarmdesk.engine.arrivals import Arrivals
from alarmdesk.engine.blindness import Blindness
from alarmdesk.engine.config import Group, Site
from alarmdesk.engine.event_log import EventLog
from alarmdesk.engine.events import BY_TIMER
from alarmdesk.engine.following import Following
from alarmdesk.engine.judging import Judge
from alarmdesk.engine.lifecycle import Lifecycle
from alarmdesk.engine.quality import Quality
from alarmdesk.engine.renaming import Renaming
from alarmdesk.engine.rules import Rule, Rules
from alarmdesk.engine.state import Edited, Point
from alarmdesk.engine.suppression import Suppression
from alarmdesk.engine.withholding import Withholding
from alarmdesk.text import SECOND


class Parts:
    def __init__(self, site: Site, log: EventLog) -> None:
        self.site, self.log = site, log
        self.points = {key: Point(key, config) for key, config in site.points.items()}
        self.stored: tuple[Group, ...] = site.groups
        self.routes: dict[str | None, dict[str, Point]] = {}  # by feed and name, as samples spell them
        self.edited: Edited | None = None
        self.renamings: list[Renaming] = []  # These too are by edits, since the last drain.
        self.suppression = Suppression(log, self.points, site.reraise_after)
        self.life = Lifecycle(log, self.suppression)
        self.withholding = Withholding(log, site, self.suppression)
        self.rules = Rules(log, site, self.points, self.withholding, self.life)
        self.quality = Quality(log, self.points, self.life, self.rules)
        self.following = Following(self.points)
        self.judge = Judge(log, self.life, self.rules, self.quality, self.following)
        self.arrivals = Arrivals(log, self.judge, self.life, self.quality)
        self.blindness = Blindness(log, self.points, self.judge, self.life, self.quality, self.following)

    def point(self, name: str) -> Point:
        return self.points[name.casefold()]

    def advance(self, now: int, wall: int | None = None) -> None:
        """Move engine time on, firing the timers on the way. `wall` is the wall time at `now`."""
        log = self.log
        clock_was_set = wall is not None and abs(wall - now - log.offset) > SECOND
        if wall is not None:
            log.offset = wall - now
        now = max(now, log.now)
        while timer := log.timers.pop(now):
            due, owner, (kind, detail) = timer
            log.now = max(due, log.now)
            if isinstance(owner, Rule):
                self.rules.timer_over(owner, kind)
            else:
                self._fire(owner, kind, detail)
            if log.blind_changed:
                self.blindness.review()
        log.now = now
        if clock_was_set:
            self.rules.follow_wall_clock()

    def _fire(self, point: Point, kind: str, detail: str) -> None:
        self.log.changed[point] = None
        match kind:
            case "trip":
                self.life.trip_delay_over(point.alarms[detail])
            case "clear":
                self.life.go_off(point.alarms[detail])
            case "reset":
                self.life.reset_time_over(point.alarms[detail])
            case "reraise":
                self.life.reraise(point.alarms[detail])
            case "unshelve":
                self.withholding.shelf_time_over(point.alarms[detail])
            case "enable":
                self.withholding.enable(point, detail, BY_TIMER, unattended=True)
            case "rate":
                self.life.end(point.alarms.get("rate"))
            case "control":
                self.judge.control_timed_out(point)
            case "stale":
                self.quality.maybe_stale(point)
            case "unheard":
                self.quality.mark_bad(point, violation=True)
            case "check":
                self.blindness.check(point)
            case "standing":
                standing.time_over(point.alarms[detail])
