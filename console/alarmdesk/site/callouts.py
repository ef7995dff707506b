"""Reads the `[[callout]]` tables."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import time, tzinfo
from typing import Any

from alarmdesk.engine.config import PointConfig, Schedule, Site
from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry
from alarmdesk.site.feeds import AnyFeed
from alarmdesk.site.roster import ANY_TITLE, Roster, Shifts
from alarmdesk.site.secrets import Secret, read_secret, secret_keys
from alarmdesk.text import SECOND, count, first_few

DAY = 86400  # seconds
WEEK = 7 * DAY
MAX_NAMED = 3  # how many gaps or points a warning names
_FEED_TYPES_THAT_NAME_POINTS = ("lines", "mqtt", "simulated")  # They may bring a point that names no feed.


def _url(given: object) -> str:
    url = v.text(given)
    if "://" not in url:
        raise ValueError("give an Apprise URL, such as mailto://... or json://...")
    # In host:25?from=a@b, what follows the colon is a port and a query, and no password.
    if re.search(r"://[^/@]*:(?!\d+\?\w+=)[^/@]*@|[?&](pass|password|token|secret|key)=", url):
        raise ValueError("keep secrets out of the site file: give url_env or url_file")
    return url


def _no_tls(given: object) -> bool:
    if v.boolean(given):
        raise ValueError("TLS is asked for in the URL, as by mailtos:// or jsons://; leave this key out")
    return False


def _title(given: object) -> str:
    title = v.name(given)
    if title != ANY_TITLE and (ANY_TITLE in title or not re.search(r"\w", title)):
        raise ValueError(f'give words that the events\' titles have, or "{ANY_TITLE}" alone for every event')
    return title


def _roster_file(given: object) -> str:
    file = v.name(given)
    if "://" in file:
        raise ValueError("give a file, not a URL; have a job such as cron fetch the calendar to it")
    return file


_LIST = {
    "name": v.name,
    "priority": v.whole(1, 4),
    "areas": v.names,
    "first_delay": v.duration,
    "pause": v.period,
    "standing": v.boolean,
    "follow_up": v.boolean,
    "all_at_once": v.boolean,
    "to": v.anything,
}
_DUTY = {"days": v.days, "from": v.time_of_day, "to": v.time_of_day}
_DESTINATION = {
    "name": v.name,
    **secret_keys("url"),
    "url": _url,
    "tls": _no_tls,
    "after": v.duration,
    "roster": _roster_file,
    "title": _title,
    **_DUTY,
}


@dataclass(frozen=True)
class Destination:
    name: str  # The history shows this, and never the URL.
    url: str | Secret
    duty: Schedule | Roster | None = None  # With none, it is always on duty.
    place: tuple[str, int | None] = field(default=("", None), compare=False)  # its file and line
    allows_clear_password: bool = False
    after: int = 0  # It is called only about an alarm that has waited this long.

    def on_duty(self, zone: tzinfo, wall: int) -> bool:
        return self.duty is None or self.duty.window(zone, wall)[0]


@dataclass(frozen=True)
class CalloutList:
    name: str
    to: tuple[Destination, ...]
    areas: frozenset[str] | None  # as points spell them; None is everywhere
    priority: int = 1
    first_delay: int = 0
    pause: int = 300 * SECOND
    standing: bool = True  # It is called about an alarm that a rule or a timer has brought back.
    follow_up: bool = False
    all_at_once: bool = False  # A round calls all who are due, and not the next in turn.
    alarm: str = ""  # the station's own point that alarms when its calls fail
    naming_feeds: frozenset[str] = frozenset()  # feeds that may bring a point which names no feed
    # Destinations are equal whatever their shifts. This makes a list differ once its shifts have changed.
    shifts: tuple[Shifts, ...] = field(init=False, hash=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "shifts", tuple(roster.shifts for roster in self.rosters))

    @property
    def rosters(self) -> list[Roster]:
        return [each.duty for each in self.to if isinstance(each.duty, Roster)]

    def covers(self, area: str) -> bool:
        return self.areas is None or area in self.areas

    def covers_feed(self, feed: str, points: Iterable[tuple[PointConfig, str | None]]) -> bool:
        """Return whether any of a feed's points is in the list's areas.

        Each of `points` comes with its feed's name, if that is known.
        """
        if self.areas is None:
            return True
        feeds = (feed, None) if feed in self.naming_feeds else (feed,)
        return any(
            name in feeds and point.area in self.areas and not (point.is_link or point.is_own)
            for point, name in points
        )


def read_callouts(entries: Sequence[Entry], site: Site, feeds: Sequence[AnyFeed]) -> tuple[CalloutList, ...]:
    lists: dict[str, CalloutList] = {}
    naming = frozenset(feed.name for feed in feeds if feed.type in _FEED_TYPES_THAT_NAME_POINTS)
    for entry in entries:
        given = entry.read(_LIST, "name", "to")
        if given.get("to") == []:
            entry.report("to: give at least one destination", "to")
        if given.get("name") in lists:
            entry.report(f'there is already a call-out list named "{given["name"]}"', "name")
        given["to"] = tuple(map(_read_destination, entry.tables("to")))
        given["areas"] = _areas(entry, site, given["areas"]) if "areas" in given else None
        if gaps := _hours_uncovered(given["to"]):
            entry.report(f"nobody is on duty {first_few(gaps, MAX_NAMED)}", "to", warning=True)
        soonest = min((each.after for each in given["to"]), default=0)
        if (late := _hours_uncovered([each for each in given["to"] if each.after == soonest])) != gaps:
            message = f"nobody who is called first is on duty {first_few(late, MAX_NAMED)}"
            entry.report(message, "to", warning=True)
        if "name" in given:
            alarm = f"station.callout.{given['name']}"
            taken = {each.alarm.casefold() for each in lists.values()}
            while site.find(alarm) or alarm.casefold() in taken:
                alarm += "+"
            lists[given["name"]] = CalloutList(**given, alarm=alarm, naming_feeds=naming)
    if lists and (missed := _urgent_and_uncovered(site, list(lists.values()))):
        message = f"no call-out list covers {count(len(missed), 'point')} of priority 3 or 4: {first_few(missed, MAX_NAMED)}"
        entries[0].report(message, warning=True)
    return tuple(lists.values())


def _read_destination(entry: Entry) -> Destination:
    given = entry.read(_DESTINATION, "name")
    if sum(key in entry.data for key in secret_keys("url")) != 1:
        entry.report("a destination needs one of url, url_env and url_file")
    return Destination(
        given.get("name", ""),
        given.get("url") or read_secret(entry, given, "url") or "",
        _read_duty(entry, given),
        (str(entry.source.path), entry.line()),
        allows_clear_password="tls" in given,
        after=given.get("after", 0),
    )


def _read_duty(entry: Entry, given: Mapping[str, Any]) -> Schedule | Roster | None:
    if ("from" in entry.data) != ("to" in entry.data):
        entry.report("give both from and to, or neither for whole days")
    if "title" in entry.data and "roster" not in entry.data:
        entry.report("title picks events from a roster: give roster too", "title")
    days = given.get("days", frozenset(range(7)))
    start, end = given.get("from", time()), given.get("to", time())
    hours = Schedule((), days, start, end) if given.keys() & _DUTY else None
    if file := given.get("roster"):
        return Roster(file, entry.path_to(file), given.get("title", given.get("name", "")), hours)
    return hours


def _areas(entry: Entry, site: Site, patterns: Sequence[str]) -> frozenset[str]:
    """Return the areas that match. An area takes in those below it: `North` covers `North/12kV`."""
    known = {point.area for point in site.points.values()}
    found: set[str] = set()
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


# Warnings


def _hours_uncovered(destinations: Sequence[Destination]) -> list[str]:
    shifts = []  # in seconds from Monday's start
    for duty in (destination.duty for destination in destinations):
        if not isinstance(duty, Schedule):  # `check` finds a roster's gaps once it has read the file.
            return []
        start, end = (each.hour * 3600 + each.minute * 60 + each.second for each in (duty.start, duty.end))
        if end <= start:
            end += DAY
        shifts += [(day * DAY + start, day * DAY + end) for day in duty.days]
    if not shifts:
        return []
    shifts.sort()
    gaps = []
    # Sunday's last shift may run into Monday.
    covered = max(shifts[0][0], max(end for _, end in shifts) - WEEK)
    for start, end in [*shifts, (shifts[0][0] + WEEK, 0)]:
        if start > covered:
            gaps.append(f"from {_in_the_week(covered)} to {_in_the_week(start)}")
        covered = max(covered, end)
    return gaps


def _in_the_week(seconds: int) -> str:
    return f"{v.DAYS[seconds // DAY % 7][:3].title()} {seconds % DAY // 3600:02}:{seconds % 3600 // 60:02}"


def _urgent_and_uncovered(site: Site, lists: Sequence[CalloutList]) -> list[str]:
    def covers(callout: CalloutList, point: PointConfig) -> bool:
        if point.is_link:
            return callout.covers_feed(point.link_of, ((each, each.feed) for each in site.points.values()))
        return callout.covers(point.area)

    def covered(point: PointConfig, priority: int) -> bool:
        return any(priority >= each.priority and covers(each, point) for each in lists)

    def urgent(point: PointConfig) -> set[int]:
        return {point.priority_of(each) for each in point.conditions if each != "control"} & {3, 4}

    return [point.name for point in site.points.values() if not all(covered(point, p) for p in urgent(point))]
