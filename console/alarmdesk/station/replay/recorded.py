"""What lets a replay of a live site's record go anywhere at once: the record's own checkpoints, and the journal."""

from collections.abc import Sequence

from alarmdesk.desk.drill import Mark
from alarmdesk.drills.player import Player
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Event
from alarmdesk.journal import files
from alarmdesk.journal.store import Journal
from alarmdesk.problems import BadInput
from alarmdesk.recorder.archive import Archive
from alarmdesk.recorder.stretch import Stretch
from alarmdesk.station.replay.rewind import BUCKETS

LOOKED_AT = 500  # events in each bucket of the timeline, so that a long history opens quickly


def journal_beside(archive: Archive) -> Journal:
    """The station's own, to read. A record can be played without it."""
    try:
        return files.open_to_read(archive.path.parent)
    except BadInput:
        return Journal.temporary()


def hide_the_future(journal: Journal, engine: Engine) -> None:
    """By number, unless a restored backup has given that number to a later event."""
    row = journal.db.execute("SELECT time FROM events WHERE seq = ?", (engine.seq,)).fetchone()
    later = row is None or (
        row[0] > engine.wall and not journal.db.execute("SELECT 1 FROM setbacks").fetchone()
    )
    journal.ceiling = min(engine.seq, journal.last_until(engine.wall)) if later else engine.seq


class RecordRewinder:
    def __init__(self, player: Player, stretch: Stretch) -> None:
        self._player, self._stretch = player, stretch
        self.journal, self.parts = journal_beside(stretch.archive), stretch.archive.parts
        self._marks = (*self._events(), *self._gaps())
        self._noted = -1

    def note(self, events: Sequence[Event]) -> None:
        if self._noted != (seq := self._player.engine.seq):
            self._noted = seq
            hide_the_future(self.journal, self._player.engine)

    def go_near(self, time: int) -> None:
        place = self._stretch.checkpoint_before(time)
        if not self._stretch.blocks[place].header.first <= self._player.engine.now <= time:
            self._player.wind_to(place)

    def marks(self) -> tuple[Mark, ...]:
        return self._marks

    def _events(self) -> list[Mark]:
        since, until = self._stretch.since, self._stretch.until
        bucket = max(1, (until - since) // BUCKETS)
        sql = """SELECT min(time), CASE WHEN kind IN ('alarm', 'recur') THEN 'alarm' ELSE 'action' END, priority
            FROM (SELECT * FROM events WHERE time >= ? AND time < ? ORDER BY time LIMIT ?)
            WHERE kind IN ('alarm', 'recur') AND priority AND withheld IS NULL OR kind = 'ack' GROUP BY 2, 3"""
        return [
            Mark(time - since, kind, priority if kind == "alarm" else 0)
            for start in range(since, until + 1, bucket)
            for time, kind, priority in self.journal.db.execute(sql, (start, start + bucket, LOOKED_AT))
        ]

    def _gaps(self) -> list[Mark]:
        start = self._stretch.start
        return [Mark(gap.after - start, "gap", length=gap.before - gap.after) for gap in self._stretch.gaps]
