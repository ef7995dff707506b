"""Marks values BAD: after a bad sample, silence, a lost link or a restart.

Two timers watch for silence. "stale" runs for a point's own `stale_after`, and "unheard" waits for a first sample.
The check in blindness.py watches the other points.
"""

from collections.abc import Iterable, Mapping

from alarmdesk.engine.config import FEED_PREFIX
from alarmdesk.engine.event_log import EventLog
from alarmdesk.engine.events import EventKind
from alarmdesk.engine.lifecycle import Lifecycle
from alarmdesk.engine.rules import Rules
from alarmdesk.engine.state import Point
from alarmdesk.text import SECOND, clean

FIRST_SAMPLE_WITHIN = 60 * SECOND
# A point that is sent on a timer goes stale after this many of its usual gaps, but not before the shortest time.
GAPS_TO_STALE, SHORTEST_TO_STALE = 5, 60 * SECOND
MAX_CODE_LENGTH = 40
UP, DOWN = 0, 1
SILENCE_TIMERS = (("stale", ""), ("unheard", ""), ("check", ""))


class Quality:
    def __init__(self, log: EventLog, points: Mapping[str, Point], life: Lifecycle, rules: Rules) -> None:
        self._log = log
        self._points = points
        self._life = life
        self._rules = rules

    def mark_bad(self, point: Point, violation: bool) -> None:
        """Mark a value BAD. It is a `violation` if the fault is the point's own, and not its link's."""
        self._log.changed[point] = None
        self._log.doubt(point)
        point.bad_sample |= violation
        if violation and point.config.quality_alarm:
            self._life.start(point.alarm("quality"))
        self._rules.release(point)

    def unknown_state(self, point: Point, given: object) -> None:
        code = clean(str(given).strip()[:MAX_CODE_LENGTH]).removesuffix(".0")
        if code.casefold() not in ("", "nan") and code != point.unknown_code:
            point.unknown_code = code
            self._log.add(EventKind.CHANGE, f'unknown state "{code}", taken as a bad sample', point)

    # Silence

    def stale_after(self, point: Point) -> int | None:
        """Return how long a point may be silent, by its own setting, its feed's, or how it is sent."""
        setting = point.config.stale_after
        if setting == 0 and (link := self.link(point.feed_name)):
            setting = link.config.points_stale_after
        if setting != 0:
            return setting
        return max(SHORTEST_TO_STALE, GAPS_TO_STALE * point.usual_gap) if point.usual_gap else None

    def mark_stale(self, point: Point) -> None:
        self.mark_bad(point, violation=not self._link_is_down(point))
        point.next_repeat = 0  # Its timer may have been slowed, so the gap is measured again.

    def watch_for_silence(self, point: Point) -> None:
        if point.config.stale_after and ("stale", "") not in point.timers:
            self._log.start_timer(point, "stale", "", point.config.stale_after)

    def maybe_stale(self, point: Point) -> None:
        # Samples leave the timer alone, which keeps them cheap; it catches up here.
        length = point.config.stale_after or 0
        if point.at is not None and point.at + length > self._log.now:
            self._log.timers.start(point, ("stale", ""), point.at + length, length)
        else:
            self.mark_stale(point)

    def wait_for_samples(self, until: int) -> None:
        """Put off every silence timer that is due before `until`."""
        for point, key, timer in self._log.timers.due_before(until):
            if key in SILENCE_TIMERS:
                self._log.changed[point] = None
                self._log.timers.resume(point, key, timer._replace(due=until))

    def watch(self, points: Iterable[Point]) -> None:
        """Make sure that each of these points has the timer that would report its silence."""
        all_up = None
        for point in points:
            if point.bad_sample:
                continue
            if point.config.stale_after:
                if not (point.bad and self._link_is_down(point)):
                    self._log.changed[point] = None
                    self.watch_for_silence(point)
            elif point.config.quality_alarm and (point.bad or point.at is None):
                if point.feed_name is None and all_up is None:  # Any feed might be the one to bring it.
                    links = [each for each in self._points.values() if each.config.is_link]
                    all_up = bool(links) and all(link.feed_value == UP for link in links)
                link = self.link(point.feed_name)
                self._await_first_sample(point, link.feed_value == UP if link else bool(all_up))

    def _await_first_sample(self, point: Point, feed_is_up: bool) -> None:
        self._log.changed[point] = None
        if not feed_is_up:
            point.timers.pop(("unheard", ""), None)
        elif ("unheard", "") not in point.timers:
            self._log.start_timer(point, "unheard", "", FIRST_SAMPLE_WITHIN)

    # Links

    def expect_resent(self, names: Iterable[str], retained: bool) -> None:
        for name in names:
            if point := self._points.get(name.casefold()):
                point.resent = "retained" if retained else "connection"
                point.judge_next_sample()
                self._log.changed[point] = None

    def link(self, feed: str | None) -> Point | None:
        return self._points.get(f"{FEED_PREFIX}{feed}".casefold()) if feed else None

    def _link_is_down(self, point: Point) -> bool:
        link = self.link(point.feed_name)
        return link is not None and link.last_good == DOWN

    def link_is_changing(self, link: Point, down: bool) -> None:
        """Call this before the link's own point has the new value."""
        now = self._log.now
        if not down:
            link.up_since = now
            if link.bad or not link.in_alert:
                link.steady_since = now
        elif link.config.trip_delay and link.feed_value == UP:
            self._give_up_on_unheard(link)

    def _give_up_on_unheard(self, link: Point) -> None:
        """Each break starts the wait for a sample afresh, so breaks too short to alarm would hide a dead sensor."""
        for point in self._points.values():
            if point.feed_name == link.config.link_of and point.feed_value is None:
                waited = self._log.now - max(point.bad_since, link.steady_since)
                if not point.config.quality_alarm:
                    if waited >= FIRST_SAMPLE_WITHIN:
                        point.blind, self._log.blind_changed[point] = True, None
                elif waited >= (point.config.stale_after or FIRST_SAMPLE_WITHIN):
                    self.mark_bad(point, violation=True)

    def link_changed(self, feed: str, down: bool) -> None:
        points = [p for p in self._points.values() if p.feed_name in (feed, None) and not p.config.is_link]
        if not down:
            self.watch(point for point in points if point.feed_name or not point.config.stale_after)
            return
        for point in points:
            point.timers.pop(("unheard", ""), None)
            if point.feed_name:
                self.mark_bad(point, violation=False)
            elif point.config.quality_alarm:
                self._log.changed[point] = None

    def reconnect(self, feed: str) -> None:
        if link := self.link(feed):
            self.mark_bad(link, violation=False)
        for point in self._points.values():
            if point.feed_name == feed:
                point.forget_source()
        self.link_changed(feed, down=True)

    def await_feeds(self) -> None:
        """After a restart, mark all that the feeds last said as BAD."""
        self._rules.keep_verdicts()
        for point in self._points.values():
            if point.timers.pop(("unheard", ""), None):
                self._log.changed[point] = None
            if point.at is not None and (point.feed_name or point.config.is_link):
                self.mark_bad(point, violation=False)
