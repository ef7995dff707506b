"""The SLAVED display: its keys and targets."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from textual import events

from alarmdesk.desk.slaved import GroupRow, GroupsNow
from alarmdesk.desk.views import Request
from alarmdesk.text import count
from alarmdesk_screens.dialogs import Confirm, Form, Reader, save_as
from alarmdesk_screens.display import Display, Target
from alarmdesk_screens.field import Field
from alarmdesk_screens.keys import Key, find, moving_keys
from alarmdesk_screens.lines import Line, Span, fit, joined, width_of
from alarmdesk_screens.listing import notice
from alarmdesk_screens.slaved import form
from alarmdesk_screens.slaved.advice import Suggest, UpdateDialog, what_if
from alarmdesk_screens.slaved.cursor import Cursor
from alarmdesk_screens.slaved.drafts import MASTER, Draft, Drafts

if TYPE_CHECKING:
    from alarmdesk_screens.app import ConsoleApp

TREE_FROM = 130  # columns
TREE_WIDTH = 46
BELOW_THE_ROWS = 4  # lines


class Slaved(Display[GroupsNow]):
    name = "SLAVED"
    about = "the master/slave editor"
    docks_status = False
    one_station = True

    def __init__(self, app: ConsoleApp) -> None:
        super().__init__(app)
        self.drafts = Drafts()
        self.cursor = Cursor(app.desk, self.drafts)
        self._listed: list[tuple[int, Draft]] = []
        self._collided = False
        self._top = 0
        self._page = 1

    # Loading and drawing

    async def load(self, height: int) -> None:
        if self.loaded is None:
            await self._take_lists()
            self.cursor.draft = self.drafts.rows[0]
        await self._load_window(height)
        if self.loaded and self.loaded.version != self.drafts.lists.version:
            stored = self.drafts.lists.stored
            await self._take_lists()
            if self.drafts.edits() and stored != self.drafts.lists.stored:
                self._collided = True
                self.app.say(
                    "The stored rows were changed elsewhere. Your edits are kept beside them.", ok=False
                )
            await self._load_window(height)
        if self.drafts.unchecked and not self.cursor.field:
            await self._check()

    async def _take_lists(self, keep_edits: bool = True) -> None:
        typing = self.cursor.draft if self.cursor.field else None
        self.drafts.take(await self.app.desk.groups(), keep_edits, typing)

    async def _check(self) -> None:
        rows = tuple(draft.row for draft in self.drafts.to_store())
        self.drafts.show_faults(await self.app.desk.check_groups(rows))

    async def _load_window(self, height: int) -> None:
        self._listed = self.cursor.listed()
        self._page = max(1, (height - 1 - BELOW_THE_ROWS - bool(self.cursor.find)) // 2)
        self._top = max(0, min(self._top, self.cursor.index, len(self._listed) - self._page))
        self._top = max(self._top, self.cursor.index - self._page + 1)
        masters = tuple(draft.origin.master if draft.origin else "" for _, draft in self._window())
        self.loaded = await self.app.desk.groups_now(masters, self.cursor.draft.row.master)

    def _window(self) -> list[tuple[int, Draft]]:
        return self._listed[self._top : self._top + self._page]

    def draw(self, width: int, height: int) -> list[Line]:
        if self.loaded is None:
            return []
        left = width - TREE_WIDTH - 2 if width >= TREE_FROM else width
        lines = [form.heading(left)]
        if self.cursor.find:
            text = f'{len(self._listed) - 1:,} of {count(len(self.drafts.rows) - 1, "row")}: "{self.cursor.find}". Esc clears.'
            lines.insert(0, notice("FIND", text, left, self._clear))
        room = max(1, height - len(lines) - BELOW_THE_ROWS)
        rows = [
            form.row_lines(self.drafts, self.cursor, number, draft, arming, left)
            for (number, draft), arming in zip(self._window(), self.loaded.arming, strict=False)
        ]
        through = self.cursor.index - self._top + 1
        while through > 1 and sum(map(len, rows[:through])) > room:  # faults take lines of their own
            del rows[0]
            through -= 1
        lines += [*(line for row in rows for line in row), *[[]] * room][:room]
        lines += [*form.typing_lines(self.cursor, left), form.totals(self.drafts), self._targets(left)]
        if left == width:
            return lines
        tree = form.tree_lines(self.loaded, TREE_WIDTH)
        if len(tree) > height:
            tree[height - 1] = [Span("T shows it all", "key", self._show_tree)]
        tree += [[]] * height
        return [
            [*fit(line, left), Span("│ ", "rule"), *side] for line, side in zip(lines, tree, strict=False)
        ]

    def _targets(self, width: int) -> Line:
        edits = self.drafts.edits() > 0
        targets = (
            ("STORE", self._store, edits),
            ("UPDATE SUPPRESSION LIST", self._preview, any(self.drafts.waiting)),
            ("REVERT", self._revert, False),
        )
        line = joined(
            ([Span(f"[ {name} ]", "chosen" if due else "key", action)] for name, action, due in targets),
            "    ",
        )
        return [Span(" " * max(0, (width - width_of(line)) // 2)), *line]

    def summary(self) -> Line:
        if self.cursor.field:
            return [Span(" TYPING ", "chosen")]
        return [Span(count(len(self.drafts.lists.stored), "row"), "dim")]

    def target(self) -> Target | None:
        master = self.cursor.draft.row.master
        return Target(master, self.app.station) if master else None

    @property
    def typing(self) -> bool:
        return self.cursor.field is not None

    def unsaved(self) -> str:
        edits = self.drafts.edits()
        return f"SLAVED has {count(edits, 'edited row')} that STORE has not saved." if edits else ""

    # Keys

    def keys(self) -> list[Key]:
        cursor = self.cursor
        if cursor.field:
            return [
                Key("tab enter", "Next field", "", partial(self._step, 1)),
                Key("shift+tab", "", "", partial(self._step, -1)),
                Key("down", "Choose" if cursor.offers else "", "", partial(cursor.cycle, 1)),
                Key("up", "", "", partial(cursor.cycle, -1)),
                Key("escape", "Stop typing", "", cursor.leave),
                Key("ctrl+s", "STORE", "", self._store),
            ]
        keys = [
            Key("enter tab", "Type", "Type in this row; Tab moves on, ↓ chooses a name", self._type),
            Key("a", "Add", "Add a row", self._add),
            Key("c", "Copy", "Copy this row", self._copy),
            Key("x delete", "Erase", "Erase this row, or bring it back", self._erase),
            Key("/ f", "Find", "Find the rows that name a point", self._find),
            Key("S ctrl+s", "Store", "STORE: save the rows; no alarm changes", self._store),
            Key("U", "Update", "UPDATE SUPPRESSION LIST: put the stored rows online", self._preview),
            Key("R", "Revert", "REVERT: drop the edits that are not stored", self._revert),
            Key(
                "I",
                "What if",
                "What the stored rows would have hidden, against those online",
                partial(what_if, self.app),
            ),
            Key("G", "Suggest", "Rows that the history suggests", self._suggest),
            Key("T", "Tree", "Show this master's generations", self._show_tree),
        ]
        if self.app.playback:
            keys.append(Key("W", "", "Write the stored rows to a new file", self._save_as))
        return [*keys, Key("escape", "", "Clear Find", self._clear), *moving_keys(self.move, self._page)]

    async def take(self, event: events.Key | events.Paste) -> bool:
        if not self.cursor.field:
            return False
        self.app.say("")
        if isinstance(event, events.Key) and (key := find(self.keys(), event)):
            await key.action()
        else:
            await self.cursor.type(event)
        return True

    async def move(self, rows: int) -> None:
        await self.cursor.move(rows)

    async def _step(self, fields: int) -> None:
        await self.cursor.step(fields)
        if self.drafts.unchecked:
            await self._check()

    async def _type(self) -> None:
        if self.cursor.draft.erased:
            self.app.say("This row is erased. Press x to bring it back.", ok=False)
        await self.cursor.enter(self.cursor.draft, MASTER)

    async def _add(self) -> None:
        await self.cursor.enter(self.drafts.rows[-1], MASTER)

    async def _copy(self) -> None:
        if self.cursor.draft.blank:
            self.app.say("This row is blank, so there is nothing to copy.", ok=False)
            return
        copy = Draft(like=self.cursor.draft.row)
        self.drafts.rows.insert(self.drafts.rows.index(self.cursor.draft) + 1, copy)
        self.drafts.changed()
        await self.cursor.enter(copy, MASTER)

    async def _erase(self) -> None:
        draft = self.cursor.draft
        draft.erased = not (draft.erased or draft.blank)
        self.drafts.changed()
        if draft.erased:
            self.app.say("The row goes at the next STORE. Press x to bring it back.")

    async def _find(self) -> None:
        async def done(text: str) -> None:
            self.cursor.find = text
            found = (draft for draft in self.drafts.rows if draft.holds(text))
            self.cursor.draft = next(found, self.drafts.rows[-1])

        self.app.dialog = Form(
            self.app, "Find rows", [Field("Point", self.cursor.find, "part of a name")], done
        )

    async def _clear(self) -> None:
        self.cursor.find = ""

    async def _show_tree(self) -> None:
        self.app.dialog = Reader(self.app, "Tree", lambda width: form.tree_lines(self.loaded, width))

    # The targets

    async def _store(self) -> None:
        await self.cursor.leave()
        if not self.drafts.edits():
            self.app.say("Nothing is edited, so there is nothing to store.")
            return
        await self._check()
        if self._collided:
            self._collided = False
            self.app.say(
                "Not stored: rows were changed elsewhere. Look them over; then STORE again.", ok=False
            )
            return
        for number, draft in sorted(enumerate(self.drafts.rows, 1), key=lambda each: not each[1].edited):
            if not all(fault.warning for fault in draft.faults.values()):
                self.cursor.draft = draft
                self.app.say(f"Not stored: row {number} has a fault. Everything typed is kept.", ok=False)
                return
        rows, lists = tuple(draft.row for draft in self.drafts.to_store()), self.drafts.lists
        answer = await self.app.desk.submit(Request("store", groups=rows, version=lists.version))
        self.app.tell(answer)
        if answer.ok:
            await self._take_lists(keep_edits=False)
            self.app.say(
                f"Stored in {lists.home or 'memory'}. No alarm changes until UPDATE SUPPRESSION LIST."
            )

    async def _preview(self) -> None:
        await self.cursor.leave()
        preview, edits = await self.app.desk.preview_update(), self.drafts.edits()
        if preview.sections:
            self.app.dialog = UpdateDialog(self.app, preview, edits)
        else:
            self.app.say(
                "Every stored row is already online." + " STORE your edits first." * bool(edits), ok=not edits
            )

    async def _revert(self) -> None:
        await self.cursor.leave()
        if edits := self.drafts.edits():
            question = f"Drop the edits to {count(edits, 'row')}, and go back to the stored rows?"
            self.app.dialog = Confirm(
                self.app, "REVERT", question, "Drop them", partial(self._take_lists, False)
            )
        else:
            self.app.say("Nothing is edited.")

    async def _save_as(self) -> None:
        about = "A replay changes no file. This writes the stored rows to a new one. " + self.unsaved()
        await save_as(self.app, "groups", "groups-new.toml", about)

    async def _suggest(self) -> None:
        self.app.dialog = Suggest(self.app, self._take_suggested)

    def _take_suggested(self, rows: list[GroupRow]) -> None:
        known = {draft.row for draft in self.drafts.to_store()}
        added = [Draft(like=row) for row in rows if row not in known]
        self.drafts.rows[-1:-1] = added
        self.drafts.changed()
        self.cursor.draft = added[0] if added else self.cursor.draft
        self.app.say(f"Added {count(len(added), 'edited row')}. Nothing is stored until STORE.")
