"""A display that is a window onto a long, changing list, with a cursor that keeps to its row's identity."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Generic, TypeVar

from alarmdesk.desk.views import AlarmPage, PointPage, Seen
from alarmdesk.text import to_datetime
from alarmdesk_screens.common.display import Display, DisplayHost
from alarmdesk_screens.common.target import Target
from alarmdesk_screens.kit.frames import TIME_TO_SEE
from alarmdesk_screens.kit.keys import FAR, Key
from alarmdesk_screens.kit.lines import EveryClick, Line, Span
from alarmdesk_screens.kit.lists import list_row

REACTION_TIME = 0.25  # seconds

Page = TypeVar("Page", AlarmPage, PointPage)
Id = TypeVar("Id")


class Listing(Display[Page], Generic[Page, Id]):
    """`Page` is a window of rows from the Desk, and `Id` names a row whatever its place.

    A cursor that the operator has moved stays on its row. One that nobody has moved goes to the top row when that
    wants attention, but only after the row has been on screen for long enough to be seen.
    """

    notes_on_points = True

    def __init__(self, host: DisplayHost) -> None:
        super().__init__(host)
        self.selected: Id | None = None
        self.selection_lost: bool = False  # The selected row has left the page, and no other has been chosen.
        self.room = 1  # So many rows fit on the screen.
        self._offset = 0
        self._place = 0  # The cursor is on this row of the window.
        self._window_follows = False  # The window may follow the cursor away from the top.
        self._moved_by_operator = False
        self._aimed_at: Id | None = None  # The operator last opened this row, or began to act on it.
        self._steady_at = -math.inf  # A key that came before this was not meant for the cursor's present row.
        self._next_choices: Sequence[Id] = ()
        self._marked: dict[Target, None] = {}  # This is a set that keeps its order.
        self._cached_lines: list[Line] = []
        self._cache_key: object = None

    async def fetch(self, offset: int, anchor: Id | None) -> Page:
        """Get `room` rows from the Desk: from `offset`, or as near to that as keeps `anchor` among them."""
        raise NotImplementedError

    def ids(self, page: Page) -> Sequence[Id]:
        raise NotImplementedError

    def target_of(self, row: Id) -> Target:
        raise NotImplementedError

    def lay_out(self, page: Page, width: int) -> list[Line]:
        """A table of the page: its heading, then a line for each row."""
        raise NotImplementedError

    def id_on_page(self, row: Id, page: Page) -> Id:
        """The id that a row has on this page, which differs if it has merged with another row."""
        return row

    def waiting(self, page: Page) -> Sequence[Id]:
        """The rows that wait for an acknowledgement, in a list of alarms."""
        return ()

    def targets_in(self, row: Id) -> list[Target]:
        """Every alarm or point that a row of the loaded page stands for."""
        return [self.target_of(row)]

    def marked(self) -> list[Target]:
        """The marked targets, with any that have since come to share a row with them."""
        marked = dict(self._marked)
        if marked and self.loaded:
            for row in filter(self._is_marked, self.ids(self.loaded)):
                marked |= dict.fromkeys(self.targets_in(row))
        return list(marked)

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
        if not self.aim() or self.selected is None:
            return
        targets = self.targets_in(self.selected)
        if self._is_marked(self.selected):
            self._marked = {each: None for each in self._marked if each not in targets}
        else:
            self._marked |= dict.fromkeys(targets)
        await self.move(1)

    async def _mark_page(self) -> None:
        rows = self.ids(self.drawn) if self.drawn else ()
        if all(map(self._is_marked, rows)):
            self._marked = {}
        else:
            self._marked |= dict.fromkeys(each for row in rows for each in self.targets_in(row))

    def unmark(self) -> bool:
        """Unmark every row, and return whether any was marked."""
        any_marked = bool(self._marked)
        self._marked.clear()
        return any_marked

    def after_command_on_several(self) -> None:
        self.unmark()

    def restart(self, on: Id | None = None) -> None:
        """Go back to the top, or to the row `on`."""
        self.selected, self.selection_lost, self._offset, self._place = on, False, 0, 0
        self._window_follows = self._moved_by_operator = on is not None

    def step_on(self, choices: Sequence[Id]) -> None:
        """Have the next load select the first of these rows that is still listed."""
        self.selected, self._next_choices = None, choices

    async def load_rows(self, room: int) -> None:
        self.room = max(1, room)
        page = await self.fetch(self._offset, None if self.selection_lost else self.selected)
        if page.offset and not self._window_follows:
            # A cursor that nobody has moved must not drag the window away from the worst alarms.
            page = await self.fetch(0, None)
        ids = self.ids(page)
        if self.selected is None and ids:
            self.selected = next((row for row in self._next_choices if row in ids), ids[0])
        self._next_choices = ()
        if self.selected is not None:
            self.selected = self.id_on_page(self.selected, page)
            self._return_to_top(page)
            self.selection_lost = self.selected not in ids
            if not self.selection_lost:
                self._place = ids.index(self.selected)
        self.loaded, self._offset = page, page.offset

    def _return_to_top(self, page: Page) -> None:
        """Move the cursor to the top row if it is due there, and the operator has had time to see that."""
        if not page.total:
            self._window_follows = self._moved_by_operator = False
        top = self._due_at_top(page)
        if top is None:
            return
        now = self.host.clock()
        if self.host.still:
            self.selected = top
        elif {self._due_at_top(each) for each in self.frames.last_half_second(now)} == {top}:
            # If the cursor shows on another row, keys are meant for that one until the terminal has shown the jump.
            self._steady_at = math.inf if self.selected in self.ids(page) else now
            self.selected = top

    def _due_at_top(self, page: Page | None) -> Id | None:
        """A page's top row, if that is where a cursor that nobody has moved should go."""
        if page is None or self._moved_by_operator:
            return None
        ids = self.ids(page)
        if not ids or ids[0] == self.selected:
            return None
        if self.selected not in ids:
            return ids[0]
        waiting = self.waiting(page)
        being_handled = self.selected == self._aimed_at and self.selected in waiting
        return ids[0] if ids[0] in waiting and not being_handled else None

    def when_shown(self, view: Page | None) -> Callable[[float], None]:
        shows_jump = self._steady_at == math.inf

        def note(time: float) -> None:
            if shows_jump and self._steady_at == math.inf:
                self._steady_at = time + REACTION_TIME
            if self._due_at_top(view) not in (None, self._due_at_top(self.drawn)):
                self.host.refresh_after(TIME_TO_SEE)
            self.frames.add(view, time)

        return note

    def seen_of(self, row: Id) -> Seen | None:
        """The page's `seen` as it was half a second before the latest key, or None unless the row has been on it since."""
        page = self.frames.half_a_second_before(
            self.host.input_at, lambda each: each is not None and row in self.ids(each)
        )
        return page.seen if page else None

    async def move(self, rows: int) -> None:
        page = self.loaded
        if page is None or not page.rows:
            return
        self._moved_by_operator, self._steady_at = rows != -FAR, -math.inf
        if self.selection_lost and abs(rows) == 1:
            rows = 0
        goal = max(0, min(page.offset + self._place + rows, page.total - 1))
        if not 0 <= goal - page.offset < len(page.rows):
            page = await self.fetch(max(0, min(page.offset + rows, goal)), None)
        if ids := self.ids(page):
            self.selected, self.selection_lost = ids[max(0, min(goal - page.offset, len(ids) - 1))], False
        self._offset, self._window_follows = page.offset, goal > 0

    async def select(self, row: Id) -> None:
        """A click selects a row, and a second one opens its status."""
        if row == self.selected and not self.selection_lost:
            target = self.target_of(row)
            await self.host.show_point(target.point, target.station)
        self.selected, self.selection_lost, self._steady_at = row, False, -math.inf
        self._window_follows = self._moved_by_operator = True

    def target(self) -> Target | None:
        return None if self.selected is None else self.target_of(self.selected)

    def aim(self) -> Target | None:
        if self.selected is None:
            return super().aim()
        target = self.target_of(self.selected)
        if not (self.loaded and self.loaded.rows):
            self.host.say_there_is_none("Nothing done: the list is empty.")
        elif self.selection_lost and self._moved_by_operator:
            self.host.say(f"Nothing done: {target.point} has left this page. Choose a row.", ok=False)
        elif self.selection_lost or self.host.input_at < self._steady_at:
            self.host.say(
                "Nothing done: the list had just changed. Look, then press the key again.", ok=False
            )
        elif self.drawn is None or self.selected not in self.ids(self.drawn):
            self.host.say(f"Nothing done: {target.point} was not on the screen yet.", ok=False)
        else:
            self._aimed_at, seen = self.selected, self.seen_of(self.selected)
            return replace(target, seen=seen, just_shown=seen is None)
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
            Span("no row selected  " if self.selection_lost else "", "aside"),
            Span(text, "strong" if above or below else "dim"),
        ]

    def rows(self, page: Page, width: int) -> list[Line]:
        """The heading and rows, with the cursor. Most refreshes change none of them, so they are cached."""
        today = to_datetime(self.host.now, self.host.zone).date()
        key = (page.rows, self.selected, self.marked(), width, today)
        if key != self._cache_key:
            table: list[Line] = self.lay_out(page, width - 2)
            lines = [[Span(" "), *table[0]]]
            for row, line in zip(self.ids(page), table[1:], strict=True):
                select = EveryClick(partial(self.select, row))
                lines.append(list_row(line, row == self.selected, select, self._is_marked(row)))
            self._cache_key, self._cached_lines = key, lines
        return self._cached_lines
