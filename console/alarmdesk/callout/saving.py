"""Keeps the rounds and the follow-ups in the journal."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, Protocol, TypeVar

from alarmdesk.callout.follow_ups import LastSaid
from alarmdesk.callout.point_rows import PointRows
from alarmdesk.callout.rounds import Turn
from alarmdesk.journal.saved import Row, RowKey, SharedRows
from alarmdesk.site.callouts import CalloutList

Value = TypeVar("Value")

# Each of these starts the names of rows, and a point's key follows.
TURN_ROWS, FOLLOW_UP_ROWS = "round ", "follow-up "


@dataclass(frozen=True)
class _OldTurn:
    """A turn as it was saved when a round had one call under way at a time."""

    due: int
    made: int
    newest: int
    wait: int | None = None
    pausing: bool = False
    ringing: bool = False
    failed: tuple[str, ...] = ()
    off_duty: bool = False
    told: int = 4

    def as_turn(self, now: int, names: Sequence[str]) -> Turn:
        """`names` are those of its list's destinations, which were called in that order."""
        same: dict[str, Any] = {each.name: getattr(self, each.name) for each in fields(self)}
        failed, ringing = same.pop("failed"), same.pop("ringing")
        owed = (self.made - 1,) if ringing else (self.made,) if failed else ()
        return Turn(**same, since=now, tried=failed, owed=owed, called=tuple(sorted({*names[: self.made]})))


# Older journals have all the points in one row, by list's name and point's key.
_OLD_TURNS = RowKey("callouts", dict[str, dict[str, _OldTurn]])
_OLD_FOLLOW_UPS = RowKey("follow-ups", dict[str, dict[str, LastSaid]])


class Journal(Protocol):
    def put(self, key: RowKey[Row], row: Callable[[], Row]) -> None: ...

    def remove(self, name: str) -> None: ...


def read(
    saved: SharedRows, journal: Journal, lists: Sequence[CalloutList], now: int
) -> tuple[PointRows[Turn], PointRows[LastSaid]]:
    """Raises BadInput. An older journal's two rows go in the commit that saves what they held."""
    turns = PointRows(saved.starting_with(TURN_ROWS, dict[str, Turn]))
    said = PointRows(saved.starting_with(FOLLOW_UP_ROWS, dict[str, LastSaid]))
    if (old_turns := saved.get(_OLD_TURNS)) is not None:
        for callout, by_key in old_turns.items():
            names = [to.name for each in lists if each.name == callout for to in each.to]
            for key, turn in by_key.items():
                turns.put(key, callout, turn.as_turn(now, names))
        journal.remove(_OLD_TURNS.name)
    if (old_said := saved.get(_OLD_FOLLOW_UPS)) is not None:
        for callout, said_by_key in old_said.items():
            for key, last in said_by_key.items():
                said.put(key, callout, last)
        journal.remove(_OLD_FOLLOW_UPS.name)
    return turns, said


def save(journal: Journal, prefix: str, rows: PointRows[Value]) -> None:
    for key, row in rows.take_changes():
        if row:
            journal.put(RowKey(prefix + key, dict[str, Value]), row.copy)
        else:
            journal.remove(prefix + key)
