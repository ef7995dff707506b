"""Master/slave suppression: arming, holding, and the timers that re-raise.

A master *reaches* its slaves, and theirs, through SUP=Y rows. It is *armed* by a state or emergency alarm, and then
suppresses the alarms that trip within its reach and its TIMEOUT. It *holds* each suppressed alarm that it reaches for
as long as it stays armed. An alarm that no master holds is raised again after `reraise_after`.
"""

from collections.abc import Iterable, Mapping, Sequence

from alarmdesk.engine.config import ARMING, LIMITS, SUPPRESSIBLE, Group
from alarmdesk.engine.event_log import EventLog
from alarmdesk.engine.groups import Hierarchy
from alarmdesk.engine.state import Alarm, Point
from alarmdesk.text import SECOND

KEEPING_ARMED = ("state", *LIMITS)  # An armed master stays armed while one of these is on.
FORGOTTEN_AFTER = 30 * SECOND  # A momentary master that has been off OPALRM this long sounds again.

Reach = tuple[Point, int, str]  # (master, TIMEOUT, the slave on the way)


def _too_long_after(master: Point, timeout: int, slave: Point, stamp: int) -> bool:
    """Whether the stamps put a slave past TIMEOUT, as in a backlog. Two feeds' clocks cannot be compared."""
    arming = [
        alarm.stamp
        for alarm in master.alarms.values()
        if alarm.condition in ARMING and alarm.on_at == master.armed_at and alarm.stamp is not None
    ]
    return bool(arming) and master.feed_name == slave.feed_name and stamp - max(arming) >= timeout


class Suppression:
    def __init__(self, log: EventLog, points: Mapping[str, Point], reraise_after: int | None) -> None:
        self._log = log
        self._points = points
        self.reraise_after = reraise_after
        self._above: dict[Point, list[Reach]] = {}
        self._above_by_rows: dict[tuple[int, ...], list[Reach]] = {}
        self.online = Hierarchy(())
        self.suppressed: dict[Alarm, None] = {}  # oldest first

    def restore(self, points: Iterable[Point]) -> None:
        """Collect the suppressed alarms of restored points. `put_online` then finds their holders."""
        alarms = (alarm for point in points for alarm in point.alarms.values() if alarm.masters)
        self.suppressed = dict.fromkeys(sorted(alarms, key=lambda alarm: alarm.seq))

    def put_online(self, groups: Sequence[Group]) -> None:
        for alarm in self.suppressed:
            self._unlink(alarm)
        self.index(groups)
        for alarm in self.suppressed:
            self._link(alarm)
            self._time_reraise(alarm)

    def index(self, groups: Sequence[Group]) -> None:
        """Take the online rows. That is enough by itself only if nothing but their points' names has changed."""
        self.online = Hierarchy(groups)
        self._above.clear()
        self._above_by_rows.clear()

    def suppress(self, alarm: Alarm) -> None:
        """Take in an alarm that already names its masters."""
        self.suppressed[alarm] = None
        self._link(alarm)
        self._time_reraise(alarm)

    def above(self, point: Point) -> Sequence[Reach]:
        """Return the masters that reach a point, the topmost first."""
        found = self._above.get(point)
        if found is None:
            rows = self.online.rows_over.get(point.config.name)
            if rows is None:
                return ()
            siblings = tuple(map(id, rows))  # Slaves of the same rows have the same masters.
            if siblings not in self._above_by_rows:
                masters = reversed(self.online.above(point.config.name).items())
                self._above_by_rows[siblings] = [
                    (self._points[name.casefold()], *way) for name, way in masters
                ]
            found = self._above[point] = self._above_by_rows[siblings]
        return found

    def suppressing(self, point: Point, stamp: int | None) -> list[Reach]:
        """Return the masters that would now suppress an alarm on this point, which began at that field time."""
        now = self._log.now
        return [
            (master, timeout, via)
            for master, timeout, via in self.above(point)
            if master.armed_at is not None
            and (not timeout or now - master.armed_at < timeout)
            and master.trusted
            and not (timeout and stamp is not None and _too_long_after(master, timeout, point, stamp))
        ]

    def decide(self, alarm: Alarm) -> list[Alarm]:
        """Suppress an alarm that is tripping, if a row says so. Returns its masters' alarms that must sound again."""
        if alarm.point.config.name not in self.online.rows_over or alarm.condition not in SUPPRESSIBLE:
            return []
        masters = self.suppressing(alarm.point, alarm.stamp)
        if not masters:
            return []
        forgotten = [
            master.alarms["state"]
            for master, _, _ in masters
            if not master.reached and self._forgotten(master)
        ]
        alarm.masters = tuple([master.config.name for master, _, _ in masters])
        alarm.via = masters[0][2]
        self.suppressed[alarm] = None
        self._link(alarm)
        return forgotten

    def _forgotten(self, master: Point) -> bool:
        alarm = master.alarms.get("state")
        if alarm is None or not (alarm.momentary and alarm.acked):
            return False
        return self._log.now - master.listed_at > FORGOTTEN_AFTER

    def _stops_holding(self, master: Point) -> None:
        self._log.changed[master] = None
        if master.armed_at is not None and master.config.alarm == "momentary":
            master.listed_at = self._log.now

    def unsuppress(self, alarm: Alarm) -> None:
        self._unlink(alarm)
        del self.suppressed[alarm]
        alarm.masters, alarm.via, alarm.unheld_for = (), "", 0
        alarm.point.timers.pop(("reraise", alarm.condition), None)

    def came_on(self, alarm: Alarm, quietly: bool = False) -> None:
        """Arm the point of an alarm that has gone on, or has stopped being withheld while on.

        It does so `quietly` if there is nothing new for the operator.
        """
        if alarm.condition in ARMING and not alarm.withheld:
            point, armed_at = alarm.point, alarm.point.armed_at
            point.armed_at = alarm.on_at if armed_at is None else max(armed_at, alarm.on_at)
            if armed_at is None and point.reached:
                self._count_holder(point, 1)
            if point.reached and not (quietly or alarm.masters):
                self.sounded(alarm)

    def sounded(self, alarm: Alarm) -> None:
        """Give what a master holds its whole re-raise time again, since the operator has been shown the cause anew."""
        if alarm.condition not in KEEPING_ARMED:
            return
        for held in alarm.point.held:
            if held.unheld_for:
                held.unheld_for = 0
                self._log.changed[held.point] = None

    def review(self, point: Point) -> None:
        """Disarm a point that has nothing left to keep it armed."""
        if point.armed_at is None:
            return
        for alarm in point.alarms.values():
            if alarm.on and alarm.condition in KEEPING_ARMED and not alarm.withheld:
                return
        if point.reached:
            self._stops_holding(point)
        point.armed_at = None
        self._count_holder(point, -1)

    def _count_holder(self, master: Point, step: int) -> None:
        turning = 1 if step > 0 else 0  # the count at which its first holder has come, or its last has gone
        for alarm in master.reached:
            alarm.holders += step
            if alarm.holders == turning:
                self._time_reraise(alarm, pause=True)

    def _link(self, alarm: Alarm) -> None:
        holders = 0
        for master, _, _ in self.above(alarm.point):
            reached = master.reached
            if not reached:
                self._log.changed[master] = None  # A momentary master is listed while it holds.
            reached[alarm] = None
            if master.armed_at is not None:
                holders += 1
        alarm.holders = holders

    def _unlink(self, alarm: Alarm) -> None:
        for master, _, _ in self.above(alarm.point):
            del master.reached[alarm]
            if not master.reached:
                self._stops_holding(master)

    def _time_reraise(self, alarm: Alarm, pause: bool = False) -> None:
        """Run an alarm's re-raise timer only while no master holds it. With `pause`, the time already run is kept."""
        log, point, length = self._log, alarm.point, self.reraise_after
        key = ("reraise", alarm.condition)
        log.changed[point] = None
        if alarm.holders or length is None:
            timer = point.timers.pop(key, None)
            if timer and pause and length:
                alarm.unheld_for = length - (timer.due - log.now)
        elif key not in point.timers:
            log.timers.start(point, key, log.now + max(0, length - alarm.unheld_for), length)
            alarm.unheld_for = 0
