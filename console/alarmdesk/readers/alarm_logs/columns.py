"""Which column of an alarm log is which."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from alarmdesk.engine.events import EventKind
from alarmdesk.problems import BadInput, Unsettled, nearest
from alarmdesk.readers.alarm_logs.headings import HEADINGS, state_codes
from alarmdesk.readers.alarm_logs.options import LogOptions
from alarmdesk.readers.alarm_logs.words import LETTERED, RETURNS, Kinds, States, condition_in, words_of
from alarmdesk.readers.recording.ends import is_open_end
from alarmdesk.readers.recording.header import Header
from alarmdesk.readers.recording.names import fold, listing, role_word, split_columns
from alarmdesk.readers.recording.time_columns import TimeColumns
from alarmdesk.readers.recording.times import number_kind, time_kind
from alarmdesk.readers.tables import Table


class Columns(NamedTuple):
    time: tuple[int, ...]  # one, or a date and a time of day
    point: tuple[int, ...]
    state: tuple[int, ...]  # one or none, like the next two
    condition: tuple[int, ...]
    priority: tuple[int, ...]
    end: tuple[int, ...]
    acknowledged: tuple[int, ...]


class Chooser:
    """Finds the time at once, and the rest from a sample of tidy rows. Raises BadInput."""

    def __init__(self, table: Table, header: Header, options: LogOptions) -> None:
        self._table, self._header, self._options = table, header, options
        self.names = header.names
        self.values: list[set[str]] = []
        self._rows: Sequence[Sequence[str]] = ()
        self._times = TimeColumns(table, header, options.for_times, lambda _: False)
        self.time = self._time()

    def columns(self, rows: Sequence[Sequence[str]]) -> Columns:
        options, time = self._options, self.time
        self._rows = rows or self._header.sample
        self.values = [{row[place].strip() for row in self._rows} for place in range(len(self.names))]
        point = self._several("--point", options.point, "+") if options.point else self._point()
        priority = self._optional("--priority", options.priority, self.headed("priority"))
        end = self._optional("--end", options.end, filter(self._holds_times, self.headed("end")))
        end = end and self._times.beside(time, self._times.with_partner(end[0]))
        free = [place for place in range(len(self.names)) if place not in (*time, *point, *priority, *end)]
        if options.state:
            state = self._optional("--state", options.state, [])
        elif end:
            state = ()
            if marked := self._suspects(place for place in self.headed("state") if place in free):
                raise self._refuse(
                    f'both "{self.names[end[-1]]}" and "{self.names[marked[0]]}" seem to mark returns; give '
                    "--state none if each row is one alarm, or else --end none",
                    state="none",
                )
        else:
            state = self._state(free, priority)
        point = point or self._message([place for place in free if place not in state], state)
        spare = (place for place in self.headed("condition") if place in free and place not in state)
        is_lettered = self._is_lettered(priority)
        conditions = (place for place in spare if is_lettered or any(map(condition_in, self.values[place])))
        condition = self._optional("--condition", options.condition, conditions)
        acked = tuple(place for place in self.headed("ack_time") if self._holds_times(place) and not state)
        return Columns(
            time, point, state, condition, priority, end, acked and self._times.beside(time, acked[:1])
        )

    def headed(self, role: str) -> list[int]:
        words = HEADINGS[role]
        ranks = {p: words.index(role_word(n)) for p, n in enumerate(self.names) if role_word(n) in words}
        return sorted(ranks, key=ranks.__getitem__)

    def named(self, flag: str, given: str) -> int:
        places = [place for place, name in enumerate(self.names) if fold(name) == fold(given)]
        if len(places) == 1:
            return places[0]
        if not places and given.isdecimal() and len(given) < 6 and 1 <= int(given) <= len(self.names):
            return int(given) - 1
        if places:
            raise self._refuse(f'{flag}: several columns are named "{given}"; give its number')
        raise self._refuse(f'{flag}: no column is named "{given}"{nearest(given, self.names)}'.rstrip("?"))

    def codes(self, state: tuple[int, ...]) -> dict[str, Kinds] | None:
        return state_codes(self.names[state[0]], self.values[state[0]], self.names) if state else None

    def _refuse(self, message: str, **guess: str) -> BadInput:
        cause = f"{message}. The columns are {listing(self.names)}"
        return self._table.error(self._header.line, Unsettled(cause, **guess) if guess else cause)

    def _as_flag(self, place: int) -> str:
        name = self.names[place]
        return name if name and list(map(fold, self.names)).count(fold(name)) == 1 else str(place + 1)

    def _several(self, flag: str, given: str, marks: str) -> tuple[int, ...]:
        return tuple(self.named(flag, part) for part in split_columns(given, self.names, marks))

    def _optional(self, flag: str, given: str | None, found: Iterable[int]) -> tuple[int, ...]:
        if given:
            return () if given == "none" else (self.named(flag, given),)
        return tuple(found)[:1]

    def _holds_times(self, place: int) -> bool:
        def is_time(cell: str) -> bool:
            is_spelled = self._options.time_format and sum(map(str.isdigit, cell)) > 3
            return not is_open_end(cell) and bool(time_kind(cell) or number_kind(cell) or is_spelled)

        return place not in self.time and any(map(is_time, self.values[place]))

    def _time(self) -> tuple[int, ...]:
        times = self._times
        if given := self._options.time:
            places = self._several("--time", given, "+,")[:3]
            return times.with_partner(places[0]) if len(places) == 1 else times.claim(*places)
        times.claim(*self.headed("ack_time"))
        headed = [place for place in self.headed("time") if times.kinds[place]]
        if headed:
            return times.with_partner(next((p for p in headed if times.kinds[p] == "stamp"), headed[0]))
        try:
            return times.time()
        except BadInput:
            first = self._header.sample[0]
            likely = max(range(len(self.names)), key=lambda place: sum(map(str.isdigit, first[place])))
            raise self._refuse(
                "no column is plainly the time; name it with --time, or two as --time Date+Time",
                time=self._as_flag(likely),
            ) from None

    def _point(self) -> tuple[int, ...]:
        found = self.headed("point")
        if found and role_word(self.names[found[0]]) in (role_word(self.names[p]) for p in found[1:]):
            raise self._no_point(found[0])
        return tuple(found[:1])

    def _no_point(self, likely: int | None) -> BadInput:
        message = "no one column plainly names the point in alarm; name it with --point, or two as --point Unit+Code"
        return self._refuse(message) if likely is None else self._refuse(message, point=self._as_flag(likely))

    def _message(self, free: list[int], state: tuple[int, ...]) -> tuple[int, ...]:
        """A message will do, unless a return has other words than its alarm."""
        states = States(self._options, self.codes(state))
        kinds = {cell: states.kinds(cell) or () for place in state for cell in self.values[place]}
        returns = [bool(state) and EventKind.RETURN in kinds[row[state[0]].strip()] for row in self._rows]

        def fits(place: int) -> bool:
            cells = [
                (row[place].strip(), is_return) for row, is_return in zip(self._rows, returns, strict=True)
            ]
            ended, others = (
                {cell for cell, is_return in cells if is_return == want} for want in (True, False)
            )
            is_filled = sum(bool(cell) for cell, _ in cells) >= 0.95 * len(cells)
            return is_filled and len(ended & others) * 2 >= len(ended)

        worded = (
            place for place in free if role_word(self.names[place]).endswith(("text", "label", "message"))
        )
        for place in (*self.headed("message"), *worded):
            if place in free and fits(place):
                return (place,)
        likely = [place for place in free if fits(place) and not self._holds_times(place)] or free
        is_text = {place: any(char.isalpha() for char in max(self.values[place])) for place in likely}
        raise self._no_point(max(likely, key=lambda p: (is_text[p], len(self.values[p])), default=None))

    def _is_lettered(self, priority: tuple[int, ...]) -> bool:
        return bool(priority) and any(map(LETTERED.fullmatch, self.values[priority[0]]))

    def _state(self, free: list[int], priority: tuple[int, ...]) -> tuple[int, ...]:
        given = {word for each in (self._options.return_words or "").split(",") for word in words_of(each)}
        headed = [place for place in self.headed("state") if place in free]
        for place in headed:
            if self.codes((place,)) or (
                role_word(self.names[place]) == "action" and self._is_lettered(priority)
            ):
                return (place,)

        def has_returns(place: int) -> bool:
            return any((given or RETURNS).intersection(words_of(cell)) for cell in self.values[place])

        telling = list(filter(has_returns, headed))
        if len(telling) == 1:
            return (telling[0],)
        suspects = telling or self._suspects(place for place in free if place not in headed)
        if not suspects and len(headed) == 1 and not any(map(str.isdecimal, self.values[headed[0]])):
            return (headed[0],)
        if suspects := suspects or headed:
            raise self._refuse(
                f"{listing(self.names[place] for place in suspects)} may tell raises from returns; name the "
                "column that does with --state, or give --state none if every row is a raise",
                state=self._as_flag(
                    min(
                        suspects,
                        key=lambda place: len(self.values[place]) if len(self.values[place]) > 1 else 1e9,
                    )
                ),
            )
        return ()

    def _suspects(self, places: Iterable[int]) -> list[int]:
        """Columns that seem to mark returns, which must not be counted as alarms."""

        def marks(cells: set[str]) -> bool:
            counters = len(cells) > 3 and any(map(str.isdecimal, cells))
            return not counters and len(cells) > 1 and any(RETURNS.intersection(words_of(c)) for c in cells)

        return [place for place in places if marks(self.values[place])]
