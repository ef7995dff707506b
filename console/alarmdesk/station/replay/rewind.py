"""Takes a replay back, or forward again at once, by way of checkpoints.

A stretch of a live site's record brings its own checkpoints. Any other replay saves some as it plays.
"""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from alarmdesk.drills.player import Player, Position
from alarmdesk.engine.events import Event
from alarmdesk.engine.rows import State
from alarmdesk.station.replay.history import PlayedHistory, StationHistory

# The work between two checkpoints is counted in samples. It is more at a large site, whose state takes long to save.
SPACING = 150_000
SPACING_PER_POINT = 100
SAMPLES_PER_EVENT = 20


class _Checkpoint(NamedTuple):
    time: int
    position: Position | None  # None for one that is in the record


class Rewinder:
    def __init__(self, player: Player) -> None:
        self._player = player
        self._checkpoints: list[_Checkpoint] = []
        self._work_at_checkpoint = 0
        self.history: PlayedHistory | StationHistory
        if stretch := player.scenario.stretch:
            self.history = StationHistory(player.engine, stretch)
            self._checkpoints = [_Checkpoint(time, None) for time in stretch.checkpoint_times]
        else:
            self.history = PlayedHistory(player)
            # The engine's states are too large to keep in memory, so they share the temporary journal's file.
            self.history.journal.db.execute("CREATE TABLE checkpoints (number INTEGER PRIMARY KEY, state)")

    @property
    def _work(self) -> int:
        return self._player.work + SAMPLES_PER_EVENT * self._player.engine.seq

    def follow(self, events: Sequence[Event]) -> None:
        """Take in a step that was just played, and save a checkpoint if one is due."""
        self.history.follow(events)
        if isinstance(self.history, StationHistory):
            return
        engine = self._player.engine
        spacing = max(SPACING, SPACING_PER_POINT * len(engine.points))
        if not self._checkpoints:
            self._save_checkpoint()
        elif engine.now <= self._checkpoints[-1].time:
            self._work_at_checkpoint = self._work
        elif self._work - self._work_at_checkpoint >= spacing:
            self._save_checkpoint()

    def _save_checkpoint(self) -> None:
        engine = self._player.engine
        row = (len(self._checkpoints), msgspec.json.encode(engine.save()))
        self.history.journal.append((), ("INSERT OR REPLACE INTO checkpoints VALUES (?, ?)", [row]))
        self._checkpoints.append(_Checkpoint(engine.now, self._player.position()))
        self._work_at_checkpoint = self._work

    def go_near(self, time: int) -> None:
        """Put the player as close before `time` as it can get without playing. Later actions are dropped."""
        self._drop_actions_after(time)
        number = max(0, bisect_right(self._checkpoints, time, key=lambda checkpoint: checkpoint.time) - 1)
        if not self._checkpoints[number].time <= self._player.engine.now <= time:
            self._restore_checkpoint(number)

    def _restore_checkpoint(self, number: int) -> None:
        time, position = self._checkpoints[number]
        if position is None:
            self._player.jump_to_checkpoint(time)
            return
        history = self._played_history
        (state,) = history.journal.db.execute(
            "SELECT state FROM checkpoints WHERE number = ?", (number,)
        ).fetchone()
        history.values.rewound()
        self._player.resume(position, msgspec.json.decode(state, type=State))
        self._work_at_checkpoint = self._work

    def _drop_actions_after(self, time: int) -> None:
        actions = self._player.actions
        kept = bisect_right(actions, time, key=lambda action: action.time)
        if kept < len(actions):
            first = actions[kept]
            self.forget_after(first.time, first.seq)
            self._played_history.values.forget_after(first.time - 1)  # The action may have been a sample.
            del actions[kept:]

    def forget_after(self, time: int, seq: int) -> None:
        """Drop all that was played after the event `seq`, at `time`, since it will now go differently."""
        self._played_history.forget_after(time, seq)
        while len(self._checkpoints) > 1 and self._checkpoints[-1].time >= time:
            self._checkpoints.pop()

    @property
    def _played_history(self) -> PlayedHistory:
        assert isinstance(self.history, PlayedHistory), "a live site's past takes no commands"
        return self.history
