"""`expect`: compares the engine's present state with what a script says it should be."""

from alarmdesk.commands.command import Expect
from alarmdesk.engine.config import FLAGS
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.state import NORMAL
from alarmdesk.text import format_seconds


def _say(key: str, value: object) -> str:
    if key == "since" and isinstance(value, int):
        value = format_seconds(value)
    elif isinstance(value, bool):
        value = "yes" if value else "no"
    return str(value) if key == "words" else f"{key}={'none' if value is None else value}"


def mismatch(engine: Engine, expect: Expect, start: int) -> str | None:
    """What was expected and what was found, or None if they agree."""
    point, wanted = engine.point(expect.point), expect.wanted
    if condition := expect.condition:
        alarm = point.alarms.get(condition)
        alarms, words = [alarm] if alarm else [], alarm.words if alarm else NORMAL
    else:
        alarm, alarms, words = point.most_pressing, list(point.alarms.values()), point.words
    found: dict[str, object] = {
        "words": words,
        "listed": any(each.listed for each in alarms),
        "raised": sum(each.raised for each in alarms),
        "disabled": ",".join(flag for flag in FLAGS if flag in point.flags) or "no",
    }
    if alarm and alarm.tripped:
        found["priority"] = alarm.priority
        since = alarm.since - start
        near = isinstance(asked := wanted.get("since"), int) and abs(since - asked) < 1000
        found["since"] = asked if near else since
        found["master"] = (
            wanted["master"] if wanted.get("master") in alarm.masters else ",".join(alarm.masters) or None
        )
    wrong = [key for key, value in wanted.items() if found.get(key) != value]
    if not wrong:
        return None
    expected = " ".join(_say(key, wanted[key]) for key in wrong)
    actual = " ".join(_say(key, found.get(key)) for key in dict.fromkeys(["words", *wrong]))
    return f"{expect.point}{f' {condition}' if condition else ''}: expected {expected}, found {actual}"
