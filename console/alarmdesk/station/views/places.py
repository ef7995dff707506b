"""The site's points by number, for POINTS."""

from collections.abc import Iterable

from sortedcontainers import SortedList

from alarmdesk.engine.state import Point


class Places:
    def __init__(self, points: Iterable[Point], marked: Iterable[Point]) -> None:
        self.points = list(points)
        self.of = dict(zip(self.points, range(len(self.points)), strict=True))
        self.set_aside = SortedList(self.of[point] for point in marked if point in self.of)
        self._found: tuple[str, list[int]] | None = None

    def mark(self, point: Point, set_aside: bool) -> None:
        if (place := self.of.get(point)) is not None:
            (self.set_aside.add if set_aside else self.set_aside.discard)(place)

    def search(self, text: str) -> list[int]:
        """Of the points whose name, description or area holds the text."""
        if self._found is None or self._found[0] != text:
            wanted = text.casefold()
            words = (f"{p.key} {p.config.description} {p.config.area}".casefold() for p in self.points)
            self._found = (text, [place for place, each in enumerate(words) if wanted in each])
        return self._found[1]

    def forget_search(self) -> None:
        self._found = None
