"""The running counts behind a report. They grow with the points and the days, not with the events."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import timedelta, tzinfo

from alarmdesk.analysis.counting import CHATTER, RAISES, goes_on, is_own, is_presented
from alarmdesk.analysis.renames import Mover
from alarmdesk.desk.report import INTERVAL, Stale
from alarmdesk.engine.config import CONDITIONS
from alarmdesk.engine.events import Event, EventKind
from alarmdesk.text import SECOND, to_datetime

FLEETING = 10 * SECOND
STALE = 86400 * SECOND
# Looking a member up for each event would slow a long report.
_ALARM, _RETURN, _ACK = EventKind.ALARM, EventKind.RETURN, EventKind.ACK


@dataclass(slots=True)
class History:
    """The counts for one condition of one point."""

    alarms: int = 0
    on_since: int | None = None
    waiting_since: int | None = None  # since when it has waited for an acknowledgement
    priority: int | None = None
    last: int | None = None  # when it last went on
    before_last: int | None = None
    uncounted: int = 0  # of those two, how many are not yet in `chattered`
    chattered: int = 0
    fleeting: int = 0
    fleeting_return: int | None = None  # the time of the return that `fleeting` last counted
    longest: tuple[int, int] = (0, 0)  # the length and start of its longest finished stand


class Waits:
    """Times to acknowledge, kept to three figures."""

    def __init__(self) -> None:
        self.counts: Counter[int] = Counter()
        self.longest = 0

    def add(self, length: int) -> None:
        self.counts[round(length, 3 - len(str(length)))] += 1
        self.longest = max(self.longest, length)

    def median(self) -> int | None:
        total, passed = self.counts.total(), 0
        lower = None
        for length, times in sorted(self.counts.items()):
            passed += times
            if lower is None and passed * 2 >= total:
                lower = length
            if lower is not None and passed * 2 > total:
                return min((lower + length) // 2, self.longest)
        return None


class Tally:
    def __init__(self, zone: tzinfo) -> None:
        self.zone = zone
        self.first: int | None = None
        self.last: int | None = None
        self.own = self.has_returns = False
        self.withheld = 0
        self.offset = 0  # Some zones are not a whole ten minutes from UTC.
        self.intervals: Counter[int] = Counter()
        self.priorities: Counter[int | None] = Counter()
        self.masters: Counter[str] = Counter()
        self.histories: defaultdict[tuple[str, str], History] = defaultdict(History)
        self._mover = Mover(self.histories)
        self.waits: defaultdict[int | None, Waits] = defaultdict(Waits)
        self.all_waits = Waits()

    def interval_of(self, time: int) -> int:
        return time - (time + self.offset) % INTERVAL

    def add(self, event: Event, counts: bool = True) -> None:
        """Take the next event. One that does not count still shows how far the history runs."""
        time = event.time
        if self.first is None or self.last is None:
            self.first = self.last = time
            self.own = is_own(event)
            self.has_returns |= self.own
            self.offset = (to_datetime(time, self.zone).utcoffset() or timedelta()) // timedelta.resolution
        elif time > self.last:
            self.last = time
        elif time < self.first:
            self.first = time
        if event.point is None or not counts:
            return
        key = event.point, event.condition or ""
        if event.kind in RAISES:
            self._raised(event, self.histories[key])
        elif event.kind == _RETURN:
            self.has_returns = True
            if key in self.histories:
                self._returned(time, self.histories[key])
        elif event.kind == _ACK and key in self.histories:
            history = self.histories[key]
            if history.waiting_since is not None:
                for waits in (self.waits[history.priority], self.all_waits):
                    waits.add(max(0, time - history.waiting_since))
            history.waiting_since = None
        elif event.facts and (old := event.facts.old_name):
            for condition in CONDITIONS:
                self._mover.move(event, (old, condition), (event.point, condition))

    def add_earlier(self, event: Event) -> None:
        """Take an event from before the period. It counts only towards how long an alarm has stood."""
        if event.point is None:
            return
        key = event.point, event.condition or ""
        self.has_returns |= event.kind == _RETURN or is_own(event)
        if is_presented(event):
            history = self.histories[key]
            if goes_on(event) or history.on_since is None:
                history.on_since = event.time
        elif event.kind == _RETURN and key in self.histories:
            self.histories[key].on_since = None

    def _raised(self, event: Event, history: History) -> None:
        time = event.time
        if event.withheld:
            self.withheld += 1
            return
        if event.master:
            self.masters[event.master] += 1
            return
        history.alarms += 1
        self.intervals[self.interval_of(time)] += 1
        self.priorities[event.priority] += 1
        if event.kind == _ALARM:
            history.waiting_since, history.priority = time, event.priority
        if goes_on(event):
            self._went_on(time, history)
        elif history.on_since is None:
            history.on_since = time

    def _went_on(self, time: int, history: History) -> None:
        if history.fleeting_return is not None and time - history.fleeting_return <= CHATTER:
            history.fleeting -= 1
        if history.before_last is not None and 0 <= time - history.before_last <= CHATTER:
            history.chattered += history.uncounted + 1
            history.uncounted = 0
        else:
            history.uncounted = min(2, history.uncounted + 1)
        history.before_last, history.last = history.last, time
        history.on_since, history.fleeting_return = time, None

    def _returned(self, time: int, history: History) -> None:
        since, history.on_since = history.on_since, None
        if since is None:
            return
        history.longest = max(history.longest, (time - since, since))
        alone = history.before_last is None or since - history.before_last > CHATTER
        if 0 <= time - since <= FLEETING and alone and history.alarms:
            history.fleeting += 1
            history.fleeting_return = time

    def stale(self, end: int) -> list[Stale]:
        found = []
        for (point, condition), history in self.histories.items():
            standing = (0, 0) if history.on_since is None else (end - history.on_since, history.on_since)
            length, start = max(history.longest, standing)
            if length > STALE:
                found.append(Stale(point, condition, start, length, standing > history.longest))
        return found
