"""Where the engineer is in the form, and what they are typing."""

from alarmdesk.desk import Desk
from alarmdesk_screens.displays.slaved.drafts import ACK, FIELDS, MASTER, SUP, TIMEOUT, Draft, Drafts
from alarmdesk_screens.kit.fields import Field
from alarmdesk_screens.kit.keys import KeyPress, Paste


class Cursor:
    def __init__(self, desk: Desk, drafts: Drafts) -> None:
        self._desk, self._drafts = desk, drafts
        self.draft = drafts.rows[0]
        self.place = MASTER
        self.field: Field | None = None  # while typing
        self.offers: list[str] = []
        self.chosen: int | None = None
        self.find = ""
        self._index = 0

    def listed(self) -> list[tuple[int, Draft]]:
        """The numbered rows that Find lets through. The cursor is on one of them."""
        rows = list(enumerate(self._drafts.rows, 1))
        if self.find:
            rows = [(n, d) for n, d in rows if d.blank or d is self.draft or d.holds(self.find)]
        place = next((place for place, (_, draft) in enumerate(rows) if draft is self.draft), None)
        if place is None:  # its row was replaced by a stored one
            place, self.field = min(self._index, len(rows) - 1), None
        self._index, self.draft = place, rows[place][1]
        return rows

    @property
    def index(self) -> int:
        """Among the rows that `listed` last gave."""
        return self._index

    @property
    def marked(self) -> int:
        """The field that typing would go into. A new row starts at its master."""
        return MASTER if self.draft.blank and not self.field else self.place

    async def mark(self, step: int) -> None:
        self.place = max(0, min(self.marked + step, FIELDS - 1))

    async def continues_a_name(self, character: str) -> bool:
        """Whether some point's name goes on from what has been typed with this character."""
        typed = self.field.typed if self.field and self._in_name_field() else ""
        return bool(typed and await self._desk.names(typed + character, 1, chosen_only=True))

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
        """Stop typing. A name takes its point's spelling, and is completed if only one fits."""
        if self.field and self._in_name_field() and (typed := self.draft.texts[self.place].strip()):
            names = await self._desk.names(typed, 2, chosen_only=True)
            whole = bool(names) and names[0].casefold() == typed.casefold()
            if whole or (self.offers == names and len(names) == 1):
                self._set(names[0])
        self.field, self.offers, self.chosen = None, [], None

    async def step(self, fields: int) -> None:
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
            self.field.insert(event.text.strip())
        else:
            self.field.handle_key(event)
        typed = self.field.text
        if typed != self.draft.texts[self.place]:
            self.draft.type(self.place, typed)
            self._drafts.changed()
            self.offers = (
                await self._desk.names(typed.strip(), chosen_only=True)
                if self._in_name_field() and typed.strip()
                else []
            )
            self.chosen = None

    def _in_name_field(self) -> bool:
        return self.place not in (TIMEOUT, SUP, ACK)

    def _set(self, text: str) -> None:
        assert self.field
        self.field.set(text)
        if text != self.draft.texts[self.place]:
            self.draft.type(self.place, text)
            self._drafts.changed()
