"""A site as a live station needs it: with the points that no file lists."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from alarmdesk.engine.config import FEED_PREFIX, PointConfig, Site
from alarmdesk.problems import BadInput, Problem
from alarmdesk.site.extras import extras_needed, why_unusable
from alarmdesk.site.loader import SiteFile, load_site
from alarmdesk.site.locate import machine_zone
from alarmdesk.station.live.own_alarms import own_alarms


def load_live_site(path: Path) -> SiteFile:
    """With the station's own points. Raises BadInput, also for an extra that is missing or will not load."""
    loaded = load_site(path, machine_zone())
    for feed in loaded.feeds:
        if feed.settings is None:
            raise BadInput(
                Problem(str(path), None, f"to run live, the feed {feed.name} needs listen or path")
            )
    if faults := list(filter(None, map(why_unusable, extras_needed(loaded)))):
        raise BadInput(*(Problem(str(path), None, fault) for fault in faults))
    return replace(loaded, site=_with_points(replace(loaded.site, live=True), list(own_alarms(loaded))))


def _with_points(site: Site, points: Sequence[PointConfig]) -> Site:
    return (
        replace(site, points={**site.points, **{point.name.casefold(): point for point in points}})
        if points
        else site
    )


def with_unlisted(site: Site, adopted: Sequence[PointConfig], occasional: Sequence[PointConfig]) -> Site:
    """With the points that no file lists. A site that has taken an occasional alarm's name keeps its own."""
    return _with_points(site, [*adopted, *(alarm for alarm in occasional if not site.find(alarm.name))])


def still_unlisted(site: Site, adopted: Sequence[PointConfig]) -> list[PointConfig]:
    """The adopted points whose feed is still there, and which the site has not come to list itself."""
    taken = {(point.feed, point.address) for point in site.points.values()} if adopted else set()
    return [
        point
        for point in adopted
        if site.find(f"{FEED_PREFIX}{point.feed}")
        and not site.find(point.name)
        and (point.feed, point.address) not in taken
    ]
