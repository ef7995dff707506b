"""The dialog that lists the drills, each with its briefing."""

from collections.abc import Sequence
from functools import partial

from alarmdesk.desk.drill import Drill
from alarmdesk.desk.views import Steer
from alarmdesk_screens.frame.console import Console
from alarmdesk_screens.kit.dialogs import Dialog
from alarmdesk_screens.kit.keys import Key, moving_keys
from alarmdesk_screens.kit.lines import Line, Span, fit, padded, wrap
from alarmdesk_screens.kit.lists import list_row

BRIEFING_LINES = 4


async def open_picker(host: Console) -> None:
    if drills := await host.desk.drills():
        host.open_dialog(Picker(host, drills))
    else:
        host.say("No other drill can be opened from here.", ok=False)


class Picker(Dialog):
    host: Console

    def __init__(self, host: Console, drills: Sequence[Drill]) -> None:
        super().__init__(host, "Drills")
        playing = host.playback.title if host.playback else ""
        self._drills = drills
        self._index = next((index for index, drill in enumerate(drills) if drill.title == playing), 0)

    def keys(self) -> list[Key]:
        return [
            Key("enter", "Play from the start", "", self._play),
            *super().keys(),
            *moving_keys(self.move, 8),
        ]

    async def move(self, rows: int) -> None:
        self._index = max(0, min(self._index + rows, len(self._drills) - 1))

    async def _click(self, index: int) -> None:
        if index == self._index:
            await self._play()
        self._index = index

    async def _play(self) -> None:
        await self.close()
        answer = await self.host.desk.steer(Steer(drill=self._drills[self._index].name))
        if answer.ok:
            self.host.reset_displays()
        self.host.show_answer(answer)

    def content(self, width: int, height: int) -> list[Line]:
        unsaved = [line for sentence in self.host.on_show.unsaved() for line in wrap(sentence, width, "p2")]
        room = max(1, height - BRIEFING_LINES - 1 - len(unsaved))
        top = max(0, self._index - room + 1)
        rows = []
        for index, drill in enumerate(self._drills[top : top + room], top):
            selected = index == self._index
            title = Span(drill.title, "strong" if selected else "")
            line = fit([Span(" "), *fit([Span(drill.site, "dim")], 12), title], width - 2)
            rows.append(list_row(line, selected, partial(self._click, index)))
        briefing = padded(wrap(self._drills[self._index].briefing, width), BRIEFING_LINES)
        return [*rows, [], *briefing, *unsaved]
