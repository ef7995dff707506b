"""Who is due a call about what. Like the engine, this does no I/O and reads no clock."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from alarmdesk.callout.matching import calling_alarms, matches, wants_call
from alarmdesk.engine.engine import Engine, Step
from alarmdesk.engine.renaming import Renaming
from alarmdesk.engine.state import Alarm, Point
from alarmdesk.engine.timers import NEVER
from alarmdesk.journal.saved import RowKey
from alarmdesk.site.callouts import CalloutList, Destination


@dataclass(frozen=True, slots=True)
class Turn:
    """Where one point stands in one list's round of calls. The names of the fields are stored."""

    due: int  # the engine time of the next call
    made: int  # how many places it has moved along the list's destinations
    newest: int  # the seq of the point's newest alarm
    wait: int | None = None  # the length of time that ends at `due`; format 1 did not keep it
    pausing: bool = False  # That wait is the list's pause, and not its first delay.
    failed: tuple[str, ...] = ()  # the destinations that have failed in this round
    ringing: bool = False  # It is not yet known whether the latest call got through.
    off_duty: bool = False  # It waits for somebody to come on duty.
    told: int = 4  # the highest priority in its latest call

    def taken_back(self, now: int) -> "Turn":
        """Return the turn with its latest call due again, since that was never made or never finished."""
        return Turn(now, self.made - 1, self.newest, failed=self.failed)

    def under(self, callout: CalloutList, now: int) -> "Turn":
        """Return the turn under a list that may have been edited.

        A running wait takes the new length from its own start.
        """
        if self.off_duty or (self.failed and not self.ringing):
            return replace(self, due=now)
        if self.wait is None:
            return replace(
                self, due=min(self.due, now + (callout.pause if self.made else callout.first_delay))
            )
        wait = callout.pause if self.pausing else callout.first_delay
        return replace(self, due=self.due - self.wait + wait, wait=wait)


Calling = dict[str, dict[str, Turn]]  # by list's name and point's key
CALLING = RowKey("callouts", Calling)


def _label(callout: CalloutList, place: int) -> str:
    """Identify a destination. Two may share a name, and a reload may put another in the same place."""
    return f"{place} {callout.to[place].name}"


@dataclass(frozen=True, eq=False, slots=True)
class Call:
    callout: CalloutList
    point: Point
    to: Destination | None  # It is None if nobody is on duty.
    made: int  # This is its turn's, and tells it from a later call.

    @property
    def key(self) -> str:
        """It changes if the point is renamed during the call."""
        return self.point.key


class Rounds:
    """The rounds of calls of all the lists.

    A point's alarms share one round, since the message is the point's status report.
    """

    def __init__(self, engine: Engine, lists: Sequence[CalloutList], saved: Calling | None = None) -> None:
        """Resume the saved rounds. A call that the station's stop cut short is made again."""
        self._engine = engine
        self.calling: Calling = {
            name: {key: turn.taken_back(engine.now) if turn.ringing else turn for key, turn in turns.items()}
            for name, turns in (saved or {}).items()
        }
        self._rename(engine.renamed_at_start)
        self.configure(lists)

    def _rename(self, renaming: Renaming) -> None:
        self.calling = {name: renaming.by_key(turns) for name, turns in self.calling.items()}

    def configure(self, lists: Sequence[CalloutList]) -> None:
        engine, self._lists, self._next_due = self._engine, {each.name: each for each in lists}, 0
        self.calling = {
            each.name: {
                key: turn.under(each, engine.now)
                for key, turn in self.calling.get(each.name, {}).items()
                if key in engine.points
            }
            for each in lists
        }
        self._review(point for point in engine.points.values() if point.alarms)

    def follow(self, step: Step) -> bool:
        """Start and stop rounds. Returns whether any did."""
        if not self._lists:
            return False
        # An edit may have moved a point into a list's areas, and with it its feed.
        links = [p for p in self._engine.points.values() if p.config.is_link] if step.edited else []
        for renaming in step.renamings:
            self._rename(renaming)
        present = self._engine.points  # A renamed point may have the key of one that was removed.
        changed = [present.get(point.key, point) for point in step.points] if step.renamings else step.points
        return self._review([*changed, *links]) or bool(step.renamings)

    def _review(self, changed: Iterable[Point]) -> bool:
        engine, points, moved = self._engine, dict.fromkeys(changed), False
        held: dict[Point, list[Alarm]] = {}  # by master, which may now count for more
        for point in points:
            if suppressed := [alarm for alarm in point.alarms.values() if alarm.masters]:
                for master in engine.masters_above(point):
                    held.setdefault(master, []).extend(suppressed)
        points.update(dict.fromkeys(held))
        for callout in self._lists.values():
            calling, due = self.calling[callout.name], engine.now + callout.first_delay
            for point in points:
                if not wants_call(engine, point, callout):
                    moved |= calling.pop(point.key, None) is not None
                    continue
                newest = max(alarm.seq for alarm in point.alarms.values() if alarm.unacknowledged)
                turn = calling.get(point.key) or Turn(due, 0, 0, callout.first_delay)
                worse = any(
                    a.own_priority > turn.told
                    and a in point.held
                    and not a.withheld
                    and matches(engine, a, callout)
                    for a in held.get(point, ())
                )
                if newest > turn.newest or worse:  # A further alarm does not wait out the pause.
                    if due < turn.due:
                        turn = replace(turn, due=due, wait=callout.first_delay, pausing=False)
                    calling[point.key], moved = replace(turn, newest=max(newest, turn.newest)), True
                    self._next_due = min(self._next_due, due)
        return moved

    def due(self) -> Iterator[Call]:
        """Yield the calls to make now. Each must be answered with `ended` or `take_back`."""
        engine, now = self._engine, self._engine.now
        if now < self._next_due:
            return
        self._next_due = NEVER
        for callout in self._lists.values():
            calling, on_duty = self.calling[callout.name], self.on_duty(callout)
            for key, turn in list(calling.items()):
                if turn.due <= now:
                    point = engine.points.get(key)
                    if not (point and wants_call(engine, point, callout)):  # What it held has returned.
                        del calling[key]
                        continue
                    if call := self._next_call(callout, key, turn, on_duty):
                        yield call
                self._next_due = min(self._next_due, calling[key].due)

    def on_duty(self, callout: CalloutList) -> list[int]:
        """Return the places, among a list's destinations, of those that are on duty."""
        zone, wall = self._engine.site.zone, self._engine.wall
        return [place for place, each in enumerate(callout.to) if each.on_duty(zone, wall)]

    def _next_call(self, callout: CalloutList, key: str, turn: Turn, on_duty: list[int]) -> Call | None:
        engine, calling, size = self._engine, self.calling[callout.name], len(callout.to)
        told = max(alarm.own_priority for alarm in calling_alarms(engine, engine.points[key], callout))
        paused = Turn(
            engine.now + callout.pause, turn.made, turn.newest, callout.pause, pausing=True, told=told
        )
        if not on_duty:
            edge = min(each.duty.window(engine.site.zone, engine.wall)[1] for each in callout.to if each.duty)
            calling[key] = replace(
                paused, due=min(paused.due, engine.now + edge - engine.wall), off_duty=True
            )
            return None if turn.off_duty else Call(callout, engine.points[key], None, turn.made)
        # If the pause has run out during a call, this is a new round.
        failed = () if turn.ringing else turn.failed
        steps = [(place - turn.made) % size for place in on_duty if _label(callout, place) not in failed]
        if not steps:
            calling[key] = paused
            return None
        made = turn.made + min(steps) + 1
        calling[key] = replace(paused, made=made, failed=failed, ringing=True)
        return Call(callout, engine.points[key], callout.to[(made - 1) % size], made)

    def _ringing(self, call: Call) -> Turn | None:
        turn = self.calling.get(call.callout.name, {}).get(call.key)
        return turn if turn and turn.ringing and turn.made == call.made else None

    def take_back(self, calls: Iterable[Call]) -> None:
        for call in calls:
            if turn := self._ringing(call):
                self.calling[call.callout.name][call.key] = turn.taken_back(self._engine.now)
                self._next_due = 0

    def ended(self, call: Call, reached: bool) -> None:
        """Note how a call ended. After a failure, the next destination is due at once."""
        turn = self._ringing(call)
        if turn is None:
            return
        callout, now = call.callout, self._engine.now
        if reached:
            turn = replace(turn, failed=(), ringing=False)
        else:
            failed = (*turn.failed, _label(callout, (call.made - 1) % len(callout.to)))
            turn, self._next_due = replace(turn, due=now, failed=failed, ringing=False), now
        self.calling[callout.name][call.key] = turn
