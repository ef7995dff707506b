"""The tables that name points: groups, schedules and logic rules."""

from collections.abc import Container, Sequence
from datetime import date, datetime, time, timedelta
from functools import partial

from alarmdesk.engine import groups as slaved
from alarmdesk.engine.config import (
    Group,
    LogicRule,
    LogicTest,
    PointConfig,
    Schedule,
    Site,
)
from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry
from alarmdesk.site.patterns import PatternIndex
from alarmdesk.site.points import read_value
from alarmdesk.text import in_zone

_GROUP = {"master": v.name, "slaves": v.names, "timeout": v.duration, "sup": v.boolean, "ack": v.boolean}
_LOGIC = {"points": v.names, "when": v.anything, "release_delay": v.duration}
_TEST = {"point": v.name, "is": v.anything, "above": v.number, "below": v.number}


def _hint(entry: Entry, site: Site, name: str) -> str:
    return entry.hint(name, (point.name for point in site.points.values()))


def read_groups(entries: Sequence[Entry], site: Site) -> tuple[Group, ...]:
    read = [(entry, entry.read(_GROUP, "master", "slaves")) for entry in entries]
    whole = [(entry, given) for entry, given in read if "master" in given and "slaves" in given]
    groups = slaved.spell(site, (Group(**given) for _, given in whole))
    for fault in slaved.check(site, groups):
        entry = whole[fault.row][0]
        key: tuple[str | int, ...] = ("slaves", int(fault.field)) if fault.field.isdigit() else (fault.field,)
        hint = _hint(entry, site, fault.unknown) if fault.unknown else ""
        entry.report(fault.message + hint, *key, warning=fault.warning)
    return groups


def read_schedule(entry: Entry, index: PatternIndex) -> Schedule | None:
    keys: dict[str, v.Reader] = {
        "points": v.names,
        "days": v.days,
        "from": _time_or_date,
        "to": partial(_time_or_date, is_end=True),
    }
    given = entry.read(keys, "points", "from", "to")
    points = _matching(entry, index, given.get("points"))
    if "from" not in given or "to" not in given:
        return None
    start, end, zone = given["from"], given["to"], index.site.zone
    if isinstance(start, time) and isinstance(end, time):
        return Schedule(points, given.get("days", frozenset(range(7))), start, end)
    if isinstance(start, time) or isinstance(end, time):
        entry.report("give a date in both from and to, or in neither", "to")
    elif "days" in given:
        entry.report("days: a schedule with dates applies once, from start to end, so leave days out", "days")
    elif in_zone(end, zone) <= in_zone(start, zone):
        entry.report("to: it must be later than from", "to")
    else:
        return Schedule(points, frozenset(), start.time(), end.time(), (start.date(), end.date()))
    return None


def _time_or_date(given: object, is_end: bool = False) -> time | datetime:
    """Read a time of day, or a date with a time. A date alone stands for the whole of that day."""
    typed = str(given).strip()
    if "-" not in typed and "/" not in typed:
        return v.time_of_day(given)
    day, _, hour = typed.replace("T", " ").partition(" ")
    try:
        moment = datetime.combine(date.fromisoformat(day), v.time_of_day(hour or "00:00"))
        ends_the_day = hour.strip() == "24:00" or (is_end and not hour)
        return moment + timedelta(days=1) if ends_the_day else moment
    except (ValueError, OverflowError):
        raise ValueError(
            f'{v.shown(given)} is not a date and time in the site\'s zone, such as "2027-03-13 22:00"'
        ) from None


def read_logic(entry: Entry, index: PatternIndex) -> LogicRule:
    given = entry.read(_LOGIC, "points", "when")
    if given.get("when") == []:
        entry.report("when: give at least one test", "when")
    tests = tuple(test for each in entry.tables("when") for test in read_tests(each, index.site))
    points = _matching(entry, index, given.get("points"), {test.point for test in tests})
    return LogicRule(points, tests, given.get("release_delay", 0))


def read_tests(entry: Entry, site: Site) -> list[LogicTest]:
    given = entry.read(_TEST, "point")
    name = given.pop("point", None)
    point = site.find(name) if name else None
    if not entry.data.keys() & {"is", "above", "below"}:
        entry.report("a test needs one of is, above and below")
    if point is None:
        if name:
            entry.report(f'no point is named "{name}"{_hint(entry, site, name)}', "point")
        return []
    tests = (_read_test(entry, point, relation, raw) for relation, raw in given.items())
    return [test for test in tests if test]


def _read_test(entry: Entry, point: PointConfig, relation: str, given: object) -> LogicTest | None:
    if relation != "is" and point.states is not None:
        entry.report(f"{relation} is for analog points: test {point.name} with is", relation)
        return None
    value = read_value(entry, point, given, relation)
    return None if value is None else LogicTest(point.name, relation, value, point.show(value))


def _matching(
    entry: Entry, points: PatternIndex, patterns: Sequence[str] | None, tested: Container[str] = ()
) -> tuple[str, ...]:
    """Return the names that match.

    A pattern spares the `tested` points, since a rule would otherwise hide its own cause.
    """
    if patterns == ():
        entry.report("points: name at least one", "points")
    site = points.site
    found: dict[str, None] = {}
    for index, pattern in enumerate(patterns or ()):
        if point := site.find(pattern):
            found[point.name] = None
            if point.name in tested:
                message = f"this rule disables {point.name}, which it tests, and so can hide its own cause"
                entry.report(message, "points", index, warning=True)
            continue
        names = [point.name for point in points.matching(pattern)]
        if not names:
            entry.report(f'no point matches "{pattern}"{_hint(entry, site, pattern)}', "points", index)
        elif all(name in tested for name in names):
            message = f'"{pattern}" disables nothing: it matches only what this rule tests'
            entry.report(message, "points", index, warning=True)
        found.update(dict.fromkeys(name for name in names if name not in tested))
    return tuple(found)
