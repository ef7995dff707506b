"""The `:` line: commands and display names, with completion and recall."""

import re
from collections.abc import Awaitable, Callable
from functools import partial

from alarmdesk.desk.views import VerbForm
from alarmdesk.text import quote
from alarmdesk_screens.common.preview import preview_typed, verb_of
from alarmdesk_screens.frame.console import Console
from alarmdesk_screens.kit.dialogs import Dialog
from alarmdesk_screens.kit.fields import Field
from alarmdesk_screens.kit.keys import Key, KeyPress
from alarmdesk_screens.kit.lines import Line, Span, backed, fit, joined, width_of

# This finds the word being typed, which may hold a quotation that is still open.
_LAST_WORD = re.compile(r'(?:[^\s"]|"[^"]*(?:"|$))*')
TEST_HORN = "testhorn [PRIORITY]"


class CommandLine(Dialog):
    host: Console
    boxed = False

    def __init__(self, host: Console, show_help: Callable[[Console], Awaitable[None]]) -> None:
        super().__init__(host, "Command")
        self._show_help = show_help
        self._field = Field(hint="a command, or a display's name")
        self._stem = ""  # This stands before the word being completed.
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
        """The form of the verb that has been typed. It is empty if there is no such verb."""
        name = self._field.text.strip().partition(" ")[0].lower()
        if name == "testhorn":
            return VerbForm(TEST_HORN, slow=False)
        return self.host.desk.verbs.get(name, VerbForm("", slow=False, takes_point=True))

    async def _suggest(self) -> None:
        text = self._field.text
        start = next(word.start() for word in _LAST_WORD.finditer(text) if word.end() == len(text))
        self._stem, word, self._chosen = text[:start], text[start:].strip('"'), None
        given, verb = len(self._stem.split()), self._verb()
        wants_point = (given == 1 and verb.takes_point) or (given > 1 and verb.takes_slaves)
        if wants_point:
            self._offers = [quote(name) for name in await self.host.desk.names(word)]
            return
        if given:
            words = [f"{option}=" for option in verb.options]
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
        text = self._field.text.strip()
        await self.close()
        if not text:
            return
        self.host.command_history.append(text)
        station = ""  # It is never the cursor's station, since the typed point may be another's.
        if text.startswith("@"):
            station, _, text = text[1:].partition(" ")
        if not await self._run_at_console(text, station):
            await self._send_to_station(text, station)

    async def _run_at_console(self, text: str, station: str) -> bool:
        """Carry out a line that is for the console itself. Return False if it is not one of those."""
        host = self.host
        verb, rest = _verb_and_rest(text)
        if verb == "status" and rest and await host.desk.status(_unquoted(rest), station):
            await host.show_point(_unquoted(rest), station)
        elif text.upper() in host.displays:
            await host.show_display(text.upper())
        elif text.lower() == "help":
            await self._show_help(host)
        elif text.lower() in ("quit", "q"):
            await host.quit()
        elif text.lower() == "silence" and not station:
            await host.silence()
        elif verb == "testhorn":
            self._test_horn(rest or "4")
        else:
            return False
        return True

    def _test_horn(self, priority: str) -> None:
        if priority in ("1", "2", "3", "4"):
            test = self.host.horn.test(int(priority))
            self.host.show_answer_later(test, "Testing the horn…", "The horn was not tested.")
        else:
            self.host.say("A priority is 1, 2, 3 or 4.", ok=False)

    async def _send_to_station(self, text: str, station: str) -> None:
        host = self.host
        verb = host.desk.verbs.get(verb_of(text))
        if verb and verb.slow:
            host.submit_in_background(text, station)
            return
        may_take_several = verb is not None and "area" in verb.options
        if may_take_several and await preview_typed(host, text, station):
            return
        await host.submit(text, host.seen, station)

    def draw(self, width: int, height: int) -> list[Line]:
        offers = [
            [Span(f" {offer} ", "chosen" if place == self._chosen else "", partial(self._choose, place))]
            for place, offer in enumerate(self._offers)
        ]
        first, chosen = 0, self._chosen or 0
        while first < chosen and width_of(joined(offers[first : chosen + 1], "")) >= width:
            first += 1
        return [
            fit(joined(offers[first:], ""), width),
            fit([Span(f" {self._verb().form}", "dim")], width),
            backed([Span(" :", "key"), *self._field.draw(width - 2, True)], "field"),
        ]


def _verb_and_rest(text: str) -> tuple[str, str]:
    verb, rest, *_ = *text.split(maxsplit=1), "", ""
    return verb.lower(), rest.strip()


def _unquoted(name: str) -> str:
    return name[1:-1].replace('""', '"') if re.fullmatch('".*"', name) else name
