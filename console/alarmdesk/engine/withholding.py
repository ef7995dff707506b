"""The four Disable Alarms flags, and shelving."""

from collections.abc import Iterable

from alarmdesk.engine.config import FLAGS, Site
from alarmdesk.engine.event_log import Ledger
from alarmdesk.engine.events import Refused
from alarmdesk.engine.state import Alarm, Hold, Point
from alarmdesk.engine.suppression import Suppression
from alarmdesk.text import format_duration


def holders(point: Point) -> str:
    return " and ".join(f"{flag.title()} ({point.flags[flag].who})" for flag in FLAGS if flag in point.flags)


class Withholding:
    def __init__(self, ledger: Ledger, site: Site, suppression: Suppression) -> None:
        self._ledger = ledger
        self._site = site
        self._suppression = suppression

    def disable(self, point: Point, flag: str, hold: Hold, length: int | None = None) -> str:
        self._clear(point, flag)
        point.flags[flag] = hold
        text = f"Alarms disabled by {flag.title()}"
        if length is not None:
            self._ledger.start(point, "enable", flag, length)
            text += f" for {format_duration(length)}"
        text += f": {hold.reason}" if hold.reason else ""
        self._ledger.log("disable", text, point, hold.who)
        self._suppression.review(point)
        return text

    def enable(self, point: Point, flag: str, who: str) -> str:
        if not point.flags:
            return "Alarms were not disabled"
        was_set = flag in point.flags
        self._clear(point, flag)
        if point.flags:
            done = "cleared" if was_set else "was not set"
            text = f"{flag.title()} flag {done}; still disabled by {holders(point)}"
            self._ledger.log("flag", text, point, who)
            return text
        text = "Alarms enabled"
        if any(alarm.unacknowledged for alarm in point.alarms.values()):
            text += "; an unacknowledged alarm stands, and starts no call-outs"
        self._ledger.log("enable", text, point, who)
        for alarm in point.each_alarm():
            alarm.uncalled = alarm.tripped
            if alarm.tripped and self._site.visible_time:
                alarm.since = self._ledger.wall
        self._come_back(point.each_alarm())
        return text

    def shelve(self, point: Point, condition: str | None, length: int, hold: Hold) -> str:
        if length > self._site.max_shelve:
            most = format_duration(self._site.max_shelve)
            raise Refused(f"{format_duration(length)} is longer than this site's longest shelve, {most}")
        if not point.config.conditions:
            raise Refused(f"{point.config.name} has no alarm to shelve")
        for each in [condition] if condition else point.config.conditions:
            point.alarm(each).shelf = hold
            self._ledger.start(point, "unshelve", each, length)
        text = f"Shelved for {format_duration(length)}: {hold.reason}"
        self._ledger.log("shelve", text, point, hold.who, condition)
        self._suppression.review(point)
        return text

    def unshelve(self, point: Point, condition: str | None, who: str) -> str:
        alarms = [a for a in point.each_alarm() if a.shelf and condition in (None, a.condition)]
        if not alarms:
            return "Not shelved"
        return self._unshelve(point, alarms, who)

    def shelf_time_over(self, alarm: Alarm) -> None:
        point, now = alarm.point, self._ledger.now
        # Alarms shelved together come back together, in one event.
        due = {each for (kind, each), timer in point.timers.items() if kind == "unshelve" and timer[0] <= now}
        self._unshelve(point, [a for a in point.each_alarm() if a is alarm or a.condition in due], "timer")

    def _unshelve(self, point: Point, alarms: list[Alarm], who: str) -> str:
        for alarm in alarms:
            alarm.shelf, alarm.uncalled = None, False
            point.timers.pop(("unshelve", alarm.condition), None)
        text = "Unshelved" + (f"; still disabled by {holders(point)}" if point.flags else "")
        self._ledger.log("unshelve", text, point, who, alarms[0].condition if len(alarms) == 1 else None)
        self._come_back(alarms)
        return text

    def _clear(self, point: Point, flag: str) -> None:
        for each in [flag] if self._site.independent else FLAGS:
            point.flags.pop(each, None)
            point.timers.pop(("enable", each), None)

    def _come_back(self, alarms: Iterable[Alarm]) -> None:
        for alarm in alarms:
            if alarm.withheld:
                continue
            alarm.unseen, alarm.shown = False, self._ledger.seq
            if alarm.on:
                self._suppression.came_on(alarm)
            if alarm.unacknowledged:
                self._ledger.sound()
