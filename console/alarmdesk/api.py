"""What `alarmdesk` exports."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from alarmdesk.commands import command as c
from alarmdesk.commands.parsing import parse
from alarmdesk.commands.several import carry_out_each, each_action
from alarmdesk.commands.tune import apply_tune
from alarmdesk.commands.words import Mistake
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Event, Refused
from alarmdesk.engine.explain import status_report
from alarmdesk.engine.inputs import Act, Advance, Note, Samples
from alarmdesk.problems import BadInput
from alarmdesk.site.loader import load_site

__all__ = ["Alarms", "BadInput", "Event", "Refused"]


class Alarms:
    """The alarms of one site, on the caller's clock. Times are whole microseconds since 1970 UTC."""

    def __init__(self, site: str | PathLike[str], start: int) -> None:
        """Raises BadInput if the site file cannot be used."""
        self._engine = Engine(load_site(Path(site)).site, start)

    def feed(self, samples: Iterable[tuple[int, str, float | str | None]]) -> list[str]:
        """Judge (time, point, value) samples in order; None is a bad one. Returns the unknown names."""
        return list(self._engine.apply(Samples(samples)).unknown)

    def advance(self, time: int) -> None:
        """Let time pass, so that delays and timers run out."""
        self._engine.apply(Advance(time))

    def command(self, text: str, who: str = "program") -> str:
        """Give a command, as a Method Call, and return its answer. Raises Refused."""
        try:
            command = parse(text, self._engine.site)
        except Mistake as mistake:
            raise Refused(str(mistake)) from None
        match wanted := command.wanted:
            case c.Status(point):
                return "\n".join(status_report(self._engine, point))
            case c.Pause(note):
                self._engine.apply(Act(Note(note), who))
                return "Paused"
            case c.Tune():
                return apply_tune(self._engine.apply, self._engine, wanted, who).text
            case c.Several():
                actions = each_action(self._engine, command.verb, wanted)
                return carry_out_each(actions, lambda each: self._engine.apply(Act(each, who, "method"))).text
            case c.Reload() | c.Stop() | c.TestCall():
                raise Refused(f"Only a live station takes {command.verb}")
            case c.Expect() | c.Ramp() | c.DrillCommand():
                raise Refused(f"{command.verb} works only in a scenario's script")
            case _:
                return self._engine.apply(Act(wanted, who, "method")).text

    def events(self) -> list[Event]:
        """The events since the last call, oldest first."""
        return self._engine.drain().events
