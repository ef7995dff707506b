"""The SLAVED display: its keys and targets."""

from functools import partial
from itertools import chain, repeat

from alarmdesk.desk.slaved import GroupRow, GroupsNow
from alarmdesk.desk.views import Request
from alarmdesk.text import count
from alarmdesk_screens.common.display import Display, DisplayHost
from alarmdesk_screens.common.forms import save_as
from alarmdesk_screens.common.target import Target
from alarmdesk_screens.displays.slaved import form
from alarmdesk_screens.displays.slaved.advice import Suggest, UpdateDialog, what_if
from alarmdesk_screens.displays.slaved.cursor import Cursor
from alarmdesk_screens.displays.slaved.drafts import MASTER, Draft, Drafts
from alarmdesk_screens.displays.slaved.rows import Rows
from alarmdesk_screens.displays.slaved.window import Window
from alarmdesk_screens.kit.dialogs import Confirm, Form, Reader
from alarmdesk_screens.kit.fields import EDITING_KEYS, Field
from alarmdesk_screens.kit.keys import Key, KeyPress, Paste, moving_keys
from alarmdesk_screens.kit.lines import Line, Span, fit, joined, padded, width_of
from alarmdesk_screens.kit.lists import notice

MIN_WIDTH_FOR_TREE = 130
TREE_WIDTH = 46
LINES_BELOW_ROWS = 4
ERASED = "This row is erased. Press ctrl+x to bring it back."


class Slaved(Display[GroupsNow]):
    name = "SLAVED"
    about = "the master/slave editor"
    docks_status = False
    one_station = True

    def __init__(self, host: DisplayHost) -> None:
        super().__init__(host)
        self.drafts = Drafts()
        self.cursor = Cursor(host, self.drafts)
        self._listed: list[tuple[int, Draft]] = []
        self._collided = False  # Rows were stored elsewhere while these were being edited.
        self._window = Window()

    # Loading and drawing

    async def load(self, height: int) -> None:
        if self.loaded is None:
            await self._reload_lists()
            self.cursor.draft = self.drafts.rows[0]
        await self._load_window(height)
        if self.loaded and self.loaded.version != self.drafts.lists.version:
            stored = self.drafts.lists.stored
            await self._reload_lists()
            if self.drafts.edits() and stored != self.drafts.lists.stored:
                self._collided = True
                self.host.say(
                    "The stored rows were changed elsewhere. Your edits are kept beside them.", ok=False
                )
            await self._load_window(height)
        if self.drafts.unchecked and not self.cursor.field:
            await self._check()

    async def _reload_lists(self, keep_edits: bool = True) -> None:
        typing = self.cursor.draft if self.cursor.field else None
        self.drafts.rebase(await self.host.desk.groups(), keep_edits, typing)

    async def _check(self) -> None:
        rows = tuple(draft.row for draft in self.drafts.to_store())
        self.drafts.show_faults(await self.host.desk.check_groups(rows))

    async def _load_window(self, height: int) -> None:
        self._listed = self.cursor.listed()
        self._window.place(self._listed, self.cursor.index, self._room(height))
        masters = tuple(draft.origin.master if draft.origin else "" for _, draft in self._window.rows)
        self.loaded = await self.host.desk.groups_now(masters, self.cursor.draft.row.master)

    def _room(self, height: int) -> int:
        lines_above = 2 if self.cursor.find else 1
        return max(1, height - lines_above - LINES_BELOW_ROWS)

    def draw(self, width: int, height: int) -> list[Line]:
        if self.loaded is None:
            return []
        left = width - TREE_WIDTH - 2 if width >= MIN_WIDTH_FOR_TREE else width
        room, shown = self._room(height), self._window.rows
        rows = Rows(self.drafts, self.cursor, [draft for _, draft in shown], left, room)
        lines = [rows.heading()]
        if self.cursor.find:
            text = f'{len(self._listed) - 1:,} of {count(len(self.drafts.rows) - 1, "row")}: "{self.cursor.find}". Esc clears.'
            lines.insert(0, notice("FIND", text, left, self._clear_find))
        armings = chain(self.loaded.arming, repeat(None))  # There are too few if the last load failed.
        drawn = [rows.lines(*row, arming) for row, arming in zip(shown, armings, strict=False)]
        lines += self._window.show(drawn, room)
        lines += [*form.typing_lines(self.cursor, left), form.totals(self.drafts), self._targets(left)]
        if left == width:
            return lines
        tree = form.tree_lines(self.loaded, TREE_WIDTH)
        if len(tree) > height:
            tree[height - 1] = [Span("^T shows it all", "key", self._show_tree)]
        tree = padded(tree, len(lines))
        return [
            [*fit(line, left), Span("│ ", "rule"), *side] for line, side in zip(lines, tree, strict=False)
        ]

    def _targets(self, width: int) -> Line:
        """The buttons under the rows."""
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
        if self.host.fault:
            return []
        return [Span(count(len(self.drafts.lists.stored), "row"), "dim")]

    def target(self) -> Target | None:
        master = self.cursor.draft.row.master
        return Target(master, self.host.station) if master else None

    @property
    def takes_typing(self) -> bool:
        return True

    def unsaved(self) -> str:
        edits = self.drafts.edits()
        return f"SLAVED has {count(edits, 'edited row')} that STORE has not saved." if edits else ""

    # Keys

    def keys(self) -> list[Key]:
        cursor, host = self.cursor, self.host
        targets = [
            Key("ctrl+s", "Store", "STORE: save the rows; no alarm changes", self._store, acts=True),
            Key(
                "ctrl+o",
                "Update",
                "UPDATE SUPPRESSION LIST: put the stored rows online",
                self._preview,
                acts=True,
            ),
            Key("ctrl+r", "Revert", "REVERT: drop the edits that are not stored", self._revert, acts=True),
        ]
        rows = [
            Key("ctrl+n", "New", "Start a new row", self._add),
            Key("ctrl+d", "Copy", "Copy this row", self._copy, acts=True),
            Key("ctrl+x", "Erase", "Erase this row, or bring it back", self._erase, acts=True),
            Key("ctrl+f", "Find", "Find the rows that name a point", self._find),
            Key("ctrl+t", "Tree", "Show this master's generations", self._show_tree),
            Key(
                "ctrl+y",
                "What if",
                "What the stored rows would have hidden, against those online",
                partial(what_if, host),
            ),
            Key("ctrl+k", "Suggest", "Rows that the history suggests", self._suggest),
        ]
        if cursor.field:
            return [
                Key("escape", "Leave field", "Leave the field; its text is kept", cursor.leave),
                Key("tab", "Next field", "To the next field", partial(self._step, 1)),
                Key("enter", "", "To the next field; on an empty slave, start a new row", self._go_on),
                Key("shift+tab", "", "To the last field", partial(self._step, -1)),
                Key(
                    "down",
                    "Choose" if cursor.offers else "",
                    "The next name on offer, or row",
                    partial(cursor.cycle, 1),
                ),
                Key("up", "", "The last name on offer, or row", partial(cursor.cycle, -1)),
                *targets,
                *rows,
            ]
        if host.playback:
            rows.append(Key("ctrl+w", "", "Write the stored rows to a new file", self._save_as))
        return [
            Key(
                "escape",
                "Clear Find" if cursor.find else "Leave SLAVED",
                "Clear Find; leave SLAVED",
                self._escape,
            ),
            *targets,
            *rows,
            Key("enter tab", "", "Edit the marked field; or just type, to replace it", self._enter_field),
            Key("delete", "", "Clear the marked field", self._clear_field, acts=True),
            Key("right", "", "Mark the next field", partial(cursor.mark, 1)),
            Key("left", "", "Mark the last field", partial(cursor.mark, -1)),
            *moving_keys(self.move, self._window.page, letters=False),
        ]

    async def handle_typing(self, event: KeyPress | Paste) -> bool:
        if isinstance(event, KeyPress) and not await self._is_typing(event):
            return False
        self.host.say("")
        if not self.cursor.field:
            await self._enter_field()
        if self.cursor.field:
            await self.cursor.type(event)
            if isinstance(event, Paste) and not self.cursor.offers:  # A list's faults show at once.
                await self._check()
        return True

    async def _is_typing(self, key: KeyPress) -> bool:
        if key.character in (":", "?"):
            return await self.cursor.continues_a_name(key.character)
        if key.is_printable:
            return True
        return bool(self.cursor.field) and key.key in EDITING_KEYS

    async def move(self, rows: int) -> None:
        await self.cursor.move(rows)
        self.cursor.place = MASTER

    async def _step(self, fields: int) -> None:
        await self.cursor.step(fields)
        if self.drafts.unchecked:
            await self._check()

    async def _go_on(self) -> None:
        if self.cursor.on_empty_slave:
            await self._add()
            await self._check()
        else:
            await self._step(1)

    async def _clear_field(self) -> None:
        if self.cursor.draft.erased:
            self.host.say(ERASED, ok=False)
        else:
            await self.cursor.clear()

    async def _enter_field(self) -> None:
        if self.cursor.draft.erased:
            self.host.say(ERASED, ok=False)
        await self.cursor.enter(self.cursor.draft, self.cursor.marked)

    async def _add(self) -> None:
        await self.cursor.enter(self.drafts.rows[-1], MASTER)

    async def _copy(self) -> None:
        await self.cursor.leave()
        if self.cursor.draft.blank:
            self.host.say("This row is blank, so there is nothing to copy.", ok=False)
            return
        copy = Draft(like=self.cursor.draft.row)
        self.drafts.insert_below(self.cursor.draft, [copy])
        await self.cursor.enter(copy, MASTER)

    async def _erase(self) -> None:
        await self.cursor.leave()
        draft = self.cursor.draft
        draft.erased = not (draft.erased or draft.blank)
        self.drafts.changed()
        if draft.erased:
            self.host.say("The row goes at the next STORE. Press ctrl+x to bring it back.")
        elif draft.blank:
            self.host.say("This row is blank, so there is nothing to erase.", ok=None)

    async def _find(self) -> None:
        async def done(text: str) -> None:
            self.cursor.find = text
            found = (draft for draft in self.drafts.rows if draft.holds(text))
            self.cursor.draft, self.cursor.place = next(found, self.drafts.rows[-1]), MASTER

        await self.cursor.leave()
        self.host.open_dialog(
            Form(self.host, "Find rows", [Field("Point", self.cursor.find, "part of a name")], done)
        )

    async def _escape(self) -> None:
        if self.cursor.find:
            await self._clear_find()
        else:
            await self.host.go_back()

    async def _clear_find(self) -> None:
        self.cursor.find = ""

    async def _show_tree(self) -> None:
        self.host.open_dialog(Reader(self.host, "Tree", lambda width: form.tree_lines(self.loaded, width)))

    # The targets

    async def _store(self) -> None:
        filled = await self.cursor.finish()
        if not self.drafts.edits():
            self.host.say("Nothing is edited, so there is nothing to store.", ok=None)
            return
        await self._check()
        if self._collided:
            self._collided = False
            self.host.say(
                "Not stored: rows were changed elsewhere. Look them over; then STORE again.", ok=False
            )
            return
        for number, draft in sorted(enumerate(self.drafts.rows, 1), key=lambda each: not each[1].edited):
            if not all(fault.warning for fault in draft.faults.values()):
                self.cursor.draft = draft
                self.host.say(f"Not stored: row {number} has a fault. Everything typed is kept.", ok=False)
                return
        rows, lists = tuple(draft.row for draft in self.drafts.to_store()), self.drafts.lists
        answer = await self.host.desk.submit(Request("store", groups=rows, version=lists.version))
        self.host.show_answer(answer)
        if answer.ok:
            await self._reload_lists(keep_edits=False)
            stored = f"Stored in {lists.home or 'memory'}. No alarm changes until UPDATE SUPPRESSION LIST."
            self.host.say(f"{filled.words} {stored}" if filled else stored)

    async def _preview(self) -> None:
        await self.cursor.leave()
        preview, edits = await self.host.desk.preview_update(), self.drafts.edits()
        if preview.sections:
            self.host.open_dialog(UpdateDialog(self.host, preview, edits))
        elif edits:
            self.host.say("Every stored row is already online. STORE your edits first.", ok=False)
        else:
            self.host.say("Every stored row is already online.", ok=None)

    async def _revert(self) -> None:
        await self.cursor.leave()
        if edits := self.drafts.edits():
            question = f"Drop the edits to {count(edits, 'row')}, and go back to the stored rows?"
            self.host.open_dialog(
                Confirm(self.host, "REVERT", question, "Drop them", partial(self._reload_lists, False))
            )
        else:
            self.host.say("Nothing is edited.", ok=None)

    async def _save_as(self) -> None:
        about = "A replay changes no file. This writes the stored rows to a new one. " + self.unsaved()
        await save_as(self.host, "groups", "groups-new.toml", about)

    async def _suggest(self) -> None:
        await self.cursor.leave()
        self.host.open_dialog(Suggest(self.host, self._add_suggested))

    def _add_suggested(self, rows: list[GroupRow]) -> None:
        known = {draft.row for draft in self.drafts.to_store()}
        added = [Draft(like=row) for row in rows if row not in known]
        if not added:
            self.host.say("Every suggested row is here already.", ok=None)
            return
        self.drafts.rows[-1:-1] = added
        self.drafts.changed()
        self.cursor.draft = added[0]
        self.host.say(f"Added {count(len(added), 'edited row')}. Nothing is stored until STORE.")
