"""Where the engineer is in the form, and what they are typing."""

from alarmdesk_screens.common.display import DisplayHost
from alarmdesk_screens.displays.slaved.drafts import (
    ACK,
    FIELDS,
    FIRST_SLAVE,
    MASTER,
    SUP,
    TIMEOUT,
    TITLES,
    Draft,
    Drafts,
    Filled,
)
from alarmdesk_screens.displays.slaved.name_lists import TooMany, has_wildcard, read_names
from alarmdesk_screens.kit.fields import Field
from alarmdesk_screens.kit.keys import KeyPress, Paste


class Cursor:
    def __init__(self, host: DisplayHost, drafts: Drafts) -> None:
        self._host, self._desk, self._drafts = host, host.desk, drafts
        self.draft = drafts.rows[0]
        self.place = MASTER  # The cursor is on this field of the row.
        self.field: Field | None = None  # This is set while the field is being typed in.
        self.offers: list[str] = []  # These names would complete what is typed.
        self.chosen: int | None = None  # This offer has been chosen.
        self.find = ""
        self._index = 0

    def listed(self) -> list[tuple[int, Draft]]:
        """The numbered rows that Find lets through. The cursor is on one of them."""
        rows = list(enumerate(self._drafts.rows, 1))
        if self.find:
            rows = [(n, d) for n, d in rows if d.blank or d is self.draft or d.holds(self.find)]
        place = next((place for place, (_, draft) in enumerate(rows) if draft is self.draft), None)
        if place is None:  # Its row was replaced by a stored one.
            place, self.field = min(self._index, len(rows) - 1), None
        self._index, self.draft = place, rows[place][1]
        return rows

    @property
    def index(self) -> int:
        """The cursor's place among the rows that `listed` last returned."""
        return self._index

    @property
    def marked(self) -> int:
        """The field that typing would go into. A new row starts at its master."""
        return MASTER if self.draft.blank and not self.field else self.place

    @property
    def on_empty_slave(self) -> bool:
        return self.place >= FIRST_SLAVE and not self.draft.texts[self.place].strip()

    async def mark(self, step: int) -> None:
        self.place = max(0, min(self.marked + step, FIELDS - 1))

    async def continues_a_name(self, character: str) -> bool:
        """Whether some point's name goes on from what has been typed with this character."""
        typed = self.field.typed if self.field and self._in_name_field() else ""
        rest = "*" if "*" in typed else ""  # A pattern is matched to the end of a name.
        return bool(typed and await self._desk.names(typed + character + rest, 1, chosen_only=True))

    async def move(self, rows: int) -> None:
        await self.leave()
        listed = self.listed()
        self.draft = listed[max(0, min(self._index + rows, len(listed) - 1))][1]

    async def enter(self, draft: Draft, place: int) -> None:
        await self.leave()
        self.draft, self.place = draft, place
        if not draft.erased:
            self.field = Field(text=draft.texts[place])

    async def click(self, draft: Draft, place: int) -> None:
        await self.enter(draft, place)
        if self.field and place in (SUP, ACK):
            self._set("Y" if draft.texts[place] == "N" else "N")

    async def leave(self) -> None:
        """Stop typing. This is `finish` as a key's action."""
        await self.finish()

    async def finish(self) -> Filled | None:
        """Stop typing. A name takes its point's spelling, or is completed; a pattern gives way to its points."""
        filled = None
        typed = self.draft.texts[self.place].strip()
        if self.field and self._in_name_field() and typed:
            names = await self._desk.names(typed, 2, chosen_only=True)
            whole = bool(names) and names[0].casefold() == typed.casefold()
            only = self.offers == names and len(names) == 1
            if self.place >= FIRST_SLAVE and not whole and (has_wildcard(typed) or not only):
                filled = await self._expand(typed)
            elif whole or only:
                self._set(names[0])
        self.field, self.offers, self.chosen = None, [], None
        return filled

    async def _expand(self, typed: str) -> Filled | None:
        """Fill the row from a pattern or a list. Unless all of it is understood, it stays in its field to be mended."""
        try:
            found = await read_names(self._desk, typed)
        except TooMany as refusal:
            self._host.say(str(refusal), ok=False)
            return None
        if found.unknown or not found.names:
            if has_wildcard(typed):
                self._host.say("Nothing added: a pattern or name there matches no point.", ok=False)
            return None
        self._set("")
        return self._fill(found.names)

    async def _paste_list(self, text: str) -> bool:
        """Fill the row from a pasted list. Return False if the text is only one name or pattern, or part of one."""
        try:
            found = await read_names(self._desk, text)
        except TooMany as refusal:
            self._host.say(str(refusal), ok=False)
            return True
        if found.parts < 2:
            return False
        await self.leave()
        filled = self._fill(found.names)
        self.draft, self.place = filled.last or (self.draft, self.place)
        self.field = Field()
        self.field.set(self.draft.texts[self.place])  # It is not offered, so a stray key cannot replace it.
        return True

    def _fill(self, names: list[str]) -> Filled:
        filled = self._drafts.fill(self.draft, names)
        self._host.say(filled.words, ok=True if filled.last else None)
        return filled

    async def clear(self) -> None:
        """Empty the marked field."""
        place, title = self.marked, TITLES[self.marked]
        was, empty = self.draft.texts[place], "0" if place == TIMEOUT else ""
        if place in (SUP, ACK):
            self._host.say(f"{title} is Y or N, so it cannot be cleared.", ok=None)
        elif was == empty:
            self._host.say(f"{title} is clear already. ctrl+x erases a row.", ok=None)
        else:
            self.draft.type(place, empty)
            self._drafts.changed()
            self._host.say(f"Cleared {title}, which was {was}.")

    async def step(self, fields: int) -> None:
        filled = await self.finish()
        if filled and filled.last and fields == 1:
            self.draft, self.place = filled.last
            if self.place == FIELDS - 1:
                # The row filled by itself, so typing must not run on into another row's master.
                await self.enter(self._drafts.rows[-1], MASTER)
                return
        rows, place = divmod(self.place + fields, FIELDS)
        await self.move(rows)
        await self.enter(self.draft, place)

    async def cycle(self, step: int) -> None:
        """Go through the offers; with none, go to the same field of the next row."""
        if self.offers:
            await self.choose(min(step, 0) if self.chosen is None else self.chosen + step)
        else:
            await self.step(step * FIELDS)

    async def choose(self, place: int) -> None:
        self.chosen = place % len(self.offers)
        self._set(self.offers[self.chosen])

    async def type(self, event: KeyPress | Paste) -> None:
        assert self.field
        if self.place in (SUP, ACK):
            letter = (event.character or "").upper() if isinstance(event, KeyPress) else ""
            if letter in ("Y", "N", " "):
                self._set(letter.strip() or ("Y" if self.draft.texts[self.place] == "N" else "N"))
            return
        if isinstance(event, Paste):
            if self.place >= FIRST_SLAVE and await self._paste_list(event.text):
                return
            self.field.insert(event.text.strip())
        elif event.key == "delete" and self.field.offered:
            self.field.set("")
        else:
            self.field.handle_key(event)
        typed = self.field.text
        if typed != self.draft.texts[self.place]:
            self.draft.type(self.place, typed)
            self._drafts.changed()
            self.offers, self.chosen = [], None
            if self._in_name_field() and typed.strip():
                self.offers = await self._desk.names(typed.strip(), chosen_only=True)

    def _in_name_field(self) -> bool:
        return self.place not in (TIMEOUT, SUP, ACK)

    def _set(self, text: str) -> None:
        assert self.field
        self.field.set(text)
        if text != self.draft.texts[self.place]:
            self.draft.type(self.place, text)
            self._drafts.changed()
