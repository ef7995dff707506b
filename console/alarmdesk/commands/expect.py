"""`expect`: compares the engine's present state with what a script says it should be."""

from alarmdesk.commands.command import Expect
from alarmdesk.engine.config import FLAGS
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.state import NORMAL
from alarmdesk.text import format_seconds

SINCE_TOLERANCE = 1000  # microseconds


def _format(key: str, value: object) -> str:
    if key == "since" and isinstance(value, int):
        value = format_seconds(value)
    elif isinstance(value, bool):
        value = "yes" if value else "no"
    return str(value) if key == "words" else f"{key}={'none' if value is None else value}"


def mismatch(engine: Engine, expect: Expect, start: int) -> str | None:
    """Say what was expected and what was found, or return None if they agree. Times count from `start`."""
    point, wanted = engine.point(expect.point), expect.wanted
    condition = expect.condition
    if condition:
        alarm = point.alarms.get(condition)
        alarms = [alarm] if alarm else []
        words = alarm.words if alarm else NORMAL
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
        since, wanted_since = alarm.since - start, wanted.get("since")
        if isinstance(wanted_since, int) and abs(since - wanted_since) < SINCE_TOLERANCE:
            since = wanted_since
        found["since"] = since
        if wanted.get("master") in alarm.masters:  # Any one of its masters will do.
            found["master"] = wanted["master"]
        else:
            found["master"] = ",".join(alarm.masters) or None
    wrong = [key for key, value in wanted.items() if found.get(key) != value]
    if not wrong:
        return None
    expected = " ".join(_format(key, wanted[key]) for key in wrong)
    actual = " ".join(_format(key, found.get(key)) for key in dict.fromkeys(["words", *wrong]))
    subject = f"{expect.point} {condition}" if condition else expect.point
    return f"{subject}: expected {expected}, found {actual}"
