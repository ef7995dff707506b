"""The rows as typed, kept apart from the stored ones until STORE."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

from alarmdesk.desk.slaved import GroupFault, GroupLists, GroupRow
from alarmdesk.text import count, format_seconds, parse_duration

MASTER, TIMEOUT, SUP, ACK, FIRST_SLAVE = range(5)
FIELDS = FIRST_SLAVE + 8
TITLES = ("MASTER POINT", "TIMEOUT", "SUP", "ACK", *(f"SLAVE PT {number}" for number in range(1, 9)))
_EMPTY = GroupRow("", ())


class Draft:
    """One row of the form: `texts` holds its fields as typed, and `row` what they mean."""

    def __init__(self, origin: GroupRow | None = None, like: GroupRow = _EMPTY) -> None:
        row = origin or like
        self.origin = origin  # It began as this stored row, unless it is new.
        self.erased = False
        self.faults: dict[int, GroupFault] = {}  # The key is the field.
        sup, ack = ("Y" if flag else "N" for flag in (row.sup, row.ack))
        self.texts = [row.master, format_seconds(row.timeout), sup, ack, *row.slaves]
        self.texts += [""] * (FIELDS - len(self.texts))
        self.row = row
        self.timeout_fault = ""

    def type(self, field: int, text: str) -> None:
        self.texts[field] = text
        timeout, self.timeout_fault = 0, ""
        try:
            timeout = parse_duration(self.texts[TIMEOUT].strip() or 0)
        except ValueError as error:
            self.timeout_fault = str(error)
        slaves = tuple(self.texts[place].strip() for place in self.slave_fields())
        flags = (self.texts[SUP] == "Y", self.texts[ACK] == "Y")
        self.row = GroupRow(self.texts[MASTER].strip(), slaves, timeout, *flags)

    def holds(self, text: str) -> bool:
        return text.casefold() in "\n".join((self.row.master, *self.row.slaves)).casefold()

    def slave_fields(self) -> list[int]:
        return [field for field in range(FIRST_SLAVE, FIELDS) if self.texts[field].strip()]

    @property
    def blank(self) -> bool:
        return self.origin is None and not (self.row.master or self.row.slaves)

    @property
    def edited(self) -> bool:
        if self.origin is None:
            return not (self.blank or self.erased)
        return self.erased or self.row != self.origin or bool(self.timeout_fault)

    def mark(self, fault: GroupFault) -> None:
        field = MASTER if fault.field == "master" else TIMEOUT
        if fault.field.isdigit():
            field = FIRST_SLAVE
            with suppress(IndexError):
                field = self.slave_fields()[int(fault.field)]
        if field not in self.faults or not fault.warning:
            self.faults[field] = fault


@dataclass(frozen=True)
class Filled:
    """What came of adding many slaves at once."""

    words: str
    last: tuple[Draft, int] | None  # This row and field were filled last, if any was.


class Drafts:
    """All the rows of the form. The last is always a blank one to type into."""

    def __init__(self) -> None:
        self.lists = GroupLists("", (), (), "")
        self.online: set[GroupRow] = set()
        self.rows = [Draft()]
        self.unchecked = True
        self.waiting = (0, 0)  # So many rows are stored but not online, and so many online but not stored.

    def rebase(self, lists: GroupLists, keep_edits: bool = True, typing: Draft | None = None) -> None:
        """Start again from the stored rows. An edit stays on its row, or becomes a new row if that has gone."""
        unclaimed = Counter(lists.stored)
        kept: dict[GroupRow, list[Draft]] = {}
        added = []
        for draft in self.rows if keep_edits else ():
            if draft.origin and unclaimed[draft.origin]:
                unclaimed[draft.origin] -= 1
                kept.setdefault(draft.origin, []).append(draft)
            elif draft.blank or draft is typing or (draft.edited and not draft.erased):
                draft.origin = None
                added.append(draft)
        self.rows = [kept[row].pop(0) if kept.get(row) else Draft(row) for row in lists.stored] + added
        self.lists, self.online = lists, set(lists.online)
        stored = set(lists.stored)
        self.waiting = (len(stored - self.online), len(self.online - stored))
        self.changed()

    def changed(self) -> None:
        self.unchecked = True
        if not self.rows or not self.rows[-1].blank:
            self.rows.append(Draft())

    def insert_below(self, draft: Draft, rows: list[Draft]) -> None:
        below = self.rows.index(draft) + 1
        self.rows[below:below] = rows
        self.changed()

    def fill(self, draft: Draft, names: list[str]) -> Filled:
        """Put slaves into a row's empty fields, and the rest into new rows like it, just below."""
        wanted, left_out = self._new_slaves(draft, names)
        if not wanted:
            return Filled(f"Nothing added. Left out: {left_out}.", None)
        rows, place = [draft], FIRST_SLAVE
        for name in wanted:
            if len(rows[-1].row.slaves) == FIELDS - FIRST_SLAVE:
                rows.append(Draft())
                for setting in range(FIRST_SLAVE):
                    rows[-1].type(setting, draft.texts[setting])
            place = next(each for each in range(FIRST_SLAVE, FIELDS) if not rows[-1].texts[each].strip())
            rows[-1].type(place, name)
        self.insert_below(draft, rows[1:])
        words = f"Added {count(len(wanted), 'slave')}"
        words += f", with {count(len(rows) - 1, 'new row')}." if rows[1:] else "."
        return Filled(f"{words} Left out: {left_out}." if left_out else words, (rows[-1], place))

    def _new_slaves(self, draft: Draft, names: list[str]) -> tuple[list[str], str]:
        """Return the names to add, and words that say why the others are left out."""
        row, master = draft.row, draft.row.master.casefold()
        # Rows that differ only in their slaves are one group, so a second paste adds nothing.
        group = [
            each.row for each in self.to_store() if master and each.row._replace(slaves=row.slaves) == row
        ]
        present = {slave.casefold() for each in (row, *group) for slave in each.slaves}
        given = {name.casefold(): name for name in names}
        reasons = []
        if master in given:
            del given[master]
            reasons.append("the master")
        wanted = [name for key, name in given.items() if key not in present]
        if len(wanted) < len(given):
            reasons.append(f"{len(given) - len(wanted)} already there")
        return wanted, ", ".join(reasons)

    def to_store(self) -> list[Draft]:
        return [draft for draft in self.rows if not (draft.erased or draft.blank)]

    def edits(self) -> int:
        return sum([draft.edited for draft in self.rows])

    def show_faults(self, faults: list[GroupFault]) -> None:
        """Mark each fault on its field. The faults number the rows as `to_store` does."""
        checked = self.to_store()
        for draft in self.rows:
            draft.faults = {}
        for fault in faults:
            checked[fault.row].mark(fault)
        for draft in checked:
            if draft.timeout_fault:
                draft.mark(GroupFault(0, "timeout", draft.timeout_fault, False))
        self.unchecked = False

    def stage(self, draft: Draft) -> str:
        if draft.erased:
            return "erased"
        if draft.blank:
            return "new"
        if draft.edited:
            return "edited"
        return "online" if draft.origin in self.online else "stored"
