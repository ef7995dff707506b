"""`[[callout]]` tables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from alarmdesk.engine.config import Site
from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry
from alarmdesk.site.secrets import Secret, read_secret, secret_keys
from alarmdesk.text import SECOND


def _url(given: object) -> str:
    url = v.text(given)
    if "://" not in url:
        raise ValueError("give an Apprise URL, such as mailto://... or json://...")
    if re.search(r"://[^/@]*:[^/@]*@|[?&](pass|password|token|secret|key)=", url):
        raise ValueError("keep secrets out of the site file: give url_env or url_file")
    return url


_LIST = {
    "name": v.name,
    "priority": v.whole(1, 4),
    "areas": v.names,
    "first_delay": v.duration,
    "pause": v.period,
    "to": v.anything,
}
_DESTINATION = {"name": v.name, **secret_keys("url"), "url": _url}


@dataclass(frozen=True)
class Destination:
    name: str  # the history shows this, and never the URL
    url: str | Secret


@dataclass(frozen=True)
class CalloutList:
    name: str
    to: tuple[Destination, ...]
    areas: frozenset[str] | None  # as points spell them; None is everywhere
    priority: int = 1
    first_delay: int = 0
    pause: int = 300 * SECOND


def read_callouts(entries: Sequence[Entry], site: Site) -> tuple[CalloutList, ...]:
    lists: dict[str, CalloutList] = {}
    for entry in entries:
        given = entry.read(_LIST, "name", "to")
        if given.get("to") == []:
            entry.report("to: give at least one destination", "to")
        if given.get("name") in lists:
            entry.report(f'there is already a call-out list named "{given["name"]}"', "name")
        given["to"] = tuple(map(_read_destination, entry.tables("to")))
        given["areas"] = _areas(entry, site, given["areas"]) if "areas" in given else None
        if "name" in given:
            lists[given["name"]] = CalloutList(**given)
    return tuple(lists.values())


def _read_destination(entry: Entry) -> Destination:
    given = entry.read(_DESTINATION, "name")
    if sum(key in entry.data for key in secret_keys("url")) != 1:
        entry.report("a destination needs one of url, url_env and url_file")
    return Destination(given.get("name", ""), given.get("url") or read_secret(entry, given, "url") or "")


def _areas(entry: Entry, site: Site, patterns: Sequence[str]) -> frozenset[str]:
    """An area takes in those below it: `North` covers `North/12kV`."""
    known, found = {point.area for point in site.points.values()}, set[str]()
    if not patterns:
        entry.report("areas: name at least one, or leave the key out for all", "areas")
    for index, pattern in enumerate(patterns):
        itself, below = v.wildcard(pattern), v.wildcard(f"{pattern}/*")
        matching = {
            area for area in known if itself.fullmatch(area.casefold()) or below.fullmatch(area.casefold())
        }
        if not matching:
            entry.report(f'no point is in the area "{pattern}"{entry.hint(pattern, known)}', "areas", index)
        found |= matching
    return frozenset(found)
