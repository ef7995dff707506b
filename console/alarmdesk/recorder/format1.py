"""A line of a format 1 record as today's inputs. Its commands are text, so it is read against the running engine."""

from alarmdesk.commands import command as c
from alarmdesk.commands.parsing import parse
from alarmdesk.commands.refusals import logging_refusal
from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import Group, Site
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import EventKind
from alarmdesk.engine.rows import State
from alarmdesk.journal import format1
from alarmdesk.recorder.lines import Fields, typed
from alarmdesk.site.changes import edit_between

FIELDS = {
    "start": {"site", "state"},
    "clock": {"wall"},
    "samples": {"feed", "readings"},
    "command": {"text", "who", "by", "seen"},
    "store": {"groups", "who"},
    "reload": {"site", "who"},
    "log": {"kind", "text", "point", "who"},
}


def wall_less_now(start: Fields) -> int:
    return int(format1.shared("clock", start["state"]["shared"]["clock"])["offset"])


def play(engine: Engine, line: Fields) -> None:
    """Raises Refused as the station's engine did; and for damage ValueError, TypeError, LookupError or Mistake."""
    if line["input"] == "start":
        state = typed(format1.state(line["state"]), State)
        engine.apply(i.Start(typed(line["site"], Site), state, line["at"], line["at"] + state.clock.offset))
        return
    engine.apply(i.Advance(line["at"]))
    match line["input"]:
        case "clock":
            engine.apply(i.SetClock(line["wall"]))
        case "samples":
            engine.apply(i.Readings(line["feed"], line["readings"]))
        case "log":
            engine.apply(i.Log(EventKind(line["kind"]), line["text"], line["point"], line["who"]))
        case "store":
            engine.apply(
                i.Act(i.Store(typed(format1.groups(line["groups"]), tuple[Group, ...])), line["who"])
            )
        case "reload":
            site = typed(line["site"], Site)
            engine.apply(edit_between(engine.site, site))
            if site.groups != engine.stored:
                engine.apply(i.Act(i.Store(site.groups), line["who"]))
        case "command":
            command = parse(line["text"], engine.site)
            if not isinstance(command.wanted, c.ForTheHost):  # `status` was recorded, and changes nothing
                with logging_refusal(engine.apply, command, line["who"]):
                    engine.apply(i.Act(command.wanted, line["who"], line["by"], line["seen"]))
