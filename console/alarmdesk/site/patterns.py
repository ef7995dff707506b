"""Points by a pattern of * and ?."""

import re
from collections.abc import Iterable, Iterator

from alarmdesk.engine.config import FEED_PREFIX, STATION_PREFIX, PointConfig, Site
from alarmdesk.site import values as v

_SCANS = 10  # patterns that cost less to try on every point than an index costs to make


def is_pattern(site: Site, word: str) -> bool:
    """A point's exact name wins."""
    return ("*" in word or "?" in word) and not site.find(word)


def matching_points(site: Site, pattern: str, among: Iterable[str] | None = None) -> list[PointConfig]:
    """A feed's point or the station's own must be spelled out that far, so that none is hidden by accident."""
    wild, spelled = v.wildcard(pattern), pattern.casefold()
    links, own = spelled.startswith(FEED_PREFIX), spelled.startswith(STATION_PREFIX)
    return [
        point
        for point in map(
            site.points.__getitem__, filter(wild.fullmatch, site.points if among is None else among)
        )
        if (links or not point.is_link) and (own or not point.is_own)
    ]


class PatternIndex:
    """For the many patterns of a site's rules: each is tried only on the names that hold its rarest three letters."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self._asked = 0
        self._keys: dict[str, list[str]] = {}  # in the site's order, by three letters of theirs

    def matching(self, pattern: str) -> list[PointConfig]:
        self._asked += 1
        if self._asked <= _SCANS:
            return matching_points(self.site, pattern)
        if not self._keys:
            for key in self.site.points:
                for letters in set(_threes(f"\n{key}\n")):
                    self._keys.setdefault(letters, []).append(key)
        parts = re.split(r"[*?]", f"\n{pattern.casefold()}\n")
        holding = (self._keys.get(letters, []) for part in parts for letters in _threes(part))
        return matching_points(self.site, pattern, min(holding, key=len, default=None))


def _threes(text: str) -> Iterator[str]:
    return (text[start : start + 3] for start in range(len(text) - 2))
