"""The four Disable Alarms flags, and shelving."""

from collections.abc import Iterable

from alarmdesk.engine import standing
from alarmdesk.engine.config import FLAGS, Site
from alarmdesk.engine.event_log import EventLog
from alarmdesk.engine.events import BY_TIMER, EventKind, Facts, Refused
from alarmdesk.engine.state import Alarm, Point, SetAside
from alarmdesk.engine.suppression import Suppression
from alarmdesk.text import format_duration


def disabled_by(point: Point) -> str:
    return " and ".join(f"{flag.title()} ({point.flags[flag].who})" for flag in FLAGS if flag in point.flags)


class Withholding:
    def __init__(self, log: EventLog, site: Site, suppression: Suppression) -> None:
        self._log = log
        self.site = site
        self._suppression = suppression

    def disable(self, point: Point, flag: str, aside: SetAside, length: int | None = None) -> str:
        self._clear(point, flag)
        point.flags[flag] = aside
        text = f"Alarms disabled by {flag.title()}"
        if length is not None:
            self._log.start_timer(point, "enable", flag, length)
            text += f" for {format_duration(length)}"
        text += f": {aside.reason}" if aside.reason else ""
        self._log.add(
            EventKind.DISABLE,
            text,
            point,
            aside.who,
            facts=Facts(flag=flag, length=length, reason=aside.reason or None),
        )
        self._suppression.review(point)
        return text

    def enable(self, point: Point, flag: str, who: str, unattended: bool = False) -> str:
        """Clear a flag. It is `unattended` if a rule or a timer does so, with nobody there to read the answer."""
        if not point.flags:
            return "Alarms were not disabled"
        was_set = flag in point.flags
        self._clear(point, flag)
        if point.flags:
            done = "cleared" if was_set else "was not set"
            text = f"{flag.title()} flag {done}; still disabled by {disabled_by(point)}"
            self._log.add(EventKind.FLAG, text, point, who, facts=Facts(flag=flag, already_clear=not was_set))
            return text
        text = "Alarms enabled"
        waiting = [alarm for alarm in point.alarms.values() if alarm.unacknowledged]
        if unattended and any(alarm.on for alarm in waiting):
            text += f"; an unacknowledged alarm stands, and may be called out if it lasts {format_duration(standing.STANDS_FOR)}"
        elif waiting:
            text += "; an unacknowledged alarm stands, and starts no call-outs"
        self._log.add(EventKind.ENABLE, text, point, who)
        for alarm in point.each_alarm():
            alarm.no_callout = alarm.tripped
            standing.forget(alarm)
            if unattended and alarm.on and alarm.unacknowledged:
                alarm.standing = "waiting"
            if alarm.tripped and self.site.visible_time:
                alarm.since = self._log.wall
        standing.watch(self._log, point)
        self._come_back(point.each_alarm())
        return text

    def shelve(self, point: Point, condition: str | None, length: int, aside: SetAside) -> str:
        if length > self.site.max_shelve:
            most = format_duration(self.site.max_shelve)
            raise Refused(f"{format_duration(length)} is longer than this site's longest shelve, {most}")
        if not point.config.conditions:
            raise Refused(f"{point.config.name} has no alarm to shelve")
        for each in [condition] if condition else point.config.conditions:
            point.alarm(each).shelf = aside
            self._log.start_timer(point, "unshelve", each, length)
        text = f"Shelved for {format_duration(length)}: {aside.reason}"
        self._log.add(
            EventKind.SHELVE, text, point, aside.who, condition, Facts(length=length, reason=aside.reason)
        )
        self._suppression.review(point)
        return text

    def unshelve(self, point: Point, condition: str | None, who: str) -> str:
        alarms = [a for a in point.each_alarm() if a.shelf and condition in (None, a.condition)]
        if not alarms:
            return "Not shelved"
        return self._unshelve(point, alarms, who)

    def shelf_time_over(self, alarm: Alarm) -> None:
        point, now = alarm.point, self._log.now
        # Alarms shelved together come back together, in one event.
        due = {
            each for (kind, each), timer in point.timers.items() if kind == "unshelve" and timer.due <= now
        }
        self._unshelve(point, [a for a in point.each_alarm() if a is alarm or a.condition in due], BY_TIMER)

    def _unshelve(self, point: Point, alarms: list[Alarm], who: str) -> str:
        for alarm in alarms:
            alarm.shelf, alarm.no_callout = None, False
            point.timers.pop(("unshelve", alarm.condition), None)
        text = "Unshelved" + (f"; still disabled by {disabled_by(point)}" if point.flags else "")
        self._log.add(EventKind.UNSHELVE, text, point, who, alarms[0].condition if len(alarms) == 1 else None)
        self._come_back(alarms)
        return text

    def _clear(self, point: Point, flag: str) -> None:
        for each in [flag] if self.site.independent else FLAGS:
            point.flags.pop(each, None)
            point.timers.pop(("enable", each), None)

    def _come_back(self, alarms: Iterable[Alarm]) -> None:
        """Bring back the alarms that are no longer withheld: they may arm their points, and sound the horn."""
        for alarm in alarms:
            if alarm.withheld:
                continue
            alarm.raised_withheld, alarm.changed_seq = False, self._log.seq
            if alarm.on:
                self._suppression.came_on(alarm)
            if alarm.unacknowledged:
                self._log.sound()
