"""The names that a point has had, so that its history can be found under any of them."""

import sqlite3
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from alarmdesk.engine.renaming import Renaming
from alarmdesk.journal.store import BLOCK_BITS, NO_CEILING, Journal


class Name(NamedTuple):
    """A name, and the events and wall times for which a point bore it. Both ends are included."""

    name: str
    first: int = 0
    last: int = NO_CEILING
    since: int = -NO_CEILING
    until: int = NO_CEILING


class LoggedRename(NamedTuple):
    seq: int  # of the first event of its edit, which all that edit's renames share
    time: int
    old: str
    new: str


def names_of(journal: Journal, name: str) -> list[Name]:
    """Return the names of the point that has this one, or else had it last, oldest first."""
    try:
        given_up = [each.seq for each in _renames(journal, name) if _same(each.old, name)]
    except sqlite3.Error:  # An older journal lacks the table, and a trend must go on when the disk fails.
        return [Name(name)]
    at = given_up[-1] - 1 if given_up and not _is_used_since(journal, name, given_up[-1]) else NO_CEILING
    found, came, went = _borne_at(journal, name, at)
    names = [found]
    while came:
        earlier, came, _ = _borne_at(journal, came.old, came.seq - 1)
        names.insert(0, earlier)
    while went:
        later, _, went = _borne_at(journal, went.new, went.seq)
        names.append(later)
    return names


def all_renames(journal: Journal) -> list[LoggedRename]:
    try:
        return sorted(map(LoggedRename._make, journal.db.execute("SELECT seq, time, old, new FROM renames")))
    except sqlite3.Error:  # An older journal lacks the table.
        return []


def renamings_between(first: Sequence[LoggedRename], second: Sequence[LoggedRename]) -> list[Renaming]:
    """Return the steps from one journal's names to another's: back to where the two parted, and on from there."""
    shared = {*first} & {*second}

    def edits(renames: Sequence[LoggedRename]) -> list[Renaming]:
        by_edit = groupby((each for each in renames if each not in shared), lambda each: each.seq)
        return [Renaming({each.old: each.new for each in edit}) for _, edit in by_edit]

    return [*(each.reversed() for each in reversed(edits(first))), *edits(second)]


def _same(first: str, second: str) -> bool:
    return first.casefold() == second.casefold()


def _renames(journal: Journal, name: str) -> list[LoggedRename]:
    sql = "SELECT seq, time, old, new FROM renames WHERE (old = :name OR new = :name) AND +seq <= :ceiling"
    return sorted(
        map(LoggedRename._make, journal.db.execute(sql, {"name": name, "ceiling": journal.ceiling}))
    )


def _borne_at(journal: Journal, name: str, seq: int) -> tuple[Name, LoggedRename | None, LoggedRename | None]:
    """Return a name as the point that had it at `seq` bore it, and the renames by which it came and went."""
    renames, borne = _renames(journal, name), Name(name)
    if earlier := [each for each in renames if each.seq <= seq]:
        borne = borne._replace(first=earlier[-1].seq, since=earlier[-1].time)
    if later := [each for each in renames if each.seq > seq]:
        borne = borne._replace(last=later[0].seq - 1, until=later[0].time)
    came = (each for each in earlier if each.seq == borne.first and _same(each.new, name))
    went = (each for each in later if each.seq == borne.last + 1 and _same(each.old, name))
    return borne, next(came, None), next(went, None)


def _is_used_since(journal: Journal, name: str, seq: int) -> bool:
    """Whether another point has taken a name. A call that was under way may still end under the old one."""
    last = journal.span()[1]
    blocks = ", ".join(map(str, range(seq >> BLOCK_BITS, (last >> BLOCK_BITS) + 1)))
    sql = f"""SELECT 1 FROM events INDEXED BY events_by_point
        WHERE seq >> {BLOCK_BITS} IN ({blocks or 0}) AND point = ? COLLATE NOCASE AND seq BETWEEN ? AND ? AND kind != 'callout'"""
    return journal.db.execute(sql, (name, seq, last)).fetchone() is not None
