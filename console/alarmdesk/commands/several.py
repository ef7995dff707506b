"""One command on several points. The engine gets an action for each point that it would change."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from alarmdesk.commands.command import OnSeveral, Several, Target
from alarmdesk.engine import inputs as i
from alarmdesk.engine.engine import Engine, Outcome
from alarmdesk.engine.events import Event, EventKind, Refused
from alarmdesk.text import command_text, count, first_few, format_duration

MAX_NAMED = 9  # points that an answer names
_DONE = {
    i.Acknowledge: "Acknowledged",
    i.Shelve: "Shelved",
    i.Unshelve: "Unshelved",
    i.Disable: "Disabled",
    i.Enable: "Enabled",
}


def aimed_at(action: OnSeveral, target: Target) -> OnSeveral:
    if isinstance(action, i.Disable | i.Enable):
        return replace(action, point=target[0])
    return replace(action, point=target[0], condition=target[1])


def affected(engine: Engine, verb: str, targets: Iterable[Target], over: bool = False) -> Iterator[Target]:
    """Yield the targets that a verb would change. For `ack` each is one alarm, and `over` keeps to cleared ones."""
    if verb in ("disable", "enable"):
        targets = dict.fromkeys((name, None) for name, _ in targets)
    for name, condition in targets:
        point = engine.point(name)
        alarms = [alarm for alarm in point.each_alarm() if condition in (None, alarm.condition)]
        if verb == "ack":
            yield from ((name, a.condition) for a in alarms if a.unacknowledged and not (over and a.on))
        elif (
            verb == "disable"
            or (verb == "enable" and point.flags)
            or (verb == "shelve" and point.config.conditions)
            or (verb == "unshelve" and any(alarm.shelf for alarm in alarms))
        ):
            yield name, condition


def each_action(engine: Engine, verb: str, several: Several) -> list[OnSeveral]:
    """Make an action for each target. No slave is acknowledged with its master, since only what matches is meant."""
    action, over = several.action, False
    if isinstance(action, i.Acknowledge):
        over = action.over and not several.chosen
        action = replace(action, only=())
    return [aimed_at(action, target) for target in affected(engine, verb, several.targets, over)]


def carry_out_each(actions: list[OnSeveral], do: Callable[[OnSeveral], Outcome]) -> Outcome:
    """Raises Refused if none of them could be done."""
    done: dict[str, None] = {}  # the points, in order
    events: list[Event] = []
    refusals: list[str] = []
    stuck: list[str] = []  # the answers for points that another flag keeps disabled
    for action in actions:
        try:
            outcome = do(action)
        except Refused as refusal:
            refusals.append(str(refusal))
            continue
        if outcome.failures:
            return outcome
        events += outcome.events
        if outcome.idle:
            stuck.append(outcome.text)
        else:
            done[action.point] = None
    if refusals and not (done or stuck):
        raise Refused(
            refusals[0] if len(refusals) == 1 else f"Nothing done to any of {len(refusals):,}. {refusals[0]}"
        )
    parts = []
    if done:
        what = count(len(done), "point")
        if acks := sum(event.kind == EventKind.ACK for event in events):
            what = f"{count(acks, 'alarm')} on {what}"
        if length := getattr(actions[0], "length", None):
            what += f" for {format_duration(length)}"
        if refusals:
            what += f", and left {count(len(refusals), 'alarm')} that changed meanwhile"
        parts.append(f"{_DONE[type(actions[0])]} {what}: {first_few(list(done), MAX_NAMED)}")
    if stuck:
        parts.append(f"{count(len(stuck), 'point')} still disabled. {stuck[0]}")
    return Outcome(". ".join(parts) or "None of those points needed it", events, idle=bool(stuck) or not done)


def as_command(verb: str, action: OnSeveral) -> str:
    """Write an action as a line of a script."""
    length = getattr(action, "length", None)
    return command_text(
        verb,
        action.point,
        condition=getattr(action, "condition", None),
        by=getattr(action, "flag", None),
        for_=length and format_duration(length),
        reason=getattr(action, "reason", None) or None,
        only="" if isinstance(action, i.Acknowledge) else None,
        comment=getattr(action, "comment", None),
    )
