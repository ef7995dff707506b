"""Carries out a checked command on an engine."""

from alarmdesk.commands.parsing import Command
from alarmdesk.engine.config import Group
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Refused
from alarmdesk.engine.explain import reasons
from alarmdesk.engine.state import SetAside
from alarmdesk.text import count


def rows_after(command: Command, stored: tuple[Group, ...]) -> tuple[Group, ...]:
    """The stored rows as a `store` or `erase` would leave them."""
    if command.verb == "store_all":  # from the SLAVED display
        return command.args
    row, *group = command.args
    if row > len(stored) + len(group):
        next_free = f"; the next free one is {len(stored) + 1}" if group else ""
        raise Refused(f"There is no row {row}: SLAVED has {count(len(stored), 'row')}{next_free}")
    return (*stored[: row - 1], *group, *stored[row:])


def perform(engine: Engine, command: Command, who: str, by: str = "user", seen: int | None = None) -> str:
    """Returns the answer, or raises Refused. `by` is the flag that disable and enable move by default."""
    match command.verb:
        case "silence":
            return engine.silence(who)
        case "store" | "store_all" | "erase":
            return engine.store(rows_after(command, engine.stored), who)
        case "update":
            return engine.update(who)
        case "reload":
            raise Refused("Only a live station reloads its site")
        case "stop":
            raise Refused("Only a live station can be stopped")
        case "note" | "pause":
            if command.args[0]:
                engine.log.add("note", command.args[0], who=who)
            return "Noted" if command.verb == "note" else "Paused"
        case "operator":
            engine.log.add("operator", f"{command.args[0]} takes over from {who}", who=command.args[0])
            return f"The operator is now {command.args[0]}"
    return _on_point(engine, command, who, command.options.get("by", by), seen)


def perform_or_log(
    engine: Engine, command: Command, who: str, by: str = "user", seen: int | None = None
) -> str:
    """As `perform`, but a refusal is logged before it is raised."""
    try:
        return perform(engine, command, who, by, seen)
    except Refused as error:
        point = engine.point(command.point) if command.point else None
        engine.log.add("refused", f"{command.text}: {error}", point, who)
        raise


def _on_point(engine: Engine, command: Command, who: str, by: str, seen: int | None) -> str:
    point, option = engine.point(command.point), command.options.get
    name, hold = command.point, SetAside(who, engine.log.wall, option("reason", ""))
    match command.verb:
        case "set" | "bad":
            engine.sample(engine.now, name, command.args[0] if command.args else None)
        case "manual":
            engine.judge.manual(point, command.args[0], who)
        case "release":
            if not point.manual:
                return f"{name} is not on manual entry"
            engine.judge.release(point, who)
        case "control":
            engine.judge.control(point, command.args[0], who)
            return f"{name}: " + (
                "control succeeded" if point.wanted is None else "waiting for the feed to follow"
            )
        case "ack":
            return engine.acknowledge(
                point, who, option("condition"), option("only"), option("comment"), seen
            )
        case "disable":
            return f"{name}: {engine.withholding.disable(point, by, hold, option('for'))}"
        case "enable":
            return f"{name}: {engine.withholding.enable(point, by, who)}"
        case "shelve":
            length = command.options["for"]
            return f"{name}: {engine.withholding.shelve(point, option('condition'), length, hold)}"
        case "unshelve":
            return f"{name}: {engine.withholding.unshelve(point, option('condition'), who)}"
        case "status":
            return "\n".join([f"{name}  {point.report}", *reasons(engine, point)])
        case _:
            raise Refused(f"{command.verb} works only in a scenario's script")
    return f"{name}  {point.report}"
