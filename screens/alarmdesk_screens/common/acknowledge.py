"""Acknowledging one point, and choosing which of its slaves go with it."""

from dataclasses import replace
from functools import partial

from alarmdesk.desk.views import PointStatus, Request, Seen
from alarmdesk.text import command_text
from alarmdesk_screens.common.display import DisplayHost
from alarmdesk_screens.common.marks import priority_mark
from alarmdesk_screens.common.target import TOO_SOON, Target
from alarmdesk_screens.kit.dialogs import Dialog
from alarmdesk_screens.kit.fields import Field
from alarmdesk_screens.kit.keys import Key, KeyPress
from alarmdesk_screens.kit.lines import Column, Line, Span, backed, table, wrap

_COLUMNS = (
    Column("", 3),
    Column("", 4),
    Column("SLAVE", 8, 20),
    Column("", stretch=True),
    Column("STATE", 5),
)


async def acknowledge(host: DisplayHost, target: Target, *, ask: bool = False) -> None:
    """Acknowledge at once, or open a box first if `ask` is set or there is more to see."""
    if target.just_shown and not ask:
        host.say(TOO_SOON, ok=False)
        return
    status = await host.desk.status(target.point, target.station)
    if status and (ask or status.ack_slaves or target.seen is None):
        host.open_dialog(GroupAcknowledge(host, target, status))
        return
    await _submit(host, target, target.seen or host.seen)


async def _submit(
    host: DisplayHost, target: Target, seen: Seen, only: str = "", comment: str | None = None
) -> None:
    """Send the command. `only` names the slaves that go with the point."""

    def request(condition: str | None, slaves: str = "") -> Request:
        text = command_text("ack", target.point, condition=condition, only=slaves, comment=comment)
        return Request(text, seen, target.station)

    if only and target.folded:
        # Slaves go with one alarm of their master, so a shared row takes two commands.
        await host.desk.submit(request(target.folded))
    chosen = None if only else target.both_alarms
    answer = await host.desk.submit(replace(request(target.condition, only), chosen=chosen))
    host.show_answer(answer)
    if answer.ok:
        host.current.after_command(target)


class GroupAcknowledge(Dialog):
    """The box with a master's slaves and a comment. It holds still, so what is ticked is exactly what is acknowledged."""

    host: DisplayHost

    def __init__(self, host: DisplayHost, target: Target, status: PointStatus) -> None:
        conditions = " and ".join(filter(None, (target.condition, target.folded)))
        super().__init__(host, f"Acknowledge {target} {conditions}".strip())
        self._target, self._status = target, status
        self._slaves = status.ack_slaves
        self._ticked = set(range(len(self._slaves)))
        self._comment = Field(hint="optional")
        self._place = 0  # The cursor is on this slave, or one past the last for the comment.

    def keys(self) -> list[Key]:
        keys = [Key("enter", "Acknowledge", "", self._finish, acts=True)]
        if self._place < len(self._slaves):
            keys.append(Key("space", "Tick", "", partial(self._toggle, self._place)))
            keys.append(Key("x", "All/none", "", self._toggle_all))
            keys.append(Key("tab", "Comment", "", partial(self.move, len(self._slaves))))
        keys.append(Key("up shift+tab", "", "", partial(self.move, -1)))
        keys.append(Key("down", "", "", partial(self.move, 1)))
        return [*keys, *super().keys()]

    async def move(self, rows: int) -> None:
        self._place = max(0, min(self._place + rows, len(self._slaves)))

    async def _toggle(self, place: int) -> None:
        self._ticked ^= {place}
        self._place = place

    async def _toggle_all(self) -> None:
        self._ticked = set() if self._ticked else set(range(len(self._slaves)))

    async def type(self, event: KeyPress) -> None:
        if self._place == len(self._slaves):
            self._comment.handle_key(event)

    async def paste(self, text: str) -> None:
        self._comment.insert(text)

    async def _finish(self) -> None:
        # Until there has been time to see this box, only the display behind it has shown anything.
        behind = None if self._ticked else self._target.seen
        seen = self._status.seen if self.had_time_to_be_seen() else behind
        if seen is None:
            self.host.say(TOO_SOON, ok=False)
            return
        await self.close()
        only = ",".join(self._slaves[place].name for place in sorted(self._ticked))
        await _submit(self.host, self._target, seen, only, self._comment.text.strip() or None)

    def content(self, width: int, height: int) -> list[Line]:
        lines = [*wrap(self._status.report, width, "strong")[:2], []]
        if self._slaves:
            room = max(1, height - len(lines) - 4)
            top = max(0, min(self._place, len(self._slaves) - 1) - room + 1)
            cells = [
                [
                    [Span(" [x]" if place in self._ticked else " [ ]", "key")],
                    [priority_mark(slave.priority)],
                    [Span(slave.name, "strong")],
                    [Span(slave.description)],
                    [Span(slave.words)],
                ]
                for place, slave in enumerate(self._slaves[top : top + room], top)
            ]
            heading, *rows = table(_COLUMNS, cells, width - 1)
            lines.append([Span(f"{len(self._ticked)} of {len(self._slaves)} slaves go with it:")])
            lines.append([Span(" "), *heading])
            for place, row in enumerate(rows, top):
                here = place == self._place
                row = [Span("▶" if here else " "), *row]
                lines.append(backed(row, "cursor" if here else "", partial(self._toggle, place)))
            lines.append([])
        field = self._comment.draw(width - 9, self._place == len(self._slaves))
        return [*lines, [Span("Comment  "), *backed(field, "field", partial(self.move, len(self._slaves)))]]
