"""Makes the calls that are due, logs them, and raises a list's alarm when none gets through.

A destination has one call under way at a time, and a slow one holds up no other. In a flood, its messages are
spaced out.
"""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Protocol

from alarmdesk.callout import message, saving
from alarmdesk.callout.follow_ups import FollowUps, is_clear
from alarmdesk.callout.matching import calling_alarms, wants_call
from alarmdesk.callout.message import MAX_REPORTS, Message, Report
from alarmdesk.callout.rounds import Call, Rounds, address
from alarmdesk.callout.sending import Sending
from alarmdesk.callout.spacing import Spacing
from alarmdesk.engine import inputs as i
from alarmdesk.engine.engine import Engine, Outcome, Step
from alarmdesk.engine.events import EventKind, Facts
from alarmdesk.engine.state import Alarm, Point
from alarmdesk.journal.saved import SharedRows
from alarmdesk.site.callouts import CalloutList, Destination

FLOOD = 10  # It is a flood for a destination while so many points that it was called about still wait.
MAX_REMINDERS = 5  # In a flood, a message leads with at most so many earlier points that are more urgent.
LAST_CHANCE = 2.0  # At a stop, the calls that are under way get this many seconds.
STOPPED = "the station stopped"

CRITICAL = 4


class Phone(Protocol):
    def show_to(self, to: Destination, alarms: Sequence[Alarm]) -> None:
        """Put these alarms on the page that a destination's links open."""

    def link(self, to: Destination, alarms: Sequence[Alarm]) -> str:
        """Return a link for a message about these alarms, or nothing."""


class Station(saving.Journal, Protocol):
    engine: Engine
    tellable_seq: int

    def apply(self, given: i.Input) -> Outcome: ...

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
    has_critical_news: bool = False  # A critical alarm was due in it, and not only named again.


@dataclass
class WaitingCalls:
    """The calls that wait for their destination's next message."""

    calls: dict[tuple[str, Point], Call] = field(default_factory=dict)  # by list's name and point
    priority: int = 0  # the highest among them


def _waiting_alarms(points: Sequence[Point]) -> list[Alarm]:
    return [alarm for point in points for alarm in point.each_alarm() if alarm.unacknowledged]


class Caller:
    def __init__(
        self, station: Station, lists: Sequence[CalloutList], saved: SharedRows, phone: Phone
    ) -> None:
        self.lists = lists
        self._station, self._engine, self._phone = station, station.engine, phone
        turns, last_said = saving.read(saved, station, lists, self._engine.now)
        self._rounds = Rounds(self._engine, lists, turns)
        self._follow_ups = FollowUps(self._engine, last_said)
        self._follow_ups.configure(lists)
        # These wait for their destination to be free.
        self._waiting_calls: dict[Destination, WaitingCalls] = defaultdict(WaitingCalls)
        self._waiting_follow_ups: dict[Destination, dict[Point, tuple[CalloutList, Report]]] = {}
        self._under_way: list[UnderWay] = []
        self._failing: dict[str, set[Destination]] = {}  # who has failed since each list's last success
        self._spacing: dict[tuple[CallKind, object], Spacing] = defaultdict(Spacing)  # by kind and address
        self._critical_spacing: dict[object, Spacing] = defaultdict(Spacing)  # by address
        # By address: the calls that were due in its latest message, the most urgent last.
        self._latest: dict[object, list[Call]] = {}
        self._stopped = False
        self._initialize_list_alarms()
        self._save()

    def configure(self, lists: Sequence[CalloutList]) -> None:
        if lists != self.lists:
            self.lists = lists
            for waiting in self._waiting_calls.values():  # Their destinations may have gone.
                self._rounds.take_back(waiting.calls.values())
            self._waiting_calls.clear()
            present = (to for callout in lists for to in callout.to)
            self._waiting_follow_ups = {
                to: news for to in present if (news := self._waiting_follow_ups.get(to))
            }
            self._rounds.configure(lists)
            self._follow_ups.configure(lists)
        self._initialize_list_alarms()

    def _initialize_list_alarms(self) -> None:
        for callout in self.lists:
            if self._engine.point(callout.alarm).at is None:
                self._station.set_own_alarm(callout.alarm, raised=False)

    def follow(self, step: Step) -> None:
        self._rounds.follow(step)
        self._follow_ups.follow(step)
        self._collect()
        if not self._stopped:
            self._queue()
            self._start()
        self._save()

    def send_tellable(self) -> None:
        """Send the messages that need wait for the journal no longer."""
        for each in self._under_way:
            if each.sending is None and each.last_event <= self._station.tellable_seq:
                each.sending = Sending(each.to, each.message, self._engine.now)
        if self._collect() and not self._stopped:  # Some fail at once.
            self._queue()
            self._start()
        self._save()

    def test(self, callout: CalloutList, to: Destination, who: str) -> tuple[Sending, bool]:
        """Start a test call. Return it, and whether it has a link."""
        site = self._engine.site.name
        self._station.apply(i.Log(EventKind.CALLOUT, f"Test call to {to.name} ({callout.name})", who=who))
        report = Report(
            "This is a test call, and no alarm.", (site, f"list {callout.name}", f"sent by {who}")
        )
        test = Message(f"{site}: test call", (report,), link=self._phone.link(to, ()))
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
        saving.save(self._station, saving.TURN_ROWS, self._rounds.turns)
        saving.save(self._station, saving.FOLLOW_UP_ROWS, self._follow_ups.last_said)

    def _log(self, text: str, point: str | None, facts: Facts | None = None) -> None:
        self._station.apply(i.Log(EventKind.CALLOUT, text, point, facts=facts))

    # Starting

    def _queue(self) -> None:
        for due in list(self._rounds.due()):
            if isinstance(due, Call):
                waiting = self._waiting_calls[due.to]
                waiting.calls[due.callout.name, due.point] = due
                waiting.priority = max(waiting.priority, due.priority)
                # Its message may be held back, but the last one's link must tell the whole truth.
                self._phone.show_to(due.to, _waiting_alarms([due.point]))
            elif due.overdue:
                self._station.set_own_alarm(due.callout.alarm, raised=True)
            else:
                self._log(f"Nobody is on duty ({due.callout.name})", due.point.config.name)
        for callout, to, point, report in self._follow_ups.due():
            self._waiting_follow_ups.setdefault(to, {})[point] = callout, report

    def _start(self) -> None:
        now, busy = self._engine.now, {(each.kind, each.to) for each in self._under_way}
        for to, waiting in list(self._waiting_calls.items()):
            if (CallKind.ALARM, to) not in busy and self._may_call(to, waiting.priority):
                self._call(to, self._still_due(to, self._waiting_calls.pop(to)))
        for to in list(self._waiting_follow_ups):
            spacing = self._spacing[CallKind.FOLLOW_UP, address(to)]
            if (CallKind.FOLLOW_UP, to) not in busy and spacing.allows(now):
                self._follow_up(to, self._waiting_follow_ups.pop(to))

    def _may_call(self, to: Destination, priority: int) -> bool:
        """Critical alarms have an allowance of their own, so that lesser ones cannot use it up."""
        now = self._engine.now
        if self._spacing[CallKind.ALARM, address(to)].allows(now) or priority > self._latest_priority(to):
            return True
        return priority == CRITICAL and self._critical_spacing[address(to)].allows(now)

    def _point_to_call_about(self, call: Call) -> Point | None:
        point = self._engine.points.get(call.key)
        return point if point and wants_call(self._engine, point, call.callout) else None

    def _latest_priority(self, to: Destination) -> int:
        """Return the highest priority that was due in a destination's latest message and still waits, or 0."""
        latest = self._latest.get(address(to), [])
        while latest and not self._point_to_call_about(latest[-1]):
            latest.pop()
        return latest[-1].priority if latest else 0

    def _still_due(self, to: Destination, waiting: WaitingCalls) -> list[Call]:
        """Return the calls that are still to be made, and give the others back to their rounds."""
        on_duty, due = to.on_duty(self._engine.site.zone, self._engine.wall), []
        for call in waiting.calls.values():
            if on_duty and self._point_to_call_about(call):
                due.append(call)
            else:
                self._rounds.take_back([call])
        return due

    def _call(self, to: Destination, due: list[Call]) -> None:
        if not due:
            return
        engine, sent = self._engine, self._rounds.count_sent(to)
        latest = self._latest[address(to)] = sorted(due, key=lambda call: call.priority)
        in_flood = sent >= FLOOD or self._spacing[CallKind.ALARM, address(to)].is_recent(engine.now)
        reminders = self._rounds.most_urgent_sent(to, latest[-1].priority, MAX_REMINDERS) if in_flood else []
        causes: dict[Point, dict[Alarm, None]] = {}
        calls: dict[Call, bool] = {}
        for call in (*reminders, *due):
            point = engine.points[call.key]
            causes.setdefault(point, {}).update(dict.fromkeys(calling_alarms(engine, point, call.callout)))
            calls[call] = is_clear(point)
        others = max(0, sent - len(causes)) if in_flood else 0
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
        link = self._phone.link(to, _waiting_alarms(points))
        title = message.title(engine, points, others=others)
        whole = Message(title, reports, len(points) - len(reports) + others, link)
        lists = list({call.callout.name: call.callout for call in calls}.values())
        names = [point.config.name for point in points]
        call_out = UnderWay(CallKind.ALARM, to, whole, engine.seq, lists, names, calls)
        call_out.has_critical_news = latest[-1].priority == CRITICAL
        self._under_way.append(call_out)

    def _follow_up(self, to: Destination, news: dict[Point, tuple[CalloutList, Report]]) -> None:
        engine, points = self._engine, list(news)
        if not to.on_duty(engine.site.zone, engine.wall):  # The shift ended while it waited.
            return
        for point, (callout, _) in news.items():
            self._log(f"Follow-up to {to.name} ({callout.name})", point.config.name)
        # It may have waited, and must not say that a point is normal when that is in alarm again.
        reports = tuple(replace(news[point][1], status=point.report) for point in points[:MAX_REPORTS])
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
            if reached:
                pause = min(callout.pause for callout in each.lists)
                self._spacing[each.kind, address(each.to)].count(self._engine.now, pause)
                if each.has_critical_news:
                    self._critical_spacing[address(each.to)].count(self._engine.now, pause)
                for callout in each.lists:
                    self._failing.pop(callout.name, None)
                    self._station.set_own_alarm(callout.alarm, raised=False)
            else:
                self._count_failure(each)
        for name in [name for name in self._failing if not self._rounds.has_waiting(name)]:
            del self._failing[name]  # The next alarm's calls are a new round.
        return bool(ended)

    def _log_failure(self, ended: UnderWay, failure: str) -> None:
        to = ended.to.name
        facts = Facts(called=to, failure=failure) if ended.kind == CallKind.ALARM else None
        for name in ended.points:
            self._log(f"{ended.kind} to {to} failed: {failure}", name, facts)

    def _count_failure(self, ended: UnderWay) -> None:
        """Raise a list's alarm once all have failed who could be called about some point.

        A destination that joins later does not count, since until then nobody would know.
        """
        for call in ended.calls:
            failing = self._failing.setdefault(call.callout.name, set())
            failing.add(ended.to)
            if failing.issuperset(self._rounds.could_take(call)):
                self._station.set_own_alarm(call.callout.alarm, raised=True)
