"""SLAVED's dialogs: what UPDATE will change, what it would have changed, and suggested rows."""

from collections.abc import Callable
from functools import partial

from alarmdesk.desk.slaved import GroupRow, Section, UpdatePreview
from alarmdesk.desk.views import Request
from alarmdesk.text import count
from alarmdesk_screens.common.display import DisplayHost
from alarmdesk_screens.common.sections import SlowSections, section_lines
from alarmdesk_screens.kit.dialogs import Reader
from alarmdesk_screens.kit.keys import Key
from alarmdesk_screens.kit.lines import Line, Span


class UpdateDialog(Reader):
    host: DisplayHost

    def __init__(self, host: DisplayHost, preview: UpdatePreview, edits: int) -> None:
        left_out: list[Line] = (
            [[Span(f"Left out: {count(edits, 'edited row')}, not stored.", "p2")], []] if edits else []
        )
        super().__init__(
            host,
            "UPDATE SUPPRESSION LIST",
            lambda width: [*left_out, *section_lines(preview.sections, width)],
        )
        self._version = preview.version

    def keys(self) -> list[Key]:
        return [
            Key("y", "Put online", "", self._update),
            Key("I", "What if", "", partial(what_if, self.host, self)),
            Key("escape n", "Cancel", "", self.close),
            *self.scrolling_keys(),
        ]

    async def _update(self) -> None:
        await self.close()
        self.host.show_answer(await self.host.desk.submit(Request("update", version=self._version)))


async def what_if(host: DisplayHost, back_to: Reader | None = None) -> None:
    host.open_dialog(SlowSections(host, "What if", host.desk.what_if(), back_to))


class Suggest(SlowSections):
    def __init__(self, host: DisplayHost, add_rows: Callable[[list[GroupRow]], None]) -> None:
        self._rows: list[GroupRow] = []
        self._add_rows = add_rows
        super().__init__(host, "Suggested rows", self._ask(host))

    async def _ask(self, host: DisplayHost) -> tuple[Section, ...]:
        found = await host.desk.suggestions()
        self._rows = [each.row for each in found.groups]
        sections = tuple(
            Section(f"{each.row.master} > {', '.join(each.row.slaves)}", (*each.evidence, *each.cautions))
            for each in found.groups
        )
        if found.notes:
            sections += (Section("Also noticed", found.notes),)
        return sections or (
            Section("The history shows no alarm that reliably comes just before others.", ()),
        )

    def keys(self) -> list[Key]:
        take = [Key("y", "Take as edited rows", "", self._agree)] if self._rows else []
        return [*take, *super().keys()]

    async def _agree(self) -> None:
        await self.close()
        self._add_rows(self._rows)
