"""Finds each sample's point. Most samples change nothing but a value, and take a short way."""

from collections.abc import Iterable

from alarmdesk.engine.arrivals import MAX_STAMP_LEAD
from alarmdesk.engine.config import Sample
from alarmdesk.engine.inputs import Reading, Readings
from alarmdesk.engine.parts import Parts
from alarmdesk.engine.state import Point

Failure = tuple[str, Exception]  # the name in a sample, and what went wrong in judging it


def judge_samples(parts: Parts, batch: Iterable[Sample]) -> list[str]:
    """Judge samples in order, and return the names that are no point's."""
    log = parts.log
    known = parts.routes.setdefault(None, {})
    now, due = log.now, log.timers.next_due
    unknown = []
    try:
        for time, name, value in batch:
            try:
                point = known[name]
                if (
                    point.low <= value <= point.high  # type: ignore[operator]
                    and now <= time < due
                    and (not point.max_change_per_us or point.accept_within_rate(value, time, None))  # type: ignore[arg-type]
                ):
                    point.value = value  # type: ignore[assignment]
                    point.at = now = time
                    continue
            except (KeyError, TypeError):
                pass  # a first sample, a bad one or a state's name
            log.now = now
            if not judge_sample(parts, time, name, value):
                unknown.append(name)
            now, due = log.now, log.timers.next_due
    finally:
        log.now = max(now, log.now)
    return unknown


def judge_sample(parts: Parts, time: int, name: str, value: object) -> bool:
    """Judge one sample the long way, and return whether there is such a point."""
    if point := _find_point(parts, time, name, None):
        parts.judge.sample(point, _read(parts, point, value))
    return point is not None


def _find_point(parts: Parts, time: int, name: str, feed: str | None) -> Point | None:
    """Move on to a sample's time, and find its point. The short way will know that name from now on."""
    log = parts.log
    if log.now <= time < log.timers.next_due:
        log.now = time
    else:
        parts.advance(time)
    point = parts.points.get(name.casefold())
    if point and point.route != (feed, name):
        forget_route(parts, point)
        point.route = (feed, name)
        parts.routes.setdefault(feed, {})[name] = point
        point.feed = feed or point.feed
    return point


def _read(parts: Parts, point: Point, value: object) -> float | None:
    number = point.config.read(value)
    if number is None and value is not None and point.config.states is not None:
        parts.quality.unknown_state(point, value)
    return number


def judge_together(parts: Parts, batch: Iterable[Sample]) -> list[str]:
    deferred: dict[Point, None] = {}
    parts.rules.deferred = deferred
    try:
        unknown = judge_samples(parts, batch)
    finally:
        parts.rules.deferred = None
    for point in deferred:
        parts.rules.release(point)
    return unknown


def judge_initial(parts: Parts) -> None:
    points = [point for point in parts.points.values() if point.config.initial is not None]
    judge_together(parts, [(parts.log.now, point.config.name, point.config.initial) for point in points])
    for point in points:
        point.base_is_initial = True
        point.judge_next_sample()


def judge_readings(parts: Parts, given: Readings) -> tuple[list[str], list[Failure], list[Reading]]:
    """Judge a live feed's samples, all at one moment.

    Returns the names that are no point's, the errors in judging, and the readings that were too old to believe.
    """
    log, now, feed = parts.log, parts.log.now, given.feed
    known, timers, latest_stamp = parts.routes.setdefault(feed, {}), log.timers, log.wall + MAX_STAMP_LEAD
    unknown: list[str] = []
    failures: list[Failure] = []
    ignored: list[Reading] = []
    nothing_due = now < timers.next_due
    for name, value, stamp in given.readings:
        try:
            point = known[name]
            if (
                point.low <= value <= point.high  # type: ignore[operator]
                and nothing_due
                and (value != point.value or now < point.next_repeat)
                and (stamp is None or stamp >= point.newest_stamp)
                and (not point.max_change_per_us or point.accept_within_rate(value, now, stamp))  # type: ignore[arg-type]
            ):
                point.value, point.at = value, now  # type: ignore[assignment]
                if stamp is not None and stamp <= latest_stamp:
                    point.newest_stamp = stamp
                continue
        except (KeyError, TypeError):
            pass
        if (found := _find_point(parts, now, name, feed)) is None:
            unknown.append(name)
            continue
        try:
            if not parts.arrivals.take(found, _read(parts, found, value), stamp):
                ignored.append((name, value, stamp))
        except Exception as error:  # noqa: BLE001 - it must not cost the other readings
            failures.append((found.config.name, error))
            log.field_time, log.changed[found] = None, None
            log.doubt(found)
        nothing_due = now < timers.next_due
    for name in {name: None for name, _, _ in ignored}:
        log.restate(parts.point(name))
    return unknown, failures, ignored


def forget_route(parts: Parts, point: Point) -> None:
    if point.route:
        del parts.routes[point.route[0]][point.route[1]]
        point.route = None
