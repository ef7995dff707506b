"""Keeps the state of points that edits have removed, in case they come back.

Each has a row that is written once. The engine knows nothing of them, so they add nothing to a commit or a checkpoint.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import msgspec

from alarmdesk.engine.config import Group, PointConfig
from alarmdesk.engine.inputs import Reinstate
from alarmdesk.engine.renaming import Renaming
from alarmdesk.engine.rows import SavedPoint, save_point
from alarmdesk.engine.state import Point
from alarmdesk.journal.compact_json import encode_configs
from alarmdesk.journal.saved import SharedRows
from alarmdesk.journal.statements import Statement
from alarmdesk.journal.unsaved import Unsaved
from alarmdesk.text import SECOND

KEPT_FOR = 30 * 86400 * SECOND
_PREFIX = "removed "  # starts the name of each one's row


@dataclass(frozen=True, slots=True)
class _Removed:
    config: PointConfig
    at: int  # engine time
    state: SavedPoint | None  # It is None if the point had nothing but a value.
    online: tuple[Group, ...]  # the online rows that named it

    def encode(self) -> bytes:
        config = msgspec.Raw(encode_configs([self.config])[1:-1])
        return msgspec.json.encode(
            {"config": config, "at": self.at, "state": self.state, "online": self.online}
        )


class RemovedPoints:
    """The table of removed points, which goes into each commit."""

    def __init__(self, saved: SharedRows) -> None:
        """Raises BadInput."""
        self._removed = saved.starting_with(_PREFIX, _Removed)
        self._unsaved = Unsaved[str, _Removed | None]()

    def configs(self, now: int) -> dict[str, PointConfig]:
        """Return the settings of those that can still come back, by key."""
        return {key: each.config for key, each in self._removed.items() if now - each.at <= KEPT_FOR}

    def keep(self, going: Iterable[Point], online: Iterable[Group], now: int) -> None:
        points = [point for point in going if not (point.config.is_own or point.config.is_link)]
        rows_naming: dict[str, list[Group]] = {point.config.name: [] for point in points}
        for group in online if rows_naming else ():
            for name in rows_naming.keys() & {group.master, *group.slaves}:
                rows_naming[name].append(group)
        for point in points:
            state = save_point(point) if _has_more_than_a_value(point) else None
            removed = _Removed(point.config, now, state, tuple(rows_naming[point.config.name]))
            self._removed[point.key] = self._unsaved[_PREFIX + point.key] = removed

    def take(
        self, edited: Iterable[PointConfig], renaming: Renaming, old: Mapping[str, PointConfig], now: int
    ) -> Reinstate | None:
        """Return the input that gives its state back to each edited point that was not among the `old`, if any has one.

        It also drops what is too old.
        """
        for key in [key for key, each in self._removed.items() if now - each.at > KEPT_FOR]:
            self._drop(key)
        old_names = renaming.reversed()
        keys = (old_names.key(point.name) for point in edited)
        back = [self._drop(key) for key in keys if key in self._removed and key not in old]
        rows = tuple(replace(each.state, name=renaming.name(each.state.name)) for each in back if each.state)
        online = renaming.groups(dict.fromkeys(group for each in back for group in each.online))
        return Reinstate(rows, online) if rows or online else None

    def _drop(self, key: str) -> _Removed:
        self._unsaved[_PREFIX + key] = None
        return self._removed.pop(key)

    def statements(self) -> Iterator[Statement]:
        rows = self._unsaved.hand_over().items()
        yield "DELETE FROM shared WHERE key IN (VALUES {rows})", [(name,) for name, each in rows if not each]
        yield (
            "INSERT OR REPLACE INTO shared VALUES {rows}",
            [(name, each.encode()) for name, each in rows if each],
        )

    def committed(self) -> None:
        self._unsaved.committed()


def _has_more_than_a_value(point: Point) -> bool:
    in_use = any(alarm.tripped or alarm.violated or alarm.shelf for alarm in point.alarms.values())
    return in_use or bool(point.flags or point.manual or point.note) or point.wanted is not None
