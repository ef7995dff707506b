"""A short drill for a new site: a few of its alarms come in, and are to be acknowledged."""

from collections.abc import Iterator
from itertools import islice

from alarmdesk.drills.quiet import alarming_value, quiet_value
from alarmdesk.drills.starter import toml_keys, toml_script
from alarmdesk.engine.config import PointConfig, Site
from alarmdesk.text import SECOND, command_text, format_seconds

_ALARMS = 4
_APART, _TO_ANSWER = 5 * SECOND, 30 * SECOND  # the time between alarms, and the time to acknowledge each
Fault = tuple[PointConfig, str, float]  # a point, a condition, and a value that raises it


def _faults(site: Site) -> list[Fault]:
    """Choose the most urgent of the alarms that trip quickly, from status and analog points alike."""
    plain = (p for p in site.points.values() if not (p.is_link or p.following or {"*", "?"} & set(p.name)))
    found = [(point, *alarm) for point in plain if (alarm := alarming_value(point))]
    found.sort(key=lambda each: -each[0].priority_of(each[1]))
    found = [each for each in found if each[0].setting("trip_delay", each[1]) <= _TO_ANSWER] or found[:1]
    status = [each for each in found if each[0].states is not None]
    analog = [each for each in found if each[0].states is None]
    chosen = status[: _ALARMS // 2] + analog[: _ALARMS // 2]
    others = (each for each in found if each not in chosen)
    return [*chosen, *islice(others, _ALARMS - len(chosen))]


def _set(point: PointConfig, value: float) -> str:
    return command_text(
        "set", point.name, f"{value:.12g}" if point.states is None else point.states[int(value)]
    )


def _lines(faults: list[Fault], site: Site) -> Iterator[tuple[int, str]]:
    shown = [point for point, *_ in faults] or islice(
        (p for p in site.points.values() if not p.is_link), _ALARMS
    )
    yield from ((0, _set(point, quiet_value(point))) for point in shown)
    for number, (point, condition, value) in enumerate(faults, 1):
        yield number * _APART, _set(point, value)
        raised = number * _APART + point.setting("trip_delay", condition)
        yield raised, command_text("expect", point.name, "ALARM", condition=condition)
        yield raised, f"goal within={_TO_ANSWER // SECOND} {command_text('ack', point.name)}"
        yield raised + _TO_ANSWER + _APART, _set(point, quiet_value(point))


def first_drill(site: Site) -> str:
    faults = _faults(site)
    briefing = "Some alarms come in. Acknowledge each within 30 seconds."
    if not faults:
        briefing = "No point has an alarm yet. Give some a limit or a normal state in points.csv."
    keys = {"title": "A first drill", "briefing": briefing, "site": "site.toml"}
    lines = sorted(_lines(faults, site), key=lambda line: line[0])
    script = toml_script(f"{format_seconds(time):<4} {command}" for time, command in lines)
    head = "# Play it with `alarmdesk replay drill.toml`; add --headless to use it as a test.\n"
    return f"{head}\n[scenario]\n{toml_keys(keys)}script = {script}\n"
