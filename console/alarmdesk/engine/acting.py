"""Carries out what a person or a script does. Each action returns its answer, or raises Refused."""

from collections.abc import Iterable
from typing import assert_never

from alarmdesk.engine import groups as slaved
from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import Group
from alarmdesk.engine.events import EventKind, Refused
from alarmdesk.engine.intake import judge_sample
from alarmdesk.engine.parts import Parts
from alarmdesk.engine.state import Alarm, Point, SetAside
from alarmdesk.engine.withholding import disabled_by
from alarmdesk.text import command_text, condition_text, count

MAX_NAMES_SHOWN = 9  # in the answer to an acknowledgement
MAX_ROWS_LOGGED = 200  # in the event of a STORE or an UPDATE


def carry_out(parts: Parts, act: i.Act) -> tuple[str, bool]:
    """Return the answer, and whether the action changed nothing."""
    seq, groups = parts.log.seq, (parts.stored, parts.suppression.online.groups)
    text = _act(parts, act)
    match act.action:
        case i.SetValue():
            return text, False
        case i.Enable(name) if parts.point(name).flags:
            return f"{text}. {_how_to_enable(parts.point(name), parts.site.live)}", True
        case i.Store() | i.StoreRow() | i.EraseRow() | i.Update():
            return text, groups == (parts.stored, parts.suppression.online.groups)
    return text, parts.log.seq == seq


def _how_to_enable(point: Point, live: bool) -> str:
    """Give the commands that clear a point's flags. At a live station, only `send` may name a flag."""
    prefix = "alarmdesk send SITE " if live else ""
    commands = (prefix + command_text("enable", point.config.name, by=flag) for flag in point.flags)
    return "To clear it: " + ", then ".join(commands)


def _act(parts: Parts, act: i.Act) -> str:
    action, who, log, withholding = act.action, act.who, parts.log, parts.withholding

    def report(name: str) -> str:
        return f"{name}  {parts.point(name).report}"

    match action:
        case i.Acknowledge():
            return _acknowledge(parts, action, who, act.seen)
        case i.Unacknowledge():
            return _unacknowledge(parts, action, who)
        case i.Silence():
            return _silence(parts, who)
        case i.Disable(name, flag, length, reason):
            aside = SetAside(who, log.wall, reason)
            return f"{name}: {withholding.disable(parts.point(name), flag or act.flag, aside, length)}"
        case i.Enable(name, flag):
            return f"{name}: {withholding.enable(parts.point(name), flag or act.flag, who)}"
        case i.Shelve(name, condition, length, reason):
            aside = SetAside(who, log.wall, reason)
            return f"{name}: {withholding.shelve(parts.point(name), condition, length, aside)}"
        case i.Unshelve(name, condition):
            return f"{name}: {withholding.unshelve(parts.point(name), condition, who)}"
        case i.Manual(name, value):
            parts.judge.manual(parts.point(name), value, who)
            return report(name)
        case i.Release(name):
            if not parts.point(name).manual:
                return f"{name} is not on manual entry"
            parts.judge.release(parts.point(name), who)
            return report(name)
        case i.Control(name, state):
            point = parts.point(name)
            parts.judge.control(point, state, who)
            if point.wanted is None:
                return f"{name}: control succeeded"
            return f"{name}: waiting for the feed to follow"
        case i.SetValue():
            judge_sample(parts, log.now, action.point, action.value)
            return report(action.point)
        case i.Note():
            return _note(parts, action, who)
        case i.TakeOver(operator):
            log.add(EventKind.OPERATOR, f"{operator} takes over from {who}", who=operator)
            return f"The operator is now {operator}"
        case i.Store() | i.StoreRow() | i.EraseRow():
            old, parts.stored = parts.stored, stored_after(parts, action)
            return _log_rows(
                parts, EventKind.STORE, "stored", "STORE", slaved.difference(old, parts.stored), who
            )
        case i.Update():
            changes = slaved.difference(parts.suppression.online.groups, parts.stored)
            parts.suppression.put_online(parts.stored)
            return _log_rows(parts, EventKind.UPDATE, "online", "UPDATE SUPPRESSION LIST", changes, who)
        case _:
            assert_never(action)


def _acknowledge(parts: Parts, action: i.Acknowledge, who: str, seen: int | None) -> str:
    """Acknowledge the point and its ACK=Y slaves, but nothing that came after event `seen`."""
    point, name, only = parts.point(action.point), action.point, action.only
    if point.flags:
        raise Refused(f"{name} is disabled by {disabled_by(point)}: nothing was acknowledged")
    slaves = parts.suppression.online.ack_slaves(name)
    for other in only or ():
        if other not in slaves:
            raise Refused(f"{other} is not a slave in an ACK=Y row of {name}: nothing was acknowledged")
    waiting = [a for a in point.each_alarm() if a.unacknowledged and action.condition in (None, a.condition)]
    waiting += slave_alarms(parts, (slave for slave in slaves if only is None or slave in only))
    alarms = [alarm for alarm in waiting if seen is None or alarm.changed_seq <= seen]
    if action.over:
        alarms = [alarm for alarm in alarms if not alarm.on and (seen is None or alarm.recur_seq <= seen)]
    late = len(waiting) - len(alarms)
    left = f"{count(late, 'alarm')} that {'stands or has recurred' if action.over else 'came too late to be seen'}"
    if late and not alarms:
        raise Refused(f"Not acknowledged: {left}")
    if not alarms:
        return f"{name} has nothing to acknowledge"
    for alarm in alarms:
        with_master = None if alarm.point is point else f"with {name}"
        parts.life.acknowledge(alarm, who, "; ".join(filter(None, (with_master, action.comment))) or None)
    names = list(dict.fromkeys(alarm.point.config.name for alarm in alarms))
    more = f" and {len(names) - MAX_NAMES_SHOWN} more" if len(names) > MAX_NAMES_SHOWN else ""
    return f"Acknowledged {', '.join(names[:MAX_NAMES_SHOWN])}{more}" + (f"; left {left}" if late else "")


def _unacknowledge(parts: Parts, action: i.Unacknowledge, who: str) -> str:
    """Take back the acknowledgement of the standing alarms, or else of the latest one that has gone."""
    point, name = parts.point(action.point), action.point
    if point.flags:
        raise Refused(f"{name} is disabled by {disabled_by(point)}: nothing was changed")
    own = [alarm for alarm in point.each_alarm() if action.condition in (None, alarm.condition)]
    gone = sorted((alarm for alarm in own if alarm.was_acked), key=lambda alarm: alarm.seq)
    found = [alarm for alarm in own if alarm.acked] or gone[-1:]
    if not found:
        return f"{name} has no acknowledgement to take back"
    alarms = [alarm for alarm in found if not alarm.shelf]
    if not alarms:
        raise Refused(f"{name} is shelved: nothing was changed")
    for alarm in alarms:
        parts.life.unacknowledge(alarm, who)
    which = " and ".join(condition_text(alarm.condition) for alarm in alarms if alarm.condition != "state")
    subject = f"{name} {which}" if which else name
    return f"{subject} is unacknowledged again"


def _note(parts: Parts, note: i.Note, who: str) -> str:
    log = parts.log
    if note.point is None:
        if note.text:
            log.add(EventKind.NOTE, note.text, who=who)
        return "Noted"
    point = parts.point(note.point)
    if not (note.text or point.note):
        return f"{note.point} has no note"
    point.note = SetAside(who, log.wall, note.text) if note.text else None
    log.add(EventKind.NOTE, note.text or "Note cleared", point, who)
    return f"Noted on {note.point}" if note.text else f"{note.point}: note cleared"


def slave_alarms(parts: Parts, slaves: Iterable[str]) -> list[Alarm]:
    """Return the alarms of these slaves that a group acknowledgement takes."""
    alarms = (alarm for name in slaves for alarm in parts.point(name).each_alarm())
    return [alarm for alarm in alarms if alarm.unacknowledged and alarm.condition != "control"]


def horn(parts: Parts) -> bool:
    """Return whether the horn should sound."""
    alarms = (alarm for point in parts.points.values() for alarm in point.alarms.values())
    return not parts.log.silenced and any(alarm.unacknowledged for alarm in alarms)


def _silence(parts: Parts, who: str) -> str:
    if not horn(parts):
        return "The horn is not sounding"
    parts.log.silenced = True
    parts.log.add(EventKind.SILENCE, "Horn silenced", who=who)
    return "Horn silenced"


def stored_after(parts: Parts, action: i.Storing) -> tuple[Group, ...]:
    """Return the stored SLAVED rows as an action would leave them. Raises Refused."""
    stored = parts.stored
    if isinstance(action, i.Store):
        groups = action.groups
    else:
        new = [action.group] if isinstance(action, i.StoreRow) else []
        if action.row > len(stored) + len(new):
            next_free = f"; the next free one is {len(stored) + 1}" if new else ""
            raise Refused(f"There is no row {action.row}: SLAVED has {count(len(stored), 'row')}{next_free}")
        groups = (*stored[: action.row - 1], *new, *stored[action.row :])
    spelled = slaved.spell(parts.site, groups)
    if faults := [fault for fault in slaved.check(parts.site, spelled) if not fault.warning]:
        raise Refused(f"Not stored: row {faults[-1].row + 1}: {faults[-1].message}")
    return spelled


def _log_rows(parts: Parts, kind: EventKind, row: str, title: str, changes: list[str], who: str) -> str:
    parts.log.changed_shared.add(row)
    shown = changes[:MAX_ROWS_LOGGED]
    if len(changes) > MAX_ROWS_LOGGED:
        shown.append(f"and {len(changes) - MAX_ROWS_LOGGED:,} more")
    text = f"{title}: {'; '.join(shown) or 'no row changed'}"
    parts.log.add(kind, text, who=who)
    return text
