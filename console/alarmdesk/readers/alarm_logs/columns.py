"""Which column of an alarm log is which."""

from itertools import islice
from typing import NamedTuple

from alarmdesk.problems import nearest
from alarmdesk.readers.alarm_logs.words import RETURNS, LogOptions, condition_in, words_of
from alarmdesk.readers.recording.body import Body
from alarmdesk.readers.recording.header import Header
from alarmdesk.readers.recording.names import ROLES, fold, listing, role_word
from alarmdesk.readers.recording.times import time_kind
from alarmdesk.readers.tables import Table

# The likeliest heading comes first.
_TIMES = [*ROLES["time"], "eventtimestamp", "alarmtime", "activetime", "raisetime", "occurred", "eventdate"]
_ENDS = [*ROLES["end"], "returntime", "cleartime", "clearedtime", "rtntime"]
_ACK_TIMES = ["acktime", "acked", "acknowledged", "acknowledgedat", "acknowledgetime", "timeacked"]
_POINTS = [
    "point",
    "pointname",
    "tag",
    "tagname",
    "alarmtag",
    "pointid",
    "tagid",
    "source",
    "sourcename",
    "signal",
    "variable",
    "item",
    "alarmname",
    "alarmid",
    "alarm",
    "name",
]
_STATES = [
    "state",
    "alarmstate",
    "eventstate",
    "status",
    "alarmstatus",
    "transition",
    "action",
    "event",
    "eventtype",
    "kind",
    "type",
    "alarmtype",
    "condition",
    "conditionname",
    "active",
    "zustand",
]
_CONDITIONS = [
    "condition",
    "conditionname",
    "subcondition",
    "alarmcondition",
    "alarmtype",
    "type",
    "identifier",
]
_PRIORITIES = ["priority", "alarmpriority", "prio", "pri", "severity", "priorität"]
_HEADINGS = {*_TIMES, *_POINTS, *_STATES, *_CONDITIONS, *_PRIORITIES}
_SAMPLED = 20_000  # rows


class Columns(NamedTuple):
    time: tuple[int, ...]  # one, or a date and a time of day
    point: int
    state: int | None
    condition: int | None
    priority: int | None
    end: int | None
    acknowledged: int | None


def is_about_acks(text: str) -> bool:
    return role_word(text) in ("ack", "acked", "acknowledged", "ackstate", "ackstatus")


def is_heading(text: str) -> bool:
    return role_word(text) in _HEADINGS


class Chooser:
    def __init__(self, table: Table, header: Header, options: LogOptions) -> None:
        self._table, self._header, self._options = table, header, options
        self._names = header.names

    def columns(self) -> Columns:
        options, time = self._options, self._time()
        point = self._named("--point", options.point) if options.point else self._point()
        rows = (
            row for batch in Body(self._table, self._header, time) for row in zip(*batch.columns, strict=True)
        )
        values = [set(column) for column in zip(*islice(rows, _SAMPLED), strict=False)]
        if not values:
            raise self._table.error(None, "the file has no rows of data")
        priority = self._optional("--priority", options.priority, self._headed(_PRIORITIES))
        end = self._optional("--end", options.end, [p for p in self._headed(_ENDS) if self._kind(p)])
        free = {p: values[p] for p in range(len(self._names)) if p not in (*time, point, priority, end)}
        if options.state:
            state = self._optional("--state", options.state, [])
        elif end is None:
            state = self._state(free)
        else:
            state = None
            if marked := self._suspects({p: free[p] for p in self._headed(_STATES) if p in free}, []):
                raise self._refuse(
                    f'both "{self._names[end]}" and "{self._names[marked[0]]}" seem to mark returns; give '
                    "--state none if each row is one alarm, or else --end none"
                )
        conditions = [
            p for p in self._headed(_CONDITIONS) if p != state and any(map(condition_in, free.get(p, ())))
        ]
        condition = self._optional("--condition", options.condition, conditions)
        acked = [place for place in self._headed(_ACK_TIMES) if self._kind(place) and state is None]
        return Columns(time, point, state, condition, priority, end, acked[0] if acked else None)

    def _refuse(self, message: str) -> Exception:
        return self._table.error(self._header.line, f"{message}. The columns are {listing(self._names)}")

    def _headed(self, words: list[str]) -> list[int]:
        ranks = {p: words.index(role_word(n)) for p, n in enumerate(self._names) if role_word(n) in words}
        return sorted(ranks, key=ranks.__getitem__)

    def _named(self, flag: str, given: str) -> int:
        places = [place for place, name in enumerate(self._names) if fold(name) == fold(given)]
        if len(places) == 1:
            return places[0]
        if not places and given.isdecimal() and len(given) < 6 and 1 <= int(given) <= len(self._names):
            return int(given) - 1
        if places:
            raise self._refuse(f'{flag}: several columns are named "{given}"; give its number')
        raise self._refuse(f'{flag}: no column is named "{given}"{nearest(given, self._names)}'.rstrip("?"))

    def _optional(self, flag: str, given: str | None, found: list[int]) -> int | None:
        if given:
            return None if given == "none" else self._named(flag, given)
        return found[0] if found else None

    def _kind(self, place: int) -> str | None:
        kinds = (time_kind(row[place]) for row in self._header.sample)
        return next(filter(None, kinds), None)

    def _time(self) -> tuple[int, ...]:
        if given := self._options.time:
            whole = fold(given) in map(fold, self._names)
            return tuple(self._named("--time", part) for part in ([given] if whole else given.split("+", 1)))
        kinds = {place: self._kind(place) for place in range(len(self._names))}
        dates, clocks = ([p for p, kind in kinds.items() if kind == want] for want in ("date", "clock"))
        headed = self._headed(_TIMES)
        stamps = [p for p in headed if kinds[p] == "stamp"]
        if not stamps and len(dates) == len(clocks) == 1:
            return dates[0], clocks[0]
        found = stamps or headed or [place for place, kind in kinds.items() if kind == "stamp"]
        if len(found) != 1:
            cause = "several columns may hold the time" if found else "no column is plainly the time"
            raise self._refuse(f"{cause}; name it with --time, or two as --time Date+Time")
        return (found[0],)

    def _point(self) -> int:
        found = self._headed(_POINTS)
        if not found or role_word(self._names[found[0]]) in (role_word(self._names[p]) for p in found[1:]):
            raise self._refuse("no one column plainly names the point in alarm; name it with --point")
        return found[0]

    def _state(self, free: dict[int, set[str]]) -> int | None:
        given = {word for each in (self._options.return_words or "").split(",") for word in words_of(each)}

        def has_returns(place: int) -> bool:
            return any((given or RETURNS).intersection(words_of(cell)) for cell in free[place])

        headed = [place for place in self._headed(_STATES) if place in free]
        telling = list(filter(has_returns, headed))
        if len(telling) == 1 or (
            len(headed) == 1 and not telling and not any(map(str.isdecimal, free[headed[0]]))
        ):
            chosen = (telling or headed)[0]
            if telling or not self._suspects(free, headed):
                return chosen
        suspects = telling or self._suspects(free, headed) or headed
        if suspects:
            raise self._refuse(
                f"{listing(self._names[place] for place in suspects)} may tell raises from returns; name the "
                "column that does with --state, or give --state none if every row is a raise"
            )
        return None

    def _suspects(self, free: dict[int, set[str]], headed: list[int]) -> list[int]:
        """Columns under other headings that seem to mark returns, which must not be counted as alarms."""

        def marks(cells: set[str]) -> bool:
            counters = len(cells) > 3 and any(cell.strip().isdecimal() for cell in cells)
            return not counters and len(cells) > 1 and any(RETURNS.intersection(words_of(c)) for c in cells)

        return [place for place, cells in free.items() if place not in headed and marks(cells)]
