"""What a script must say to do just what a trainee's command did."""

from collections.abc import Sequence

from alarmdesk.commands.command import Command, Several
from alarmdesk.commands.several import aimed_at, as_command
from alarmdesk.engine.config import Group
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Event, EventKind
from alarmdesk.engine.inputs import Acknowledge, Store
from alarmdesk.text import command_text, format_seconds


def script_lines(
    command: Command, engine: Engine, stored: Sequence[Group], events: Sequence[Event], seen: int | None
) -> list[str]:
    """Call it just after the command. `stored` has the rows as they were before, and `events` what it caused."""
    wanted = command.wanted
    if isinstance(wanted, Store):
        return store_lines(stored, engine.stored)
    if isinstance(wanted, Several):
        done = (e for e in events if e.point and e.kind in (command.verb, EventKind.FLAG))
        return [as_command(command.verb, aimed_at(wanted.action, (e.point or "", e.condition))) for e in done]
    if isinstance(wanted, Acknowledge) and seen is not None and _left_unseen(engine, wanted.point, seen):
        # A script has no display, so its plain `ack` would take the unseen alarms too.
        acks = (event for event in events if event.kind == EventKind.ACK)
        return [
            command_text("ack", e.point or "", condition=e.condition, only="", comment=e.text) for e in acks
        ]
    return [command.text]


def _left_unseen(engine: Engine, master: str, seen: int) -> bool:
    alarms = [*engine.slave_alarms(engine.online.ack_slaves(master)), *engine.point(master).alarms.values()]
    return any(alarm.unacknowledged and max(alarm.changed_seq, alarm.recur_seq) > seen for alarm in alarms)


def store_lines(stored: Sequence[Group], rows: Sequence[Group]) -> list[str]:
    """Erase from the first row that differs and store from there, so that no step makes a loop."""
    same = 0
    while same < min(len(stored), len(rows)) and stored[same] == rows[same]:
        same += 1
    lines = [f"erase {number}" for number in range(len(stored), same, -1)]
    for number, row in enumerate(rows[same:], same + 1):
        flags = {
            "timeout": format_seconds(row.timeout),
            "sup": "Y" if row.sup else "N",
            "ack": "Y" if row.ack else "N",
        }
        lines.append(command_text("store", str(number), row.master, *row.slaves, **flags))
    return lines
