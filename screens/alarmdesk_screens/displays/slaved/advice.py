"""SLAVED's dialogs: what UPDATE will change, what it would have changed, and suggested rows."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Protocol

from alarmdesk.desk.slaved import GroupRow, Section, UpdatePreview
from alarmdesk.desk.views import Request
from alarmdesk.text import count
from alarmdesk_screens.common.hosts import DeskHost, JobHost
from alarmdesk_screens.common.job import Job
from alarmdesk_screens.displays.slaved.form import section_lines
from alarmdesk_screens.kit.dialogs import Reader
from alarmdesk_screens.kit.keys import Key
from alarmdesk_screens.kit.lines import Line, Span, wrap


class AdviceHost(DeskHost, JobHost, Protocol):
    """For dialogs that ask the Desk in the background."""


class UpdateDialog(Reader):
    host: AdviceHost

    def __init__(self, host: AdviceHost, preview: UpdatePreview, edits: int) -> None:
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
            *super().keys()[1:],
        ]

    async def _update(self) -> None:
        await self.close()
        self.host.show_answer(await self.host.desk.submit(Request("update", version=self._version)))


class Slow(Reader):
    """Sections that add_rows a while to work out. Closing it stops the work."""

    def __init__(
        self, host: AdviceHost, title: str, work: Awaitable[tuple[Section, ...]], over: Reader | None = None
    ) -> None:
        super().__init__(host, title, self._sections)
        self.job, self._over = Job(host, work), over

    def _sections(self, width: int) -> list[Line]:
        if self.job.result is None:
            return wrap(self.job.error or "Working it out…", width, "p3" if self.job.error else "dim")
        return section_lines(self.job.result, width)

    async def close(self) -> None:
        self.job.cancel()
        self.host.close_dialog(back_to=self._over)


async def what_if(host: AdviceHost, over: Reader | None = None) -> None:
    host.open_dialog(Slow(host, "What if", host.desk.what_if(), over))


class Suggest(Slow):
    def __init__(self, host: AdviceHost, add_rows: Callable[[list[GroupRow]], None]) -> None:
        self._rows: list[GroupRow] = []
        self._add_rows = add_rows
        super().__init__(host, "Suggested rows", self._ask(host))

    async def _ask(self, host: AdviceHost) -> tuple[Section, ...]:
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
        return (
            [Key("y", "Take as edited rows", "", self._agree), *super().keys()]
            if self._rows
            else super().keys()
        )

    async def _agree(self) -> None:
        await self.close()
        self._add_rows(self._rows)
