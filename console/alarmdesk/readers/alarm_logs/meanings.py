"""What the rows of an alarm log mean, given all that it says."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import cache
from typing import NamedTuple

from alarmdesk.engine.events import EventKind
from alarmdesk.problems import Unsettled
from alarmdesk.readers.alarm_logs.columns import Columns
from alarmdesk.readers.alarm_logs.log_file import LogRow, Said
from alarmdesk.readers.alarm_logs.options import LogOptions
from alarmdesk.readers.alarm_logs.words import (
    LETTERED,
    RETURNS,
    Kinds,
    Priorities,
    States,
    condition_in,
    severity_in,
    words_of,
)
from alarmdesk.readers.recording.names import fold, listing
from alarmdesk.text import clean

_NOT_PRESENTED = re.compile(r"|j ?\d*|journal\b.*|none|-")  # priorities
_MOST_WORDS = 12  # in a guess


class Meaning(NamedTuple):
    kinds: Kinds | None  # None if its state is not known
    condition: str | None
    priority: int | None


class Meanings:
    """In some journals a raise is a blank state, among other blank rows that are no alarms."""

    def __init__(
        self, said: Collection[Said], columns: Columns, states: States, priorities: Priorities
    ) -> None:
        self._columns, self._priorities = columns, priorities
        self.kinds = cache(states.kinds)
        self.other_states: dict[str, None] = {}  # unknown, but no raises
        known = [(each, self.kinds(each.state) or ()) for each in said if each.state]
        blank = [each for each in said if not each.state]
        self._is_told = self.kinds("") is not None
        is_journal = any(LETTERED.fullmatch(each.priority) for each in blank)
        has_raises = not is_journal and any(EventKind.ALARM in kinds for _, kinds in known)
        self._blank_raises = bool(columns.state and blank) and (
            self.kinds("") == (EventKind.ALARM,) if self._is_told else not has_raises
        )
        self._by_priority = any(each.priority for each in blank)
        self._ending = {fold(each.condition) for each, kinds in known if kinds}
        # With neither, the column may be one that is merely seldom filled in.
        self._blank_raises &= self._is_told or self._by_priority or bool(self._ending)
        self._of = cache(self._meaning)

    def of(self, said: Said) -> Meaning:
        return self._of(said.state, said.condition, said.priority)

    def _meaning(self, state: str, condition: str, priority: str) -> Meaning:
        kinds = self._kinds(state, condition, priority) if self._columns.state else (EventKind.ALARM,)
        if self._columns.condition:
            found = condition_in(condition) or clean(fold(condition)) or None
        else:
            found = condition_in(state)
        rank = None
        if kinds and EventKind.ALARM in kinds:
            rank = self._priorities.read(priority) if self._columns.priority else severity_in(state)
        return Meaning(kinds, found, rank)

    def _kinds(self, state: str, condition: str, priority: str) -> Kinds | None:
        kinds = self.kinds(state)
        if not self._blank_raises or (state and kinds is not None):
            return kinds
        if state:
            if not self._by_priority and not any(self._ending):
                return None
            self.other_states[state] = None
            return ()
        if self._by_priority:
            is_alarm = not _NOT_PRESENTED.fullmatch(fold(priority))
        else:
            is_alarm = self._is_told or fold(condition) in self._ending or condition_in(condition) is not None
        return (EventKind.ALARM,) if is_alarm else ()

    def rule(self) -> str | None:
        """For the user to check."""
        if not self._blank_raises or (self._is_told and not self._by_priority):
            return None
        if self._by_priority:
            return "a row with a blank state is an alarm if it has a priority above Journal"
        which = " if its condition is a limit, or one that returns" if self._columns.condition else ""
        return f"a row with a blank state is an alarm{which}"

    def unsettled(self, rows: Sequence[LogRow], unknown: Collection[str], options: LogOptions) -> Unsettled:
        """A state that points begin with is likely a raise, and one that they end with a return."""
        last = {row.said.point: row.said.state for row in rows}
        firsts = Counter({row.said.point: row.said.state for row in reversed(rows)}.values())
        lasts, states = Counter(last.values()), dict.fromkeys(row.said.state for row in rows)
        known = {
            kind: [s for s in states if kind in (self.kinds(s) or ())]
            for kind in (EventKind.ALARM, EventKind.RETURN)
        }
        guess: dict[str, object] = {}

        def add(key: str, words: Iterable[str]) -> None:
            if added := [word.replace(",", " ") for word in words]:
                guess[key] = ",".join(dict.fromkeys(filter(None, (getattr(options, key), *added))))

        if len(unknown) > _MOST_WORDS:  # they are messages, and all but the returns are raises
            add(
                "return_words",
                (w for state in known[EventKind.RETURN] for w in words_of(state) if w in RETURNS),
            )
        else:
            most = max(firsts.values())
            raises = [state for state in unknown if firsts[state] * 2 > most or firsts[state] > lasts[state]]
            rest = sorted(
                (state for state in unknown if state not in raises), key=lambda state: -lasts[state]
            )
            returns = [state for state in rest if lasts[state]][: 0 if known[EventKind.RETURN] else 1]
            add("return_words", returns)
            others = [state for state in rest if state not in returns]
            add("raise_words", [*raises, *others, *known[EventKind.ALARM]] if raises or others else ())
        some = f"states {listing(unknown)} are" if len(unknown) > 1 else f"state {listing(unknown)} is"
        return Unsettled(
            f"the {some} not known; place each with --raise-words, --return-words, --ack-words or "
            "--ignore-words, or name another column with --state",
            **guess,
        )
