"""Finds points by a pattern of * and ?."""

import re
from collections.abc import Iterable, Iterator

from alarmdesk.engine.config import FEED_PREFIX, STATION_PREFIX, PointConfig, Site
from alarmdesk.site import values as v

_PATTERNS_BEFORE_INDEX = 10  # So few cost less to try on every point than an index costs to make.


def is_pattern(site: Site, word: str) -> bool:
    """Return whether a word is a pattern. A point's exact name never is."""
    return ("*" in word or "?" in word) and not site.find(word)


def matching_points(site: Site, pattern: str, among: Iterable[str] | None = None) -> list[PointConfig]:
    """Return the points that match, among some keys or among all.

    A pattern matches a feed's point or the station's own only if it starts with their prefix, so that none is hidden
    by accident.
    """
    wild, spelled = v.wildcard(pattern), pattern.casefold()
    links, own = spelled.startswith(FEED_PREFIX), spelled.startswith(STATION_PREFIX)
    keys = filter(wild.fullmatch, site.points if among is None else among)
    found = (site.points[key] for key in keys)
    return [point for point in found if (links or not point.is_link) and (own or not point.is_own)]


class PatternIndex:
    """Matches the many patterns of a site's rules, trying each only on the names that hold its rarest trigram."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self._asked = 0
        self._keys: dict[str, list[str]] = {}  # points' keys by trigram, in the site's order

    def matching(self, pattern: str) -> list[PointConfig]:
        self._asked += 1
        if self._asked <= _PATTERNS_BEFORE_INDEX:
            return matching_points(self.site, pattern)
        if not self._keys:
            for key in self.site.points:
                for letters in set(_trigrams(f"\n{key}\n")):
                    self._keys.setdefault(letters, []).append(key)
        parts = re.split(r"[*?]", f"\n{pattern.casefold()}\n")
        holding = (self._keys.get(letters, []) for part in parts for letters in _trigrams(part))
        return matching_points(self.site, pattern, min(holding, key=len, default=None))


def _trigrams(text: str) -> Iterator[str]:
    return (text[start : start + 3] for start in range(len(text) - 2))
