"""A site as a live station needs it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from alarmdesk.engine.config import FEED_PREFIX, JOURNAL_POINT, PointConfig, Site
from alarmdesk.problems import BadInput, Problem
from alarmdesk.remote import local_socket
from alarmdesk.site.callouts import CalloutList
from alarmdesk.site.extras import extras_needed, why_unusable
from alarmdesk.site.gem import GemConfig
from alarmdesk.site.loader import SiteFile, load_site
from alarmdesk.site.locate import machine_zone
from alarmdesk.text import command_text, quote

_JOURNAL = PointConfig(
    JOURNAL_POINT,
    {0: "OK", 1: "FAILING"},
    frozenset({0}),
    description="Journal",
    guidance="Alarms still work, but nothing is being saved. AEHIST says why. If the disk is full, free space outside the state folder.",
    priority=4,
    is_own=True,
)
# A station has this point only once it has had a fault.
ENGINE_FAULT = PointConfig(
    "station.engine",
    {0: "OK", 1: "FAULT"},
    frozenset({0}),
    description="Alarm engine",
    guidance="alarmdesk itself has failed, so alarms may be wrong. AEHIST says where. Restart the station, and report it.",
    priority=4,
    is_own=True,
)


HOST_POINT = "station.gem"


def _host_alarm(gem: GemConfig) -> PointConfig:
    return PointConfig(
        HOST_POINT,
        {0: "UP", 1: "DOWN"},
        frozenset({0}),
        description="GEM host link",
        guidance="The factory host is not getting alarm reports, so tell it of alarms another way. GEM and AEHIST say why.",
        priority=gem.priority,
        trip_delay=gem.grace,
        is_own=True,
    )


def _list_alarm(callout: CalloutList) -> PointConfig:
    check = command_text("testcall", callout.name)
    return replace(
        _JOURNAL,
        name=callout.alarm,
        description=f"Call-out list {callout.name}",
        guidance=f"No call got through, so reach its people another way. AEHIST says why. Once mended, `{check}` clears this.",
    )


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
    own = [_JOURNAL, *map(_list_alarm, loaded.callouts)]
    if loaded.gem and not loaded.site.find(HOST_POINT):  # a site that has taken the name keeps its own
        own.append(_host_alarm(loaded.gem))
    return replace(loaded, site=_with_points(replace(loaded.site, live=True), own))


def _with_points(site: Site, points: Sequence[PointConfig]) -> Site:
    return (
        replace(site, points={**site.points, **{point.name.casefold(): point for point in points}})
        if points
        else site
    )


def with_unlisted(site: Site, adopted: Sequence[PointConfig], faulted: bool) -> Site:
    """With the points that no file lists. A site that has taken the fault point's name keeps its own."""
    fault = [ENGINE_FAULT] if faulted and not site.find(ENGINE_FAULT.name) else []
    return _with_points(site, [*adopted, *fault])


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


def lock_state(folder: Path, site: Path, refusal: str = "") -> BaseFileLock:
    """Make the state folder, and hold it against a second station for as long as this process lives."""
    attach = f"alarmdesk attach {quote(str(site)) if local_socket.AVAILABLE else 'NATS-URL'}"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = FileLock(folder / "lock", timeout=0)
        lock.acquire()
    except Timeout:
        message = refusal or f"another station is already running on this state; see it with: {attach}"
        raise BadInput(Problem(str(folder), None, message)) from None
    except OSError as error:
        hint = f". If another user is running it, see it with: {attach}" * isinstance(error, PermissionError)
        raise BadInput(
            Problem(str(folder), None, f"cannot be used for the journal: {error.strerror}{hint}")
        ) from None
    return lock
