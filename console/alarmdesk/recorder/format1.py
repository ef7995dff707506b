"""Turns the lines of a format 1 `--record` file into today's inputs."""

from contextlib import suppress

from alarmdesk.commands import command as c
from alarmdesk.commands.parsing import parse
from alarmdesk.commands.refusals import logging_refusal
from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import Group, Site
from alarmdesk.engine.engine import NO_SITE, Engine
from alarmdesk.engine.events import EventKind, Refused
from alarmdesk.engine.rows import State
from alarmdesk.journal import format1
from alarmdesk.recorder.lines import Fields, typed
from alarmdesk.site.changes import edit_between

# What these lines mean depends on the engine's state, so only an `Upgrader` can read them.
NEED_AN_ENGINE = ("command", "reload")


def to_input(line: Fields) -> i.Input:
    """Read a line that needs no engine. Raises ValueError, TypeError or LookupError."""
    match line["input"]:
        case "start":
            state = typed(format1.state(line["state"]), State)
            return i.Start(typed(line["site"], Site), state, line["at"], line["at"] + state.clock.offset)
        case "clock":
            return i.SetClock(line["wall"])
        case "samples":
            return i.Readings(line["feed"], line["readings"])
        case "log":
            return i.Log(EventKind(line["kind"]), line["text"], line["point"], line["who"])
        case "store":
            return i.Act(i.Store(typed(format1.groups(line["groups"]), tuple[Group, ...])), line["who"])
    raise ValueError("no input has this name")


class Upgrader:
    """Plays a file's lines into an engine of its own, to find the inputs that each stands for."""

    def __init__(self) -> None:
        self._engine = Engine(NO_SITE, 0)
        self._applied: list[i.Input] = []

    def upgrade(self, line: Fields) -> list[i.Input]:
        """It must be given every line, in order. Raises ValueError, TypeError, LookupError or Mistake."""
        self._applied = []
        if line["input"] != "start":
            self._engine.apply(i.Advance(line["at"]))
        with suppress(Refused):  # The station refused it too.
            if line["input"] == "command":
                self._command(line)
            elif line["input"] == "reload":
                self._reload(typed(line["site"], Site), line["who"])
            else:
                self._apply(to_input(line))
        self._engine.drain()
        return self._applied

    def _command(self, line: Fields) -> None:
        command = parse(line["text"], self._engine.site)
        if not isinstance(command.wanted, c.HostCommand):  # `status` was recorded, and changes nothing.
            with logging_refusal(self._apply, command, line["who"]):
                self._apply(i.Act(command.wanted, line["who"], line["by"], line["seen"]))

    def _reload(self, site: Site, who: str) -> None:
        self._apply(edit_between(self._engine.site, site))
        if site.groups != self._engine.stored:
            self._apply(i.Act(i.Store(site.groups), who))

    def _apply(self, given: i.Input) -> None:
        self._applied.append(given)
        self._engine.apply(given)
