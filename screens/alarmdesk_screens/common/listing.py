"""A display that is a window onto a long, changing list, with a cursor that keeps to its row's identity."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Generic, TypeVar

from alarmdesk.desk.views import AlarmPage, PointPage
from alarmdesk.text import to_datetime
from alarmdesk_screens.common.display import Display
from alarmdesk_screens.common.hosts import DisplayHost
from alarmdesk_screens.common.target import Target
from alarmdesk_screens.kit.keys import Key
from alarmdesk_screens.kit.lines import Line, Span
from alarmdesk_screens.kit.lists import list_row

Page = TypeVar("Page", AlarmPage, PointPage)
Id = TypeVar("Id")


class Listing(Display[Page], Generic[Page, Id]):
    def __init__(self, host: DisplayHost) -> None:
        super().__init__(host)
        self.selected: Id | None = None
        self.lost: bool = False  # the selected row went by itself, and no other has been chosen
        self.room = 1
        self._offset = 0
        self._place = 0  # of the cursor in the window
        self._steered = False
        self._choices: Sequence[Id] = ()
        self._marked: dict[Target, None] = {}
        self._laid: list[Line] = []
        self._laid_for: object = None

    async def fetch(self, offset: int, anchor: Id | None) -> Page:
        """`room` rows from the Desk."""
        raise NotImplementedError

    def ids(self, page: Page) -> Sequence[Id]:
        raise NotImplementedError

    def target_of(self, row: Id) -> Target:
        raise NotImplementedError

    def lay_out(self, page: Page, width: int) -> list[Line]:
        """A table of the page: its heading, then a line for each row."""
        raise NotImplementedError

    def now_called(self, row: Id, page: Page) -> Id:
        """The row of the page that one has become, if it has become another."""
        return row

    def targets_in(self, row: Id) -> list[Target]:
        """All that a row of the loaded page stands for."""
        return [self.target_of(row)]

    def marked(self) -> list[Target]:
        """With whatever has come to share a marked row."""
        rows = filter(self._is_marked, self.ids(self.loaded) if self.loaded else ())
        return list(self._marked | dict.fromkeys(each for row in rows for each in self.targets_in(row)))

    def marking_keys(self) -> list[Key]:
        return [
            Key(
                "v",
                "Mark",
                "Mark the row, or unmark it; a, g, x, u, d and e then take the marked rows",
                self._mark,
            ),
            Key("V", "", "Mark every row on the screen, or unmark them all", self._mark_page),
        ]

    def _is_marked(self, row: Id) -> bool:
        return bool(self._marked) and any(each in self._marked for each in self.targets_in(row))

    async def _mark(self) -> None:
        if self.aim() and self.selected is not None:
            targets, was = self.targets_in(self.selected), self._is_marked(self.selected)
            self._marked = (
                {each: None for each in self._marked if each not in targets}
                if was
                else self._marked | dict.fromkeys(targets)
            )
            await self.move(1)

    async def _mark_page(self) -> None:
        rows = self.ids(self.drawn) if self.drawn else ()
        if all(map(self._is_marked, rows)):
            self._marked = {}
        else:
            self._marked |= dict.fromkeys(each for row in rows for each in self.targets_in(row))

    def unmark(self) -> bool:
        """Returns whether any row was marked."""
        any_marked = bool(self._marked)
        self._marked.clear()
        return any_marked

    def acted_on_several(self) -> None:
        self.unmark()

    def restart(self, on: Id | None = None) -> None:
        """Go back to the top, or to the row `on`."""
        self.selected, self.lost, self._offset, self._place = on, False, 0, 0
        self._steered = on is not None

    def step_on(self, choices: Sequence[Id]) -> None:
        """After the operator's own action, take the first of these rows that is still listed."""
        self.selected, self._choices = None, choices

    async def load_rows(self, room: int) -> None:
        self.room = max(1, room)
        page = await self.fetch(self._offset, None if self.lost else self.selected)
        if page.offset and not self._steered:
            # A cursor that nobody has moved must not drag the window away from the worst alarms.
            page = await self.fetch(0, None)
        ids = self.ids(page)
        if self.selected is None and ids:
            self.selected = next((row for row in self._choices if row in ids), ids[0])
        self._choices = ()
        if self.selected is not None:
            self.selected = self.now_called(self.selected, page)
            self.lost = self.selected not in ids
            if not self.lost:
                self._place = ids.index(self.selected)
        self.loaded, self._offset = page, page.offset

    async def move(self, rows: int) -> None:
        page = self.loaded
        if page is None or not page.rows:
            return
        if self.lost and abs(rows) == 1:
            rows = 0
        goal = max(0, min(page.offset + self._place + rows, page.total - 1))
        if not 0 <= goal - page.offset < len(page.rows):
            page = await self.fetch(max(0, min(page.offset + rows, goal)), None)
        if ids := self.ids(page):
            self.selected, self.lost = ids[max(0, min(goal - page.offset, len(ids) - 1))], False
        self._offset, self._steered = page.offset, goal > 0

    async def select(self, row: Id) -> None:
        """A click selects a row, and a second one opens its status."""
        if row == self.selected and not self.lost:
            target = self.target_of(row)
            await self.host.show_point(target.point, target.station)
        self.selected, self.lost, self._steered = row, False, True

    @property
    def notes_on_points(self) -> bool:
        return True

    def target(self) -> Target | None:
        return None if self.selected is None else self.target_of(self.selected)

    def aim(self) -> Target | None:
        if self.selected is None:
            return super().aim()
        target = self.target_of(self.selected)
        if self.lost:
            self.host.say(f"Nothing done: {target.point} has left this page. Choose a row.", ok=False)
        elif self.drawn is None or self.selected not in self.ids(self.drawn):
            self.host.say(f"Nothing done: {target.point} was not on the screen yet.", ok=False)
        else:
            return replace(target, seen=self.drawn.seen)
        return None

    def summary(self) -> Line:
        page = self.loaded
        marks = len({str(target) for target in self._marked})
        marked: Line = [Span(f" {marks:,} marked. Esc unmarks ", "aside!"), Span(" ")] if marks else []
        if page is None or not page.rows:
            return marked
        last = page.offset + len(page.rows)
        above, below = "↑ " if page.offset else "", " ↓" if last < page.total else ""
        text = f"{above}{page.offset + 1:,}–{last:,} of {page.total:,}{below}"
        return [
            *marked,
            Span("no row selected  " if self.lost else "", "aside"),
            Span(text, "strong" if above or below else "dim"),
        ]

    def rows(self, page: Page, width: int) -> list[Line]:
        """The heading and rows, with the cursor. Most refreshes change none of them, so they are kept."""
        key = (
            page.rows,
            self.selected,
            self.marked(),
            width,
            to_datetime(self.host.now, self.host.zone).date(),
        )
        if key != self._laid_for:
            laid: list[Line] = self.lay_out(page, width - 2)
            self._laid_for, self._laid = key, [[Span(" "), *laid[0]]]
            for row, line in zip(self.ids(page), laid[1:], strict=True):
                self._laid.append(
                    list_row(line, row == self.selected, partial(self.select, row), self._is_marked(row))
                )
        return self._laid
