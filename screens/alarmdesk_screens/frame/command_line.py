"""The `:` line: commands and display names, with completion and recall."""

import re
from collections.abc import Awaitable, Callable
from functools import partial

from alarmdesk.desk.views import VerbForm
from alarmdesk.text import quote
from alarmdesk_screens.common.preview import preview_typed
from alarmdesk_screens.frame.console import Console
from alarmdesk_screens.kit.dialogs import Dialog
from alarmdesk_screens.kit.fields import Field
from alarmdesk_screens.kit.keys import Key, KeyPress
from alarmdesk_screens.kit.lines import Line, Span, backed, fit, joined, width_of

# The word being typed, which may hold a quotation that is still open.
_LAST_WORD = re.compile(r'(?:[^\s"]|"[^"]*(?:"|$))*')
TEST_HORN = "testhorn [PRIORITY]"


class CommandLine(Dialog):
    host: Console
    boxed = False

    def __init__(self, host: Console, show_help: Callable[[Console], Awaitable[None]]) -> None:
        super().__init__(host, "Command")
        self._show_help = show_help
        self._field = Field(hint="a command, or a display's name")
        self._stem = ""  # what stands before the word being completed
        self._offers: list[str] = []
        self._chosen: int | None = None
        self._recalled = len(host.command_history)

    def keys(self) -> list[Key]:
        return [
            Key("enter", "Run", "", self._run),
            Key("tab", "Complete", "", partial(self._cycle, 1)),
            Key("shift+tab", "", "", partial(self._cycle, -1)),
            Key("up", "Earlier", "", partial(self._recall, -1)),
            Key("down", "", "", partial(self._recall, 1)),
            *super().keys(),
        ]

    async def type(self, event: KeyPress) -> None:
        self._field.handle_key(event)
        await self._suggest()

    async def paste(self, text: str) -> None:
        self._field.insert(text)
        await self._suggest()

    def _verb(self) -> VerbForm:
        name = self._field.text.strip().partition(" ")[0].lower()
        return self.host.desk.verbs.get(name) or VerbForm(TEST_HORN * (name == "testhorn"), False)

    async def _suggest(self) -> None:
        text = self._field.text
        start = next(word.start() for word in _LAST_WORD.finditer(text) if word.end() == len(text))
        self._stem, word, self._chosen = text[:start], text[start:].strip('"'), None
        given, form = len(self._stem.split()), self._verb().form
        wants_point = (given == 1 and (" POINT" in form or not form)) or (given > 1 and "SLAVE" in form)
        if wants_point:
            self._offers = [quote(name) for name in await self.host.desk.names(word)]
            return
        if given:
            words = [f"{option}=" for option in self._verb().options]
        else:
            words = [*self.host.displays, *self.host.desk.verbs, "testhorn", "help", "quit"]
        self._offers = [offer for offer in words if offer.lower().startswith(word.lower())]

    async def _cycle(self, step: int) -> None:
        if self._offers:
            first = 0 if step > 0 else -1
            await self._choose((first if self._chosen is None else self._chosen + step) % len(self._offers))

    async def _choose(self, place: int) -> None:
        offer, self._chosen = self._offers[place], place
        self._field.set(self._stem + offer)
        if len(self._offers) == 1:
            await self.paste("" if offer.endswith("=") else " ")

    async def _recall(self, step: int) -> None:
        typed = [*self.host.command_history, ""]
        self._recalled = max(0, min(self._recalled + step, len(typed) - 1))
        self._field.set(typed[self._recalled])
        await self._suggest()

    async def _run(self) -> None:
        host, text = self.host, self._field.text.strip()
        await self.close()
        if not text:
            return
        host.command_history.append(text)
        # Never the cursor's station: the typed point may be another's.
        station, _, text = text[1:].partition(" ") if text.startswith("@") else ("", "", text)
        verb, rest = [*text.split(maxsplit=1), "", ""][:2]
        if verb.upper() == "STATUS" and rest:
            name = rest.strip()
            name = name[1:-1].replace('""', '"') if re.fullmatch('".*"', name) else name
            if await host.desk.status(name, station):
                await host.show_point(name, station)
                return
        if text.upper() in host.displays:
            await host.show_display(text.upper())
        elif text.lower() == "help":
            await self._show_help(host)
        elif text.lower() in ("quit", "q"):
            await host.quit()
        elif text.lower() == "silence" and not station:
            await host.silence()
        elif verb.lower() == "testhorn":
            if rest.strip() in ("", "1", "2", "3", "4"):
                test = host.horn.test(int(rest.strip() or 4))
                host.show_answer_later(test, "Testing the horn…", "The horn was not tested.")
            else:
                host.say("A priority is 1, 2, 3 or 4.", ok=False)
        elif (known := host.desk.verbs.get(verb.replace('"', "").lower())) and known.slow:
            host.submit_in_background(text, station)
        elif not (known and "area" in known.options and await preview_typed(host, text, station)):
            await host.submit(text, host.seen, station)

    def draw(self, width: int, height: int) -> list[Line]:
        offers = [
            [Span(f" {offer} ", "chosen" if place == self._chosen else "", partial(self._choose, place))]
            for place, offer in enumerate(self._offers)
        ]
        first = 0
        while (
            self._chosen
            and first < self._chosen
            and width_of(joined(offers[first : self._chosen + 1], "")) >= width
        ):
            first += 1
        return [
            fit(joined(offers[first:], ""), width),
            fit([Span(f" {self._verb().form}", "dim")], width),
            backed([Span(" :", "key"), *self._field.draw(width - 2, True)], "field"),
        ]
