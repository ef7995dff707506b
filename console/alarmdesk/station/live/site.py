"""A site as a live station needs it."""

from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from alarmdesk.engine.config import FEED_PREFIX, PointConfig, Site
from alarmdesk.problems import BadInput, Problem
from alarmdesk.remote import local_socket
from alarmdesk.site.loader import JOURNAL_POINT, SiteFile, load_site
from alarmdesk.site.locate import machine_zone
from alarmdesk.text import quote

_JOURNAL = PointConfig(
    JOURNAL_POINT,
    {0: "OK", 1: "FAILING"},
    frozenset({0}),
    description="Journal",
    guidance="Alarms still work, but nothing is being saved. AEHIST says why. If the disk is full, free space outside the state folder.",
    priority=4,
)


def load_live_site(path: Path) -> SiteFile:
    """With the station's own point. Raises BadInput, also for an extra that is not installed."""
    loaded = load_site(path, machine_zone())
    for feed in loaded.feeds:
        if feed.settings is None:
            raise BadInput(
                Problem(str(path), None, f"to run live, the feed {feed.name} needs listen or path")
            )
    missing = ["callout"] if loaded.callouts and not find_spec("apprise") else []
    missing += ["nats"] if loaded.nats and not find_spec("nats") else []
    for kind in dict.fromkeys(feed.type for feed in loaded.feeds):
        try:
            import_module(f"alarmdesk.feeds.{kind}")
        except ImportError:
            missing.append(kind)
    if missing:
        raise missing_extras(path, missing)
    return replace(loaded, site=with_points(loaded.site, [_JOURNAL]))


def with_points(site: Site, points: Sequence[PointConfig]) -> Site:
    return (
        replace(site, points={**site.points, **{point.name.casefold(): point for point in points}})
        if points
        else site
    )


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


def missing_extras(path: Path, extras: list[str]) -> BadInput:
    advice = f"from the checkout, run pip install '.[{','.join(extras)}]'"
    return BadInput(Problem(str(path), None, f"this site needs the extra {' and '.join(extras)}: {advice}"))


def lock_state(site: SiteFile) -> BaseFileLock:
    """Make the state folder, and hold it against a second station for as long as this process lives."""
    folder = site.state
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = FileLock(folder / "lock", timeout=0)
        lock.acquire()
    except Timeout:
        where = quote(str(site.path)) if local_socket.AVAILABLE else "and its NATS server's URL"
        message = f"another station is already running on this state; see it with: alarmdesk attach {where}"
        raise BadInput(Problem(str(folder), None, message)) from None
    except OSError as error:
        raise BadInput(
            Problem(str(folder), None, f"cannot be used for the journal: {error.strerror}")
        ) from None
    return lock
