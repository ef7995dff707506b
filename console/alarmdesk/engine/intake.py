"""Finds each sample's point. Most samples change nothing but a value, and take a short way."""

from collections.abc import Iterable

from alarmdesk.engine.config import Sample
from alarmdesk.engine.inputs import Readings
from alarmdesk.engine.parts import Parts
from alarmdesk.engine.state import Point

Failure = tuple[str, Exception]  # the name in a sample, and what went wrong in judging it


def judge_samples(
    parts: Parts, batch: Iterable[Sample], feed: str | None = None, failures: list[Failure] | None = None
) -> list[str]:
    """In order. Returns the names that are no point's."""
    log = parts.log
    known = parts.routes.setdefault(feed, {})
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
            if not judge_sample(parts, time, name, value, feed, None, failures):
                unknown.append(name)
            now, due = log.now, log.timers.next_due
    finally:
        log.now = max(now, log.now)
    return unknown


def judge_sample(
    parts: Parts,
    time: int,
    name: str,
    value: object,
    feed: str | None = None,
    field_time: int | None = None,
    failures: list[Failure] | None = None,
) -> bool:
    """Returns whether there is such a point. With `failures`, an error goes there and leaves the point BAD."""
    log = parts.log
    if log.now <= time < log.timers.next_due:
        log.now = time
    else:
        parts.advance(time)
    point = parts.points.get(name.casefold())
    if point is None:
        return False
    if point.route != (feed, name):
        forget_route(parts, point)
        point.route = (feed, name)
        parts.routes.setdefault(feed, {})[name] = point
        point.feed = feed or point.feed
    try:
        number = point.config.read(value)
        if number is None and value is not None and point.config.states is not None:
            parts.quality.unknown_state(point, value)
        parts.judge.sample(point, number, field_time)
    except Exception as error:
        if failures is None:
            raise
        failures.append((point.config.name, error))
        log.field_time, log.changed[point] = None, None
        log.doubt(point)
    return True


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


def judge_readings(parts: Parts, given: Readings, failures: list[Failure]) -> list[str]:
    """As `judge_samples`, but all at one moment, and each with its field time."""
    now, feed = parts.log.now, given.feed
    known, timers, unknown = parts.routes.setdefault(feed, {}), parts.log.timers, []
    nothing_due = now < timers.next_due
    for name, value, stamp in given.readings:
        try:
            point = known[name]
            if (
                point.low <= value <= point.high  # type: ignore[operator]
                and nothing_due
                and (not point.max_change_per_us or point.accept_within_rate(value, now, stamp))  # type: ignore[arg-type]
            ):
                point.value, point.at = value, now  # type: ignore[assignment]
                continue
        except (KeyError, TypeError):
            pass
        if not judge_sample(parts, now, name, value, feed, stamp, failures):
            unknown.append(name)
        nothing_due = now < timers.next_due
    return unknown


def forget_route(parts: Parts, point: Point) -> None:
    if point.route:
        del parts.routes[point.route[0]][point.route[1]]
        point.route = None
