"""The list that POINTS shows. A point's place is its index in the site's order."""

from collections.abc import Iterable

from sortedcontainers import SortedList

from alarmdesk.engine.state import Point


class Places:
    def __init__(self, points: Iterable[Point], marked: Iterable[Point]) -> None:
        self.points = list(points)
        self.place_of = dict(zip(self.points, range(len(self.points)), strict=True))
        self.set_aside = SortedList(self.place_of[point] for point in marked if point in self.place_of)
        self._last_search: tuple[str, list[int]] | None = None

    def mark(self, point: Point, set_aside: bool) -> None:
        if point not in self.place_of:
            return
        if set_aside:
            self.set_aside.add(self.place_of[point])
        else:
            self.set_aside.discard(self.place_of[point])

    def search(self, text: str) -> list[int]:
        """Return the places of the points whose name, description or area holds the text."""
        if self._last_search is None or self._last_search[0] != text:
            wanted = text.casefold()
            words = (f"{p.key} {p.config.description} {p.config.area}".casefold() for p in self.points)
            self._last_search = (text, [place for place, each in enumerate(words) if wanted in each])
        return self._last_search[1]

    def forget_search(self) -> None:
        self._last_search = None
