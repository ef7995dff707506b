"""Whether a goal has been met."""

from contextlib import suppress

from alarmdesk.commands.command import Goal, Several, Tune
from alarmdesk.commands.deeds import Deed
from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import Group
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import EventKind, Refused
from alarmdesk.site.tuning import tuned


def is_met_by(goal: Goal, deed: Deed, engine: Engine) -> bool:
    """The trainee need not type the goal's very words: what they did counts, if it still holds."""
    wanted, given = goal.command.wanted, deed.command.wanted
    same_point = goal.command.point == deed.command.point
    if isinstance(given, Several):
        same_point = any(name == goal.command.point for name, _ in given.targets)
        given = given.action
    alike = type(wanted) is type(given) and same_point
    match wanted:
        case i.Acknowledge():
            return _is_acknowledged(wanted, deed, alike, engine)
        case i.StoreRow(_, group):
            return isinstance(given, i.Storing) and _is_stored(group, engine)
        case i.EraseRow():
            return deed.outcome.erased
        case i.Update():
            return alike and engine.stored == engine.online.groups
        case i.Silence():
            return alike and not engine.horn
        case i.Shelve(name, condition) if condition:
            # To shelve more than was asked hides what should be seen.
            return alike and _shelved(engine, name) == {condition}
        case i.Shelve(name):
            return alike and bool(_shelved(engine, name))
        case i.Unshelve(name, condition) if condition:
            return alike and condition not in _shelved(engine, name)
        case i.Unshelve(name):
            return alike and not _shelved(engine, name)
        case i.Disable(name) | i.Enable(name):
            flag = wanted.flag or "user"
            same_flag = isinstance(given, i.Disable | i.Enable) and flag == (given.flag or "user")
            return alike and same_flag and (flag in engine.point(name).flags) == isinstance(wanted, i.Disable)
        case i.Manual(name):
            return wanted == given and bool(engine.point(name).manual)
        case i.Release(name):
            return alike and not engine.point(name).manual
        case i.Control(name, state):
            point = engine.point(name)
            return wanted == given and state == (point.feed_value if point.wanted is None else point.wanted)
        case i.Note(_, name):
            return isinstance(given, i.Note) and name in (None, given.point)
        case Tune(name, settings):
            config = engine.point(name).config
            with suppress(Refused):
                return alike and tuned(engine.site, config, settings) == config
            return False
    return alike


def _is_acknowledged(wanted: i.Acknowledge, deed: Deed, alike: bool, engine: Engine) -> bool:
    name, condition = wanted.point, wanted.condition
    acks = [event for event in deed.outcome.events if event.kind == EventKind.ACK]
    took_its_alarm = any(event.point == name and condition in (None, event.condition) for event in acks)
    # A master that is not in alarm can be acknowledged for its slaves.
    took_its_slaves = alike and not condition and bool(acks) and bool(deed.command.point)
    alarms = (alarm for alarm in engine.point(name).alarms.values() if condition in (None, alarm.condition))
    return (took_its_alarm or took_its_slaves) and not any(alarm.unacknowledged for alarm in alarms)


def _is_stored(group: Group, engine: Engine) -> bool:
    """Its slaves may be spread over several rows that have its master and flags."""
    wanted = (group.master, group.sup, group.ack)
    slaves = {
        slave for row in engine.stored if (row.master, row.sup, row.ack) == wanted for slave in row.slaves
    }
    return slaves.issuperset(group.slaves)


def _shelved(engine: Engine, name: str) -> set[str]:
    return {alarm.condition for alarm in engine.point(name).alarms.values() if alarm.shelf}
