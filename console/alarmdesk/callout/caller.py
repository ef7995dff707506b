"""Makes the calls that are due, logs them, and raises a list's alarm when none gets through.

A destination has one call under way at a time, and a slow one holds up no other.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Protocol

from alarmdesk.callout import message
from alarmdesk.callout.follow_ups import FOLLOW_UPS, FollowUps, is_clear
from alarmdesk.callout.matching import calling_alarms
from alarmdesk.callout.message import MAX_REPORTS, Message, Report
from alarmdesk.callout.rounds import CALLING, Call, Rounds
from alarmdesk.callout.sending import Sending
from alarmdesk.engine import inputs as i
from alarmdesk.engine.engine import Engine, Outcome, Step
from alarmdesk.engine.events import EventKind, Facts
from alarmdesk.engine.state import Alarm, Point
from alarmdesk.journal.saved import Row, RowKey, SharedRows
from alarmdesk.site.callouts import CalloutList, Destination
from alarmdesk.text import SECOND

# Rounds that only start and stop are saved this seldom, since one row holds them all.
SAVE_EVERY = 2 * SECOND
LAST_CHANCE = 2.0  # At a stop, the calls that are under way get this many seconds.
STOPPED = "the station stopped"

Linker = Callable[[Destination, Sequence[Alarm]], str]  # It returns a link to these alarms, or nothing.


class Station(Protocol):
    engine: Engine
    tellable_seq: int

    def apply(self, given: i.Input) -> Outcome: ...

    def put(self, key: RowKey[Row], row: Callable[[], Row]) -> None: ...

    def set_own_alarm(self, name: str, raised: bool) -> None: ...


class CallKind(StrEnum):
    ALARM = "Call"
    FOLLOW_UP = "Follow-up"
    TEST = "Test call"


@dataclass
class UnderWay:
    """A message that is being sent, or that waits until the journal has the events that tell of it."""

    kind: CallKind
    to: Destination
    message: Message
    last_event: int
    lists: Sequence[CalloutList]
    points: Sequence[str | None]  # names
    calls: dict[Call, bool] = field(default_factory=dict)  # True if the call said that its point was clear.
    sending: Sending | None = None


class Caller:
    def __init__(
        self, station: Station, lists: Sequence[CalloutList], saved: SharedRows, link: Linker
    ) -> None:
        self.lists = lists
        self._station, self._engine, self._link = station, station.engine, link
        self._rounds = Rounds(self._engine, lists, saved.get(CALLING))
        self._follow_ups = FollowUps(self._engine, saved.get(FOLLOW_UPS))
        self._follow_ups.configure(lists)
        # These wait for their destination to be free. Calls are keyed by list's name and point's key.
        self._waiting_calls: dict[Destination, dict[tuple[str, str], Call]] = {}
        self._waiting_follow_ups: dict[Destination, dict[Point, tuple[CalloutList, Report]]] = {}
        self._under_way: list[UnderWay] = []
        self._failing: dict[str, set[Destination]] = {}  # who has failed since each list's last success
        self._save_at: int | None = None
        self._stopped = False
        self._initialize_list_alarms()

    def configure(self, lists: Sequence[CalloutList]) -> None:
        if lists != self.lists:
            self.lists, waiting, self._waiting_calls = lists, self._waiting_calls, {}
            for calls in waiting.values():  # Their destinations may have gone.
                self._rounds.take_back(calls.values())
            self._rounds.configure(lists)
            self._follow_ups.configure(lists)
        self._initialize_list_alarms()

    def _initialize_list_alarms(self) -> None:
        for callout in self.lists:
            if self._engine.point(callout.alarm).at is None:
                self._station.set_own_alarm(callout.alarm, raised=False)

    def follow(self, step: Step) -> None:
        if self._rounds.follow(step) and self._save_at is None:
            self._save_at = self._engine.now + SAVE_EVERY
        self._follow_ups.follow(step)
        self._collect()
        if self._stopped:
            return
        self._queue()
        self._start()
        if self._save_at is not None and self._engine.now >= self._save_at:
            self._save()

    def send_tellable(self) -> None:
        """Send the messages that need wait for the journal no longer."""
        for each in self._under_way:
            if each.sending is None and each.last_event <= self._station.tellable_seq:
                each.sending = Sending(each.to, each.message, self._engine.now)
        if self._collect() and not self._stopped:  # Some fail at once.
            self._queue()
            self._start()

    def test(self, callout: CalloutList, to: Destination, who: str) -> tuple[Sending, bool]:
        """Start a test call. Return it, and whether it has a link."""
        site = self._engine.site.name
        self._station.apply(i.Log(EventKind.CALLOUT, f"Test call to {to.name} ({callout.name})", who=who))
        report = Report(
            "This is a test call, and no alarm.", (site, f"list {callout.name}", f"sent by {who}")
        )
        test = Message(f"{site}: test call", (report,), link=self._link(to, ()))
        sending = Sending(to, test, self._engine.now)
        self._under_way.append(UnderWay(CallKind.TEST, to, test, 0, [callout], [None], sending=sending))
        return sending, bool(test.link)

    def stop(self) -> None:
        """Give the calls a moment to end.

        One that is cut short stays in the saved rounds, and is made again at the next start.
        """
        self._stopped, last = True, time.monotonic() + LAST_CHANCE
        for each in list(self._under_way):
            if not (each.sending and each.sending.end_within(max(0.0, last - time.monotonic()))):
                self._under_way.remove(each)
                self._log_failure(each, STOPPED)
                if each.sending:  # Whoever asked for a test call is waiting for this.
                    each.sending.failure = STOPPED
        for to, news in self._waiting_follow_ups.items():
            for point in news:
                self._log(f"Follow-up to {to.name} failed: {STOPPED}", point.config.name)
        self._collect()
        self._save()

    def _save(self) -> None:
        self._save_at = None
        self._station.put(CALLING, lambda: self._rounds.calling)
        self._station.put(FOLLOW_UPS, lambda: self._follow_ups.last_said)

    def _log(self, text: str, point: str | None, facts: Facts | None = None) -> None:
        self._station.apply(i.Log(EventKind.CALLOUT, text, point, facts=facts))

    # Starting

    def _queue(self) -> None:
        calls, news = list(self._rounds.due()), list(self._follow_ups.due())
        if calls or news:
            self._save()
        for call in calls:
            if call.to:
                self._waiting_calls.setdefault(call.to, {})[call.callout.name, call.key] = call
            else:
                self._log(
                    f"Nobody is on duty ({call.callout.name})", self._engine.points[call.key].config.name
                )
        for callout, to, point, report in news:
            self._waiting_follow_ups.setdefault(to, {})[point] = callout, report

    def _start(self) -> None:
        busy = {(each.kind, each.to) for each in self._under_way}
        for to in [each for each in self._waiting_calls if (CallKind.ALARM, each) not in busy]:
            self._call(to, list(self._waiting_calls.pop(to).values()))
        for to in [each for each in self._waiting_follow_ups if (CallKind.FOLLOW_UP, each) not in busy]:
            self._follow_up(to, self._waiting_follow_ups.pop(to))

    def _call(self, to: Destination, waiting: list[Call]) -> None:
        engine = self._engine
        causes: dict[Point, dict[Alarm, None]] = {}
        calls: dict[Call, bool] = {}
        for call in waiting:
            point = engine.points.get(call.key)
            if point and (alarms := list(calling_alarms(engine, point, call.callout))):
                causes.setdefault(point, {}).update(dict.fromkeys(alarms))
                calls[call] = is_clear(point)
            else:
                self._rounds.take_back([call])
        if not calls:
            return
        points = sorted(causes, key=lambda p: (-max(alarm.own_priority for alarm in causes[p]), is_clear(p)))
        place = {point.key: n for n, point in enumerate(points)}
        for call in sorted(calls, key=lambda call: (call.callout.name, place[call.key])):
            self._log(
                f"Calling {to.name} ({call.callout.name})",
                engine.points[call.key].config.name,
                Facts(called=to.name),
            )
        reports = tuple(
            message.report(engine, point, [alarm for alarm in causes[point] if alarm.point is not point])
            for point in points[:MAX_REPORTS]
        )
        link = self._link(
            to, [alarm for point in points for alarm in point.each_alarm() if alarm.unacknowledged]
        )
        whole = Message(message.title(engine, points), reports, len(points) - len(reports), link)
        lists = list({call.callout.name: call.callout for call in calls}.values())
        names = [point.config.name for point in points]
        self._under_way.append(UnderWay(CallKind.ALARM, to, whole, engine.seq, lists, names, calls))

    def _follow_up(self, to: Destination, news: dict[Point, tuple[CalloutList, Report]]) -> None:
        engine, points = self._engine, list(news)
        for point, (callout, _) in news.items():
            self._log(f"Follow-up to {to.name} ({callout.name})", point.config.name)
        reports = tuple(report for _, report in news.values())[:MAX_REPORTS]
        whole = Message(message.title(engine, points, "follow-up on "), reports, len(points) - len(reports))
        lists = list({callout.name: callout for callout, _ in news.values()}.values())
        names = [point.config.name for point in points]
        self._under_way.append(UnderWay(CallKind.FOLLOW_UP, to, whole, engine.seq, lists, names))

    # Ending

    def _collect(self) -> bool:
        """Deal with the calls that have ended, and return whether there were any."""
        polled = [(each, each.sending.poll(self._engine.now)) for each in self._under_way if each.sending]
        ended = [(each, failure) for each, failure in polled if failure is not None]
        for each, failure in ended:
            self._under_way.remove(each)
            reached = not failure
            if not reached:
                self._log_failure(each, failure)
            for call, clear in each.calls.items():
                self._rounds.ended(call, reached)
                if reached:
                    self._follow_ups.reached(call.callout, each.to, call.key, clear)
            if reached or each.kind == CallKind.ALARM:
                for callout in each.lists:
                    self._update_list_alarm(callout, each.to, reached)
            self._save()
        for name in [name for name in self._failing if not self._rounds.calling.get(name)]:
            del self._failing[name]  # The next alarm's calls are a new round.
        return bool(ended)

    def _log_failure(self, ended: UnderWay, failure: str) -> None:
        to = ended.to.name
        facts = Facts(called=to, failure=failure) if ended.kind == CallKind.ALARM else None
        for name in ended.points:
            self._log(f"{ended.kind} to {to} failed: {failure}", name, facts)

    def _update_list_alarm(self, callout: CalloutList, to: Destination, reached: bool) -> None:
        if reached:
            self._failing.pop(callout.name, None)
            self._station.set_own_alarm(callout.alarm, raised=False)
            return
        failing = self._failing.setdefault(callout.name, set())
        failing.add(to)
        if all(callout.to[place] in failing for place in self._rounds.on_duty(callout)):
            self._station.set_own_alarm(callout.alarm, raised=True)
