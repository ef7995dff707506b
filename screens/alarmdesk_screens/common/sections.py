"""Titled lists of sentences, and a box for those that take a while to work out."""

from collections.abc import Awaitable

from alarmdesk.desk.slaved import Section
from alarmdesk_screens.common.display import DisplayHost
from alarmdesk_screens.common.job import Job
from alarmdesk_screens.kit.dialogs import Dialog, Reader
from alarmdesk_screens.kit.lines import Line, Span, indent, wrap


def section_lines(sections: tuple[Section, ...], width: int) -> list[Line]:
    lines: list[Line] = []
    for section in sections:
        if lines:
            lines.append([])
        lines += wrap(section.title, width, "strong")
        for text in section.lines:
            first, *rest = wrap(text, width - 4)
            lines += [*indent([first], 2), *indent(rest, 4)]
        if section.more:
            lines.append([Span(f"  and {section.more:,} more", "dim")])
    return lines


class SlowSections(Reader):
    """A box for sections that take a while. Closing it stops the work, and returns to the dialog `back_to`."""

    def __init__(
        self,
        host: DisplayHost,
        title: str,
        work: Awaitable[tuple[Section, ...]],
        back_to: Dialog | None = None,
    ) -> None:
        super().__init__(host, title, self._sections)
        self.job, self._back_to = Job(host, work), back_to

    def _sections(self, width: int) -> list[Line]:
        if self.job.result is None:
            return wrap(self.job.error or "Working it out…", width, "p3" if self.job.error else "dim")
        return section_lines(self.job.result, width)

    async def close(self) -> None:
        self.job.cancel()
        self.host.close_dialog(back_to=self._back_to)
