"""Carries out one command of a scenario, whoever gave it."""

from alarmdesk.commands import command as c
from alarmdesk.commands.several import carry_out_each, each_action
from alarmdesk.commands.tune import apply_tune
from alarmdesk.drills.plant import Plant
from alarmdesk.engine import inputs as i
from alarmdesk.engine.engine import Engine, Outcome
from alarmdesk.engine.events import EventKind, Refused
from alarmdesk.engine.explain import status_report


def carry_out(engine: Engine, plant: Plant, command: c.Command, who: str, seen: int | None) -> Outcome:
    """Raises Refused."""
    match wanted := command.wanted:
        case i.SetValue():
            return plant.set_value(wanted, who)
        case c.Ramp():
            return plant.start_ramp(wanted)
        case c.Halt(point):
            return plant.halt(point)
        case c.Fault(point, value):
            return plant.hold(point, value, who)
        case c.ClearFault():
            return plant.clear(wanted.point, who)
        case c.Cause(point):
            engine.apply(i.Log(EventKind.NOTE, "Named as the cause", point, who))
            return Outcome(f"You have named {point} as the cause")
        case c.Pause(text):
            return engine.apply(i.Act(i.Note(text), who))._replace(text="Paused")
        case c.Status(point):
            return Outcome("\n".join(status_report(engine, point)))
        case c.Several():
            actions = each_action(engine, command.verb, wanted)
            return carry_out_each(actions, lambda each: engine.apply(i.Act(each, who, seen=seen)))
        case c.Tune():
            return apply_tune(engine.apply, engine, wanted, who)
        case c.Reload():
            raise Refused("Only a live station reloads its site")
        case c.TestCall():
            raise Refused("Only a live station makes calls")
        case c.Stop():
            raise Refused("Only a live station can be stopped")
        case c.Expect() | c.DrillCommand():
            raise Refused(f"{command.verb} works only in a scenario's script")
        case _:
            return engine.apply(i.Act(wanted, who, seen=seen))
