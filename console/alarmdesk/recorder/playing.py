"""A station's record as a stream of inputs, and how one input of it is played.

A record is stored in one of two ways: as the volumes of a state folder (`stretch.py`), or as the JSON lines that
`run --record` writes (`reading.py`). Both are read as a `Record`, so what plays one need not know which it has.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property

from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import Site
from alarmdesk.engine.engine import NO_SITE, Engine
from alarmdesk.engine.events import Refused
from alarmdesk.engine.renaming import Renaming
from alarmdesk.engine.rows import SavedClock, State
from alarmdesk.recorder.block import Recorded
from alarmdesk.recorder.checking import Check

UNNUMBERED = -1  # The `seq` of an input whose record does not say how the events around it were numbered.


class Record(ABC):
    """The inputs that a live station had over some period."""

    # The period, in engine time and in wall time.
    start: int
    end: int
    since: int
    until: int
    # Whether its first inputs come before `start`, and serve only to bring the engine to that moment.
    has_lead_in = False
    check: Check  # Whoever plays the record must pass its warnings on.

    @abstractmethod
    def first_site(self) -> Site:
        """The site as it was at the first input. Raises BadInput."""

    @abstractmethod
    def engine_time(self, wall: int) -> int:
        """The engine time at which the wall clock first read `wall`."""

    @cached_property
    def renamings(self) -> list[Renaming]:
        """The renames of each edit or start, in order. Raises BadInput."""
        inputs = (each.given for each in self.inputs(only=()) if each.at <= self.end)
        return [
            Renaming(each.renamed) for each in inputs if isinstance(each, i.Edit | i.Start) and each.renamed
        ]

    def with_earlier_keys(self, keys: Collection[str]) -> set[str]:
        """Some points' keys, and those that they had before any renames. Raises BadInput."""
        found = set(keys)
        for renaming in reversed(self.renamings):
            found |= {*map(renaming.reversed().key, found)}
        return found

    @abstractmethod
    def inputs(self, since: int | None = None, only: Collection[str] | None = None) -> Iterator[Recorded]:
        """The inputs in order, from the first, or from those that carry on at the engine time `since`.

        Given the keys of some points as `only`, it may leave out the samples of all others. Raises BadInput.
        """

    def play(self, engine: Engine, recorded: Recorded) -> None:
        """Give an engine one input, as the station's own engine had it."""
        at, given, seq = recorded
        if isinstance(given, i.Start) and seq != UNNUMBERED:
            # The station began with a new engine. Doing the same numbers the events as its journal does.
            clock = SavedClock(given.now, given.wall - given.now, seq, 0, False)
            engine.apply(i.Restore(NO_SITE, State(clock, (), (), {}, {})))
        if isinstance(given, i.Start | i.Restore):
            engine.apply(given)
            return
        self.advance(engine, at)
        if isinstance(given, i.Act) and given.seen is not None and seq != UNNUMBERED:
            # A what-if has more or fewer events than the station had, so the last one seen has another number.
            given = replace(given, seen=given.seen + engine.seq - seq)
        self._apply(engine, given)

    def advance(self, engine: Engine, now: int) -> None:
        while now > engine.now:  # If one timer fails, the others are still due.
            self._apply(engine, i.Advance(now))

    def _apply(self, engine: Engine, given: i.Input) -> None:
        try:
            for point, error in engine.apply(given).failures:
                self.check.note_error(engine, error, point)
        except Refused:
            pass  # The station refused it too, and the event that it logged is the next input.
        except Exception as error:  # noqa: BLE001 - a station goes on after a fault, and so does its replay
            self.check.note_error(engine, error)
