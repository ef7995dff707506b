"""Where a replay's displays find its past: the events, the values for trends, and the marks on the timeline.

A stretch of a live site's record has all of them on disk already. Any other replay gathers them as it plays.
"""

from collections.abc import Sequence

from alarmdesk.desk.drill import Mark
from alarmdesk.drills.player import Player
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Event, EventKind
from alarmdesk.engine.inputs import Note
from alarmdesk.journal.store import Journal
from alarmdesk.recorder.scratch import WatchedEngine
from alarmdesk.recorder.stretch import Stretch
from alarmdesk.text import SECOND

BUCKETS = 400  # The timeline is cut into this many, and each has at most one mark of a kind.
MAX_EVENTS_PER_BUCKET = 500  # No more of a journal's are read, so that a long stretch opens quickly.
MIN_LENGTH_WITH_TRIGGERS = 300 * SECOND  # Triggers may put off the end, so the buckets allow for this much.


class PlayedHistory:
    """What a replay has played so far. After a rewind it keeps what lies ahead, until a command changes that."""

    def __init__(self, player: Player) -> None:
        assert isinstance(player.engine, WatchedEngine)
        self._player = player
        self.values = player.engine.values
        self.journal, self.record = Journal.temporary(), self.values
        self._last_seq = 0  # in the journal
        length = player.end - player.scenario.start
        if player.scenario.triggers:
            length = max(length, MIN_LENGTH_WITH_TRIGGERS)
        self._bucket_length = max(1, length // BUCKETS)
        # The seq and the mark of the first alarm in each bucket, by bucket and priority.
        self._alarms: dict[tuple[int, int], tuple[int, Mark]] = {}
        self._marks: tuple[Mark, ...] | None = None

    def follow(self, events: Sequence[Event]) -> None:
        """Take in the events of a step that was just played."""
        if new := [event for event in events if event.seq > self._last_seq]:
            self.journal.append(new)
            self._last_seq = new[-1].seq
            self._mark_alarms(new)
        self.journal.ceiling = self._player.engine.seq

    def _mark_alarms(self, events: Sequence[Event]) -> None:
        engine = self._player.engine
        start = self._player.scenario.start + engine.wall - engine.now
        raises = (EventKind.ALARM, EventKind.RECUR)
        for event in events:
            if event.kind in raises and event.priority and not event.withheld:
                key = (min((event.time - start) // self._bucket_length, 10 * BUCKETS), event.priority)
                if key not in self._alarms:
                    self._alarms[key] = (event.seq, Mark(event.time - start, "alarm", event.priority))
                    self._marks = None

    def forget_after(self, time: int, seq: int) -> None:
        """Drop the values after `time` and the events after `seq`, since they will now go differently."""
        self.values.forget_after(time)
        if seq < self._last_seq:
            self.journal.delete(seq + 1, self._last_seq)
            self._last_seq = seq
            self._alarms = {key: first for key, first in self._alarms.items() if first[0] <= seq}
        self._marks = None

    def marks(self) -> tuple[Mark, ...]:
        """The alarms as far as the replay has been played, every note, and the trainee's actions."""
        if self._marks is None:
            scenario = self._player.scenario
            marks = [
                Mark(line.time, "note") for line in scenario.lines if isinstance(line.command.wanted, Note)
            ]
            for action in self._player.trainee_actions:
                kind = "note" if isinstance(action.command.wanted, Note) else "action"
                marks.append(Mark(action.time - scenario.start, kind))
            thinned = {(mark.at // self._bucket_length, mark.kind): mark for mark in marks}
            self._marks = (*thinned.values(), *(mark for _, mark in self._alarms.values()))
        return self._marks


class StationHistory:
    """A live station's own journal and record, shown as far as the replay has got."""

    def __init__(self, engine: Engine, stretch: Stretch) -> None:
        self._engine, self._stretch = engine, stretch
        self.journal, self.record = stretch.archive.journal(), stretch.archive
        self._marks = (*self._event_marks(), *self._gap_marks())
        self._followed_seq = -1

    def follow(self, events: Sequence[Event]) -> None:
        """Hide the journal's events that the replay has not reached."""
        seq, wall = self._engine.seq, self._engine.wall
        if seq != self._followed_seq:
            self._followed_seq = seq
            self.journal.ceiling = (
                seq if self._is_numbered_alike() else min(seq, self.journal.last_until(wall))
            )

    def _is_numbered_alike(self) -> bool:
        """After a backup is restored, the journal may lack the engine's last number, or give it to a later event."""
        db = self.journal.db
        row = db.execute("SELECT time FROM events WHERE seq = ?", (self._engine.seq,)).fetchone()
        if row is None:
            return False
        # If the wall clock was ever set back, a later time does not prove a later event.
        return row[0] <= self._engine.wall or bool(db.execute("SELECT 1 FROM setbacks").fetchone())

    def marks(self) -> tuple[Mark, ...]:
        return self._marks

    def _event_marks(self) -> list[Mark]:
        since, until = self._stretch.since, self._stretch.until
        length = max(1, (until - since) // BUCKETS)
        sql = f"""SELECT min(time), CASE WHEN kind = '{EventKind.ACK}' THEN 'action' ELSE 'alarm' END, priority
            FROM (SELECT * FROM events WHERE time >= ? AND time < ? ORDER BY time LIMIT ?)
            WHERE kind IN ('{EventKind.ALARM}', '{EventKind.RECUR}') AND priority AND withheld IS NULL
                OR kind = '{EventKind.ACK}'
            GROUP BY 2, 3"""
        marks = []
        for start in range(since, until + 1, length):
            rows = self.journal.db.execute(sql, (start, start + length, MAX_EVENTS_PER_BUCKET))
            for time, kind, priority in rows:
                marks.append(Mark(time - since, kind, priority if kind == "alarm" else 0))
        return marks

    def _gap_marks(self) -> list[Mark]:
        start = self._stretch.start
        return [Mark(gap.after - start, "gap", length=gap.before - gap.after) for gap in self._stretch.gaps]
