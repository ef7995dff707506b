"""How an alarm moves between its tag words.

    NORMAL -start-> ALERT -trip delay-> ALARM -end-> NOW NORMAL -ack-> NOW NORMAL, ACKNOWLEDGED
                                          |  <-recur-                    ^ |  reset time: NORMAL
                                          +-ack-> ACKNOWLEDGED ----end---+ |
                                                  reset time: ALARM <-recur+

A suppressed alarm goes to NORMAL when it ends, or to ALARM when it is re-raised. `unack` takes an `ack` back.
"""

from alarmdesk.engine import standing
from alarmdesk.engine.event_log import EventLog
from alarmdesk.engine.events import EventKind
from alarmdesk.engine.state import Alarm, Point, SetAside
from alarmdesk.engine.suppression import Suppression
from alarmdesk.text import format_duration


class Lifecycle:
    def __init__(self, log: EventLog, suppression: Suppression) -> None:
        self._log = log
        self._suppression = suppression

    def start(self, alarm: Alarm) -> None:
        """Handle the start of a violation."""
        if alarm.violated:
            return
        alarm.violated = True
        point = alarm.point
        if alarm.on:
            point.timers.pop(("clear", alarm.condition), None)
            standing.violated_again(self._log, alarm)
            return
        counted, alarm.stamp = self._count_violation(alarm), self._log.field_time
        if alarm.tripped:
            self._recur(alarm)
        elif not (delay := alarm.setting("trip_delay")) or alarm.condition == "control":
            self.trip(alarm)
        elif counted:
            window = format_duration(alarm.setting("trip_window"))
            self.trip(alarm, f"{len(alarm.starts)} violations within {window}")
        else:
            self._log.start_timer(point, "trip", alarm.condition, delay)

    def _count_violation(self, alarm: Alarm) -> bool:
        """Note that a violation has started. Returns whether that makes `trip_count` within the window."""
        if not (needed := alarm.setting("trip_count")):
            return False
        now, window = self._log.now, alarm.setting("trip_window")
        alarm.starts = (*(time for time in alarm.starts if now - time <= window), now)[-needed:]
        return bool(len(alarm.starts) == needed)

    def end(self, alarm: Alarm | None) -> None:
        """Handle the end of a violation."""
        if alarm is None or not alarm.violated:
            return
        alarm.violated = False
        point = alarm.point
        if not alarm.tripped:
            point.timers.pop(("trip", alarm.condition), None)
        elif (delay := alarm.setting("clear_delay")) and alarm.condition != "control":
            self._log.start_timer(point, "clear", alarm.condition, delay)
        else:
            self.go_off(alarm)

    def trip_delay_over(self, alarm: Alarm) -> None:
        self.trip(alarm)
        if alarm.stamp is not None:
            alarm.stamp += alarm.setting("trip_delay")

    def trip(self, alarm: Alarm, why: str | None = None) -> None:
        forgotten = self._suppression.decide(alarm)
        self.raise_new(alarm, why)
        for master in forgotten:
            self.raise_new(master, f"raised again: it now suppresses {alarm.point.config.name}")

    def raise_new(self, alarm: Alarm, why: str | None = None) -> None:
        log, going_on = self._log, not alarm.on
        if alarm.acked:
            alarm.point.timers.pop(("reset", alarm.condition), None)
        alarm.tripped = alarm.on = True
        alarm.acked = alarm.was_acked = alarm.no_callout = False
        alarm.acked_by = None
        standing.forget(alarm)
        alarm.raised_withheld = alarm.withheld
        alarm.since = log.now + log.offset
        alarm.raised += 1
        alarm.recurs = 0
        master = alarm.masters[0] if alarm.masters else None
        log.add_alarm(EventKind.ALARM, alarm, alarm.priority, "on" if going_on else None, master, None, why)
        alarm.seq = alarm.changed_seq = log.seq
        if not (master or alarm.raised_withheld):
            log.sound()
            log.floods.count(alarm, log.now)
        if going_on:
            alarm.on_at = log.now
            self._suppression.came_on(alarm)
        if alarm.point.reached and alarm.unacknowledged:
            self._suppression.sounded(alarm)

    def go_off(self, alarm: Alarm) -> None:
        """Return an alarm to normal."""
        priority, master = alarm.priority, None
        alarm.on = False
        if alarm.standing != "stood":  # Calls that have begun go on until somebody acknowledges.
            standing.forget(alarm)
        if alarm.masters:
            master = alarm.masters[0]
            self._suppression.unsuppress(alarm)
        if (
            master
            or alarm.raised_withheld
            or (alarm.acked and ("reset", alarm.condition) not in alarm.point.timers)
        ):
            alarm.tripped = alarm.acked = alarm.raised_withheld = False
        self._log.add_alarm(EventKind.RETURN, alarm, priority, "off", master)
        self._suppression.review(alarm.point)

    def acknowledge(self, alarm: Alarm, who: str, comment: str | None) -> None:
        point = alarm.point
        alarm.acked = alarm.was_acked = True
        alarm.acked_by = SetAside(who, self._log.wall, comment or "")
        if alarm.momentary:
            point.listed_at = self._log.now
        if (time := alarm.setting("reset_time")) and alarm.condition != "control" and not alarm.momentary:
            self._log.start_timer(point, "reset", alarm.condition, time)
        elif not alarm.on:
            alarm.tripped = alarm.acked = False
        self._log.add_alarm(EventKind.ACK, alarm, alarm.priority, who=who, text=comment)
        if alarm.condition == "control":
            if ("control", "") not in point.timers:  # A newer control stays pending.
                point.wanted = None
            self.end(alarm)

    def unacknowledge(self, alarm: Alarm, who: str) -> None:
        """Take an acknowledgement back. An alarm that is over, and has left the list, comes back as NOW NORMAL."""
        in_alert = alarm.violated and not alarm.tripped
        for kind in ("reset", "trip"):
            alarm.point.timers.pop((kind, alarm.condition), None)
        alarm.tripped = True
        alarm.acked = alarm.was_acked = alarm.no_callout = False
        alarm.acked_by = None
        standing.forget(alarm)
        self._log.add_alarm(EventKind.UNACK, alarm, alarm.priority, who=who)
        alarm.changed_seq = self._log.seq
        self._log.sound()
        if in_alert:  # It would have recurred, had it never been acknowledged.
            self._recur(alarm)
        elif alarm.on:
            self._suppression.sounded(alarm)

    def end_acknowledgements(self, point: Point) -> None:
        """Under a rule or a schedule, raise acknowledged alarms afresh, so that a pump's second dry start sounds."""
        if any(aside.by_rule for aside in point.flags.values()):
            for alarm in point.each_alarm():
                if alarm.acked and alarm.on:
                    self.raise_new(alarm, "an acknowledgement does not outlast a rule or a schedule")

    def reset_time_over(self, alarm: Alarm) -> None:
        if alarm.on:
            self.raise_new(alarm, "still in violation when the reset time ran out")
        else:
            alarm.tripped = alarm.acked = False
            self._log.add_alarm(EventKind.RESET, alarm, alarm.priority)

    def reraise(self, alarm: Alarm) -> None:
        master = alarm.masters[0]
        self._suppression.unsuppress(alarm)
        self.raise_new(alarm, f"re-raised: {master} no longer holds it")

    def other_abnormal_state(self, alarm: Alarm) -> None:
        """Handle a change from one abnormal state to another.

        An acknowledgement or a suppression covered only the last state.
        """
        if alarm.masters and not self._suppression.suppressing(alarm.point, self._log.field_time):
            self._suppression.unsuppress(alarm)
        elif not alarm.acked:
            self.start(alarm)
            return
        alarm.violated = True
        alarm.point.timers.pop(("clear", "state"), None)
        self.raise_new(alarm, "another abnormal state")

    def _recur(self, alarm: Alarm) -> None:
        alarm.on, alarm.on_at = True, self._log.now
        alarm.recurs += 1
        self._log.add_alarm(EventKind.RECUR, alarm, alarm.priority, "on")
        alarm.recur_seq = self._log.seq
        if alarm.unacknowledged:
            alarm.no_callout = False
            if not self._suppression.suppressing(alarm.point, self._log.field_time):
                self._log.sound()
        self._suppression.came_on(alarm, quietly=alarm.acked)
        if alarm.acked:
            self.end_acknowledgements(alarm.point)
