"""Saves the values that changed no alarm. No commit has them otherwise, and a restart should show recent ones."""

from collections.abc import Iterable, Iterator
from itertools import islice

from alarmdesk.engine.config import JOURNAL_POINT
from alarmdesk.engine.engine import Engine, Step
from alarmdesk.engine.state import Point
from alarmdesk.journal.writer import JournalWriter

POINTS_AT_ONCE = 500


class QuietValues:
    """It goes round the site's points, and saves those that have had a sample since the last round began."""

    def __init__(self, engine: Engine, writer: JournalWriter) -> None:
        self._engine, self._writer = engine, writer
        self._rest_of_round: Iterator[Point] = iter(())
        self._last_round_began = self._round_began = engine.now

    def follow(self, step: Step) -> None:
        if step.rebuilt or (step.edited and step.edited.reordered):
            self._rest_of_round = iter(())

    def save_some(self) -> None:
        points = list(islice(self._rest_of_round, POINTS_AT_ONCE))
        self._save(point for point in points if point.key != JOURNAL_POINT)
        if len(points) < POINTS_AT_ONCE:
            self._rest_of_round = iter(list(self._engine.points.values()))
            self._last_round_began, self._round_began = self._round_began, self._engine.now

    def save_all(self) -> None:
        self._save(self._engine.points.values())

    def _save(self, points: Iterable[Point]) -> None:
        since = self._last_round_began
        self._writer.add_points(point for point in points if point.at is not None and point.at >= since)
