"""Who is due a call about what. Like the engine, this does no I/O and reads no clock.

The work for one alarm never goes through the others that wait.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from alarmdesk.callout.matching import matches, priority_of_call, wants_call
from alarmdesk.callout.point_rows import PointRows
from alarmdesk.engine.engine import Engine, Step
from alarmdesk.engine.state import Alarm, Point
from alarmdesk.engine.timers import NEVER
from alarmdesk.site.callouts import CalloutList, Destination
from alarmdesk.text import SECOND


@dataclass(frozen=True, slots=True)
class Turn:
    """Where one point stands in one list's rounds of calls. The names of the fields are stored.

    Once nothing waits to be acknowledged, it is kept while the point stays in alarm, for the sake of `called`.
    """

    since: int  # the engine time at which the point began to wait
    due: int  # the engine time of the next round; NEVER if nothing waits
    wait: int | None = None  # the length of time that ends at `due`; format 1 did not keep it
    pausing: bool = False  # That wait is the list's pause, and not its first delay.
    off_duty: bool = False  # It waits for somebody to come on duty.
    made: int = 0  # the place of the destination that is next in turn
    tier: int = 0  # The destinations whose `after` is no more than this have joined.

    number: int = 0  # of the present round
    tried: tuple[str, ...] = ()  # the labels of the destinations that this round has called
    ringing: tuple[str, ...] = ()  # It is not yet known whether the calls to these got through.
    owed: tuple[int, ...] = ()  # From each of these places on, the first that is untried is due a call now.
    reached: int | None = None  # the number of the latest round that got through

    called: tuple[str, ...] = ()  # the names of all who have been called about the point
    told: int = 4  # the highest priority in its latest call
    newest: int = 0  # the seq of the point's newest alarm
    faults: tuple[str, ...] = ()  # what was wrong with the point when that was last looked at
    worse: bool = False  # The next round goes to all who have been called, too.

    @property
    def waits(self) -> bool:
        return self.due != NEVER

    def taken_back(self, label: str) -> "Turn":
        """Return the turn with a call due again, since that was never made or never finished."""
        return replace(self.passed_on(label), tried=_without(self.tried, label))

    def passed_on(self, label: str) -> "Turn":
        place = int(label.partition(" ")[0])
        return replace(self, ringing=_without(self.ringing, label), owed=(*self.owed, place))

    def under(self, callout: CalloutList, now: int) -> "Turn":
        """Return the turn under a list that may have been edited.

        A running wait takes the new length from its own start.
        """
        if not self.waits:
            return self
        if self.wait is None:
            wait = callout.pause if self.made else callout.first_delay
            return replace(self, due=min(self.due, now + wait))
        wait = callout.pause if self.pausing else callout.first_delay
        return replace(self, due=self.due - self.wait + wait, wait=wait)


def _label(callout: CalloutList, place: int) -> str:
    """Identify a destination. Two may share a name, and a reload may put another in the same place."""
    return f"{place} {callout.to[place].name}"


def _first_of_each_tier(callout: CalloutList, places: Sequence[int], above: int) -> tuple[int, ...]:
    """Return the first of these places for each `after` that is above a length."""
    first: dict[int, int] = {}
    for place in places:
        first.setdefault(callout.to[place].after, place)
    return tuple(place for after, place in first.items() if after > above)


def _without(labels: tuple[str, ...], label: str) -> tuple[str, ...]:
    return tuple(each for each in labels if each != label)


def _faults(point: Point) -> tuple[str, ...]:
    tripped = (alarm for alarm in point.each_alarm() if alarm.tripped)
    return tuple(
        f"state {a.last_state:g}" if a.condition == "state" and a.last_state is not None else a.condition
        for a in tripped
    )


@dataclass(frozen=True, eq=False, slots=True)
class Call:
    callout: CalloutList
    point: Point
    to: Destination
    priority: int
    # These tell it from a later call. One that only reminds of a point belongs to no round, and has neither.
    number: int = 0
    label: str = ""

    @property
    def key(self) -> str:
        """It changes if the point is renamed during the call."""
        return self.point.key


class NobodyOnDuty(NamedTuple):
    callout: CalloutList
    point: Point
    overdue: bool  # It has reached nobody, on any list, for a whole pause. If not, the wait has just begun.


class _Sent:
    """The points that one destination has been called about, and that still wait."""

    def __init__(self) -> None:
        self.by_priority: dict[int, dict[tuple[str, str], None]] = {4: {}, 3: {}, 2: {}, 1: {}}
        self.keys = Counter[str]()  # Several lists may have called about one point.

    def add(self, key: str, callout: str, priority: int) -> None:
        self.by_priority[priority][key, callout] = None
        self.keys[key] += 1

    def remove(self, key: str, callout: str, priority: int) -> None:
        del self.by_priority[priority][key, callout]
        self.keys[key] -= 1
        if not self.keys[key]:
            del self.keys[key]


def address(to: Destination) -> tuple[str, object]:
    """Return what is the same for one destination in every list, whatever its hours and its `after`."""
    return to.name, to.url


class Rounds:
    """The rounds of calls of all the lists.

    A point's alarms share one round, since the message is the point's status report.
    """

    def __init__(
        self, engine: Engine, lists: Sequence[CalloutList], saved: PointRows[Turn] | None = None
    ) -> None:
        """Resume the saved rounds. A call that the station's stop cut short is made again."""
        self._engine, self.turns = engine, saved or PointRows()
        for key, name, turn in self.turns.entries():
            for label in turn.ringing:
                turn = turn.taken_back(label)
            self.turns.put(key, name, turn)
        self.turns.rename(engine.renamed_at_start)
        self.configure(lists)

    def configure(self, lists: Sequence[CalloutList]) -> None:
        engine, self._lists = self._engine, {each.name: each for each in lists}
        for key, name, turn in self.turns.entries():
            stays = name in self._lists and key in engine.points
            self.turns.put(key, name, turn.under(self._lists[name], engine.now) if stays else None)
        self._build_indexes()
        self._review(point for point in engine.points.values() if point.alarms)

    # Indexes of the turns that wait

    def _build_indexes(self) -> None:
        # When each is next to be looked at, by list's name and point's key. The heap has those times too, and
        # older ones, which are passed over.
        self._look_at: dict[str, dict[str, int]] = {name: {} for name in self._lists}
        self._heap: list[tuple[int, int, str, str]] = []  # time, the newest alarm's seq, key, list's name
        self._sent: dict[object, _Sent] = defaultdict(_Sent)  # by address
        # The places of each list's destinations that were on duty, and in which second of the wall clock.
        self._on_duty: dict[str, list[int]] = {}
        self._duty_second = -1
        for key, name, turn in self.turns.entries():
            self._index(self._lists[name], key, None, turn)

    def _put(self, callout: CalloutList, key: str, turn: Turn | None) -> None:
        self._index(callout, key, self.turns.get(key, callout.name), turn)
        self.turns.put(key, callout.name, turn)

    def _index(self, callout: CalloutList, key: str, old: Turn | None, new: Turn | None) -> None:
        for turn, change in ((old, _Sent.remove), (new, _Sent.add)):
            if turn and turn.waits and turn.number:
                for each in {
                    address(to) for to in callout.to if to.name in turn.called and to.after <= turn.tier
                }:
                    change(self._sent[each], key, callout.name, turn.told)
        if not (new and new.waits):
            self._look_at[callout.name].pop(key, None)
        elif new.owed:
            self._schedule(callout, key, new, self._engine.now)
        else:
            joined = max(new.tier, callout.first_delay)
            joins = (new.since + to.after for to in callout.to if to.after > joined)
            self._schedule(callout, key, new, min((new.due, *joins)))

    def _schedule(self, callout: CalloutList, key: str, turn: Turn, time: int) -> None:
        if self._look_at[callout.name].get(key) != time:
            self._look_at[callout.name][key] = time
            heapq.heappush(self._heap, (time, turn.newest, key, callout.name))

    # Starting and stopping

    def follow(self, step: Step) -> None:
        """Start and stop rounds."""
        if not self._lists:
            return
        # An edit may have moved a point into a list's areas, and with it its feed.
        links = [p for p in self._engine.points.values() if p.config.is_link] if step.edited else []
        for renaming in step.renamings:
            self.turns.rename(renaming)
            self._build_indexes()
        present = self._engine.points  # A renamed point may have the key of one that was removed.
        changed = [present.get(point.key, point) for point in step.points] if step.renamings else step.points
        self._review([*changed, *links])

    def _review(self, changed: Iterable[Point]) -> None:
        engine, points = self._engine, dict.fromkeys(changed)
        held: dict[Point, list[Alarm]] = {}  # by master, which may now count for more
        for point in points:
            if suppressed := [alarm for alarm in point.alarms.values() if alarm.masters]:
                for master in engine.masters_above(point):
                    held.setdefault(master, []).extend(suppressed)
        points.update(dict.fromkeys(held))
        for callout in self._lists.values():
            for point in points:
                turn = self.turns.get(point.key, callout.name)
                if wants_call(engine, point, callout):
                    new: Turn | None = self._waiting(callout, point, turn, held.get(point, ()))
                else:
                    new = turn and self._resting(point, turn)
                if new is not turn:
                    self._put(callout, point.key, new)

    def _resting(self, point: Point, turn: Turn) -> Turn | None:
        """Return what is kept of a turn once its point no longer waits."""
        if not (turn.called and any(alarm.on for alarm in point.alarms.values())):
            return None
        # A fault that came while the point was set aside is news when that ends.
        faults = tuple(each for each in _faults(point) if each in turn.faults)
        return Turn(turn.since, NEVER, called=turn.called, faults=faults)

    def _waiting(self, callout: CalloutList, point: Point, turn: Turn | None, held: Sequence[Alarm]) -> Turn:
        """Return the turn of a point that waits. `held` are the suppressed alarms below it that have changed."""
        engine, due = self._engine, self._engine.now + callout.first_delay
        if turn is None:
            turn = Turn(engine.now, due, callout.first_delay)
        elif not turn.waits:
            turn = replace(turn, since=engine.now, due=due, wait=callout.first_delay)
        newest, faults = max(a.seq for a in point.alarms.values() if a.unacknowledged), _faults(point)
        holds_worse = any(
            a.own_priority > turn.told and a in point.held and not a.withheld and matches(engine, a, callout)
            for a in held
        )
        if newest > turn.newest or holds_worse:  # A further alarm does not wait out the pause.
            if due < turn.due and not turn.off_duty:
                turn = replace(turn, due=due, wait=callout.first_delay, pausing=False)
            if turn.called and (holds_worse or not {*faults} <= {*turn.faults}):
                turn = replace(turn, worse=True)
        if newest > turn.newest or faults != turn.faults:
            turn = replace(turn, newest=max(newest, turn.newest), faults=faults)
        return turn

    # Calling

    def due(self) -> Iterator[Call | NobodyOnDuty]:
        """Yield what is to be done now. Each call must be answered with `ended` or `take_back`."""
        engine = self._engine
        self._follow_duty()
        while self._heap and self._heap[0][0] <= engine.now:
            time, _, key, name = heapq.heappop(self._heap)
            if self._look_at[name].get(key) != time:
                continue
            del self._look_at[name][key]
            callout, turn, point = self._lists[name], self.turns.rows[key][name], engine.points.get(key)
            if point and wants_call(engine, point, callout):
                yield from self._move_on(callout, point, turn)
            else:  # What it held has returned.
                self._put(callout, key, self._resting(point, turn) if point else None)

    def _follow_duty(self) -> None:
        """Ask who is on duty each second, since a shift may also begin by a new roster or a clock that is set."""
        engine = self._engine
        if engine.wall // SECOND == self._duty_second:
            return
        self._duty_second = engine.wall // SECOND
        for name, callout in self._lists.items():
            places = [n for n, to in enumerate(callout.to) if to.on_duty(engine.site.zone, engine.wall)]
            if places != self._on_duty.get(name):
                self._on_duty[name] = places
                for key in self._look_at[name]:
                    if (turn := self.turns.rows[key][name]).off_duty:
                        self._schedule(callout, key, turn, engine.now)

    def _callable(self, callout: CalloutList, tier: int) -> list[int]:
        """Return the places of the destinations that are on duty and have joined."""
        return [place for place in self._on_duty[callout.name] if callout.to[place].after <= tier]

    def _move_on(self, callout: CalloutList, point: Point, turn: Turn) -> Sequence[Call | NobodyOnDuty]:
        """Make the calls of a new round, those that are owed in this one, and those to a tier that joins."""
        now, size = self._engine.now, len(callout.to)
        new_round, joined = turn.due <= now or turn.off_duty, max(turn.tier, callout.first_delay)
        to_tell = [to for to in callout.to if new_round and turn.worse and to.name in turn.called]
        waited = [to for to in callout.to if to.after <= now - turn.since]
        # Whoever is to hear of something worse need not wait for their `after` again.
        turn = replace(turn, tier=max((turn.tier, *(to.after for to in (*waited, *to_tell)))))
        places = self._callable(callout, turn.tier)
        if not places:
            return self._wait_for_duty(callout, point, turn)
        if new_round:
            turn = replace(turn, number=turn.number + 1, tried=(), ringing=(), off_duty=False, worse=False)
        untried = [place for place in places if _label(callout, place) not in turn.tried]
        if callout.all_at_once:
            chosen = untried
        else:
            starts = turn.owed or ((turn.made,) if new_round else ())
            starts += _first_of_each_tier(callout, places, joined)  # They do not wait for their turn.
            in_turn = [min(untried, key=lambda p: (p - start) % size) for start in starts if untried]
            turn = replace(turn, made=in_turn[-1] + 1) if in_turn else turn
            chosen = sorted({*in_turn, *(place for place in untried if callout.to[place] in to_tell)})
        if new_round or (chosen and not callout.all_at_once):
            turn = self._paused(callout, turn)
        labels = [_label(callout, place) for place in chosen]
        turn = replace(
            turn,
            owed=(),
            tried=(*turn.tried, *labels),
            ringing=(*turn.ringing, *labels),
            called=tuple(sorted({*turn.called, *(callout.to[place].name for place in chosen)})),
            told=priority_of_call(self._engine, point, callout) if chosen else turn.told,
        )
        self._put(callout, point.key, turn)
        return [
            Call(callout, point, callout.to[place], turn.told, turn.number, label)
            for place, label in zip(chosen, labels, strict=True)
        ]

    def _paused(self, callout: CalloutList, turn: Turn) -> Turn:
        return replace(turn, due=self._engine.now + callout.pause, wait=callout.pause, pausing=True)

    def _wait_for_duty(self, callout: CalloutList, point: Point, turn: Turn) -> list[NobodyOnDuty]:
        off_duty = any(
            to.after <= turn.tier for to in callout.to
        )  # If not, nobody is yet meant to be called.
        begins, overdue = off_duty and not turn.off_duty, turn.off_duty and turn.due <= self._engine.now
        if not turn.off_duty or overdue:
            turn = self._paused(callout, turn)
        self._put(callout, point.key, replace(turn, off_duty=off_duty, owed=()))
        if begins or (off_duty and overdue and not self._is_getting_through(point)):
            return [NobodyOnDuty(callout, point, overdue)]
        return []

    def _is_getting_through(self, point: Point) -> bool:
        """Return whether any list's latest round that has ended reached someone about a point."""
        return any(
            not turn.off_duty
            and turn.reached is not None
            and turn.reached >= turn.number - bool(turn.ringing or turn.owed)
            for turn in self.turns.rows[point.key].values()
        )

    def _ringing(self, call: Call) -> Turn | None:
        turn = self.turns.get(call.key, call.callout.name)
        return turn if turn and turn.number == call.number and call.label in turn.ringing else None

    def take_back(self, calls: Iterable[Call]) -> None:
        for call in calls:
            if turn := self._ringing(call):
                self._put(self._lists[call.callout.name], call.key, turn.taken_back(call.label))

    def ended(self, call: Call, reached: bool) -> None:
        """Note how a call ended. After a failure, the next destination is due at once."""
        turn = self._ringing(call)
        if turn is None:
            return
        if reached:
            turn = replace(turn, ringing=_without(turn.ringing, call.label), reached=turn.number)
        else:
            turn = turn.passed_on(call.label)
        self._put(self._lists[call.callout.name], call.key, turn)

    # Questions

    def has_waiting(self, name: str) -> bool:
        return bool(self._look_at.get(name))

    def could_take(self, call: Call) -> list[Destination]:
        """Return all of its list's destinations that could be called about a call's point now."""
        callout, turn = self._lists.get(call.callout.name), self.turns.get(call.key, call.callout.name)
        if callout is None:
            return []
        self._follow_duty()
        tier = turn.tier if turn and turn.waits else NEVER
        return [callout.to[place] for place in self._callable(callout, tier)]

    def count_sent(self, to: Destination) -> int:
        """Return how many of the points that a destination has been called about still wait."""
        return len(self._sent[address(to)].keys)

    def most_urgent_sent(self, to: Destination, above: int, most: int) -> list[Call]:
        """Return calls about the most urgent of those points, of the ones that are above a priority."""
        found: list[Call] = []
        outdated = []
        for told, waiting in self._sent[address(to)].by_priority.items():
            for key, name in waiting if told > above else ():
                if len(found) == most:
                    break
                callout, point = self._lists[name], self._engine.points.get(key)
                priority = priority_of_call(self._engine, point, callout) if point else 0
                if point and priority >= told:
                    found.append(Call(callout, point, to, priority))
                elif priority:  # Its worst alarm has been acknowledged, or what it held has returned.
                    outdated.append((callout, key, priority))
        for callout, key, priority in outdated:
            self._put(callout, key, replace(self.turns.rows[key][callout.name], told=priority))
        return self.most_urgent_sent(to, above, most) if outdated else found
