"""The files of an alarm log that have the same headings. They are read by one rule."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, islice

from alarmdesk.engine.events import EventKind
from alarmdesk.problems import Unsettled
from alarmdesk.readers.alarm_logs.columns import Chooser
from alarmdesk.readers.alarm_logs.headings import is_about_acks
from alarmdesk.readers.alarm_logs.log_file import LogFile, Said
from alarmdesk.readers.alarm_logs.meanings import Meanings
from alarmdesk.readers.alarm_logs.options import LogOptions
from alarmdesk.readers.alarm_logs.skipping import Skip
from alarmdesk.readers.alarm_logs.words import Priorities, States
from alarmdesk.readers.recording.labels import is_owner
from alarmdesk.readers.recording.names import fold, listing
from alarmdesk.text import count

_SAMPLED = 20_000  # rows
_NO_ALARM = re.compile(r"info\w*|notice|notification|debug|diagnostic|journal|system|event")


class LikeFiles:
    """Raises BadInput, and ValueError for a flag that is misspelled."""

    def __init__(self, files: Sequence[LogFile], options: LogOptions) -> None:
        self.files, self._options = files, options
        self.names = files[0].header.names
        chooser = Chooser(files[0].table, files[0].header, options)
        share = max(_SAMPLED // len(files), 200)
        self.columns = chooser.columns(
            [row for file in files for row in islice(file.sample(chooser.time), share)]
        )
        self._skips = [Skip(given, partial(chooser.named, "--skip")) for given in options.skip or ()]
        self._states = States(options, chooser.codes(self.columns.state))
        taken = {place for places in self.columns for place in places}
        self._owners = [p for p, name in enumerate(self.names) if is_owner(name) and p not in taken]
        texts = (p for p in chooser.headed("message") if p not in taken and p not in self._owners)
        if not self.columns.condition:
            self._owners += [p for p in texts if len(chooser.values[p]) <= 500][:1]
        classes = chain(*map(chooser.headed, ("state", "priority", "class")))
        self._classes = [p for p in classes if any(self._is_notice(p, cell) for cell in chooser.values[p])]
        used = {place: chooser.values[place] for place in (*taken, *(skip.place for skip in self._skips))}
        for file in files:
            file.lay_out(self.columns, used, self._skips, [*self._owners, *self._classes])

    def _is_notice(self, place: int, cell: str) -> bool:
        is_wincc_system = (fold(self.names[place]), fold(cell)) == ("msgclass", "3")
        return is_wincc_system or _NO_ALARM.fullmatch(fold(cell)) is not None

    def reading(self) -> str:
        """The columns in use, for the user to check."""
        roles = zip(self.columns._fields, self.columns, strict=True)
        return ", ".join(f'{role} from "{self._heading(places)}"' for role, places in roles if places)

    def _heading(self, places: Sequence[int]) -> str:
        return "+".join(self.names[place] for place in places)

    def settle(self, priorities: Priorities) -> None:
        """Once the files are read. Drops the rows that mean nothing."""
        every = dict.fromkeys(row.said for file in self.files for row in file.rows)
        self.meanings = meanings = Meanings(every, self.columns, self._states, priorities)
        kinds = {said: meanings.of(said).kinds for said in every}
        unknown = dict.fromkeys(said.state for said in kinds if said.state and kinds[said] is None)
        for file in self.files if unknown else ():
            if lines := [row.line for row in file.rows if row.said.state in unknown]:
                rows = [row for each in self.files for row in each.rows]
                raise file.table.error(min(lines), meanings.unsettled(rows, unknown, self._options))
        faults: dict[Said, ValueError] = {}
        for said, each in kinds.items():
            if each is None:
                faults[said] = Unsettled(
                    "this row has no state; --ignore-words , leaves such rows out, and --raise-words , counts them",
                    ignore_words=f"{self._options.ignore_words or ''},",
                )
            elif each and not said.point:
                faults[said] = ValueError("this row names no point; see --point and --skip")
        for file in self.files:
            for row in file.rows:
                if row.said in faults:
                    file.untidy.leave_out(row.line, faults[row.said])
            file.rows = [row for row in file.rows if row.said not in faults]
            file.untidy.check(len(file.rows) + len(set[int]().union(*file.skipped.values())))

    def doubts(self) -> Iterator[str]:
        columns, meanings = self.columns, self.meanings
        rows_of = Counter(row.said for file in self.files for row in file.rows)
        if not columns.state and not columns.end:
            yield "no column marks returns, so every row is counted as an alarm; see --state"
        for place, name in enumerate(self.names):
            if is_about_acks(name) and place not in (*columns.state, *columns.acknowledged):
                yield f'"{name}" is not read: a row that only acknowledges an active alarm counts as an alarm'
        if self._states.assumed:
            yield f"counted as alarms: {listing(dict.fromkeys(self._states.assumed))}; see --ignore-words"
        if rule := meanings.rule():
            yield rule
        if ignored := sum(rows for said, rows in rows_of.items() if meanings.of(said).kinds == ()):
            among = (
                f", among them the states {listing(meanings.other_states)}" if meanings.other_states else ""
            )
            yield f"left out {count(ignored, 'row')} with no raise, return or acknowledgement{among}"
        for skip in self._skips:
            skipped = sum(len(file.skipped.get(skip, ())) for file in self.files)
            yield f'--skip "{skip.given}" left out {count(skipped, "row")}'
        yield from self._hints(rows_of)

    def _hints(self, rows_of: Counter[Said]) -> Iterator[str]:
        alarms, returns = (
            [s for s in rows_of if kind in (self.meanings.of(s).kinds or ())]
            for kind in (EventKind.ALARM, EventKind.RETURN)
        )
        for number, place in enumerate(self._owners):
            raised, ended = (
                {(said.point, self.meanings.of(said).condition, said.others[number].strip()) for said in some}
                for some in (alarms, returns)
            )
            # A message that changes as its alarm returns is no part of a name.
            if len(raised) > len({each[:2] for each in raised}) and len(ended & raised) * 2 >= len(ended):
                places = (
                    (place, *self.columns.point)
                    if is_owner(self.names[place])
                    else (*self.columns.point, place)
                )
                yield (
                    f'rows that differ in "{self.names[place]}" are taken for one point; '
                    f'if they are several, give --point "{self._heading(places)}"'
                )
        named = {said.point for said in alarms}
        orphans = {said.point for said in returns} - named
        if len(orphans) > max(1, len(named)):
            yield f"{count(len(orphans), 'point')} return but never alarm; if each row is one alarm, give --state none"
        for number, place in enumerate(self._classes, len(self._owners)):
            found = [said for said in alarms if self._is_notice(place, said.others[number])]
            if words := ",".join(dict.fromkeys(said.others[number].strip() for said in found)):
                total = count(sum(rows_of[said] for said in found), "alarm")
                yield f'counted {total} that operators may not have been shown; see --skip "{self.names[place]}={words}"'
