"""The console's state, and what a key, a click or a display can do to it."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from datetime import UTC, tzinfo
from typing import Any

from alarmdesk.desk import Desk
from alarmdesk.desk.views import NOTHING_SEEN, Answer, Banner, Playback, Request, Seen, Steer
from alarmdesk_screens.common.display import Display
from alarmdesk_screens.common.failures import describe_failure
from alarmdesk_screens.common.target import Target
from alarmdesk_screens.frame.answer_line import AnswerLine
from alarmdesk_screens.frame.display_set import DisplaySet
from alarmdesk_screens.frame.drill import DrillDialogs
from alarmdesk_screens.frame.horn import Horn
from alarmdesk_screens.frame.key_guard import KeyGuard
from alarmdesk_screens.frame.watcher import DeskWatcher
from alarmdesk_screens.kit.dialogs import Confirm, Dialog, Reader
from alarmdesk_screens.kit.frames import Frames
from alarmdesk_screens.kit.lines import Line, width_of
from alarmdesk_screens.kit.terminal.app import TerminalApp

MAYBE_NOT_DONE = "That may not have been done."


class Console:
    """Displays see this as their `DisplayHost`, where most of its members are described. It neither loads nor draws.

    The displays and the command line are built on the console, so the app passes in the way to make them.
    """

    def __init__(
        self,
        app: TerminalApp,
        desk: Desk,
        horn: Horn,
        *,
        display_classes: Sequence[type[Display[Any]]],
        new_command_line: Callable[[Console], Dialog],
        quit_warning: Callable[[], str],
        still: bool,
    ) -> None:
        self.app, self.horn, self.still = app, horn, still
        self._display_classes = display_classes
        self._new_command_line = new_command_line
        self._quit_warning = quit_warning

        self.live = DisplaySet(desk)
        self.past: DisplaySet | None = None
        self.dialog: Dialog | None = None
        self.answer = AnswerLine(self.clock, still)
        self.guard = KeyGuard(self.clock)
        self.watcher = DeskWatcher(self.live, still)
        self.turn = asyncio.Lock()  # Each key, click and refresh holds this, so that they never overlap.
        self.command_history: list[str] = []
        self.running_jobs = 0

        # The refresher sets these.
        self.zone: tzinfo = UTC
        self.load_failure = ""

        # The painter sets these.
        self.draw_failure = ""
        self.banner_frames = Frames[Seen](still)
        self.on_terminal: Display[Any] | None = None  # The terminal is known to show this display.

        self._make_displays()

    # The state

    @property
    def on_show(self) -> DisplaySet:
        return self.past or self.live

    @property
    def desk(self) -> Desk:
        return self.on_show.desk

    @property
    def banner(self) -> Banner | None:
        return self.on_show.banner

    @property
    def displays(self) -> dict[str, Display[Any]]:
        return self.on_show.displays

    @property
    def current(self) -> Display[Any]:
        return self.on_show.current

    @property
    def playback(self) -> Playback | None:
        return self.banner.playback if self.banner else None

    @property
    def now(self) -> int:
        return self.banner.now if self.banner else 0

    @property
    def station(self) -> str:
        return self.banner.station if self.banner else ""

    @property
    def fault(self) -> str:
        station_fault = self.live.banner.fault if self.live.banner else ""
        return self.watcher.fault() or station_fault or self.load_failure or self.draw_failure

    @property
    def width(self) -> int:
        return self.app.size.width

    @property
    def input_at(self) -> float:
        return self.guard.input_at

    @property
    def seen(self) -> Seen:
        banners = self.banner_frames.last_half_second(self.input_at)
        return banners[0] if banners else NOTHING_SEEN

    def clock(self) -> float:
        return self.app.clock()

    # Displays

    def _make_displays(self) -> None:
        self.on_show.reset(kind(self) for kind in self._display_classes)
        self.drill_dialogs = DrillDialogs(self)

    def _switch(self, name: str) -> None:
        if self.on_show.switch(name):
            self.guard.note_switch()

    async def show_display(self, name: str) -> None:
        if name == "STATUS" and (target := self.current.target()):
            await self.show_point(target.point, target.station)
        else:
            self._switch(name)

    async def go_back(self) -> None:
        self._switch(self.on_show.previous)

    async def show_point(self, point: str, station: str = "") -> None:
        self.displays["STATUS"].show_point(Target(point, station))
        self._switch("STATUS")
        self.guard.note_switch()  # Another point counts as another display.

    async def show_area(self, display: str, area: str, until: int | None) -> None:
        self.displays[display].show_area(area, until)
        await self.show_display(display)

    def reset_displays(self) -> None:
        """Forget cursors, filters and drafts, since the Desk has another site now."""
        self._make_displays()
        self.guard.note_switch()

    async def enter_past(self, desk: Desk, about: str, point: str, waiting_box: Dialog) -> None:
        async with self.turn:
            if self.dialog is not waiting_box:
                return
            self.close_dialog()
            self.past = DisplaySet(desk, about)
            self.live.current.frames.clear()
            self._make_displays()
            if point:
                await self.show_point(point)
            self.request_refresh()

    async def leave_past(self) -> None:
        if self.past:
            self.close_dialog()  # What was being typed there must not reach the live station.
            self.past = None
            self.live.current.frames.clear()
            self.guard.note_switch(self.clock())
            self.say("")

    async def next_station(self) -> None:
        """Turn the displays that show one station to the next one."""
        if unsaved := " ".join(self.live.unsaved()):
            self.say(f"{unsaved} STORE or REVERT first.", ok=False)
        elif self.banner and self.banner.stations:
            names = self.banner.stations
            following = names[(names.index(self.station) + 1) % len(names)]
            self.show_answer(await self.desk.steer(Steer(station=following)))
            self.live.displays |= {
                kind.name: kind(self) for kind in self._display_classes if kind.one_station
            }
            self.live.current = self.displays[self.current.name]

    # Dialogs

    def open_dialog(self, dialog: Dialog) -> None:
        self.dialog = dialog

    def close_dialog(self, back_to: Dialog | None = None) -> None:
        self.dialog = back_to

    async def open_command_line(self, text: str = "") -> None:
        command_line = self._new_command_line(self)
        self.open_dialog(command_line)
        await command_line.paste(text)

    async def quit(self) -> None:
        """Close the console, but ask first if something would be lost."""

        async def leave() -> None:
            self.app.exit()

        warnings = [self._quit_warning(), *self.live.unsaved()]
        if self.playback is None:
            warnings.insert(0, "This console is LIVE. Once it closes, no alarm is shown or sounded here.")
        elif self.playback.seat == "exam" and not self.playback.stage:
            warnings.insert(0, "The exam is not over, and cannot be taken up again.")
        if question := " ".join(filter(None, warnings)):
            self.open_dialog(Confirm(self, "Quit?", question, "Quit", leave, back_to=self.dialog))
        else:
            await leave()

    # Commands

    async def submit(self, text: str, seen: Seen | None, station: str = "") -> None:
        self.show_answer(await self.desk.submit(Request(text, seen, station)))

    def submit_in_background(self, text: str, station: str) -> None:
        answer = self.desk.submit(Request(text, self.seen, station))
        self.show_answer_later(answer, f"Working on {text}…", MAYBE_NOT_DONE)

    async def silence(self) -> None:
        self.horn.fault_silenced = bool(self.fault)
        self.show_answer(await self.live.desk.submit(Request("silence", self.seen)), about_silence=True)

    # Answers

    def show_answer(self, answer: Answer, *, about_silence: bool = False) -> None:
        """Show an answer under the display. One that says why nothing was done gets a box, if it is too long for that."""
        self.answer.show(answer, about_silence=about_silence)
        nothing_done = answer.idle or not answer.ok
        if nothing_done and not self.dialog and width_of(self.answer_line()) > self.width:
            self.open_dialog(Reader.of(self, "Answer" if answer.ok else "Not done", answer.text))

    def show_answer_later(self, answer: Awaitable[Answer], meanwhile: str, if_failed: str) -> None:
        async def wait() -> None:
            try:
                self.show_answer(await answer)
            except Exception as error:  # noqa: BLE001 - whatever it is, the operator must be told
                self.say(f"{if_failed} {describe_failure(error)}", ok=False)
            self.request_refresh()

        self.answer.show(Answer(True, meanwhile, idle=True), lasting=True)
        self.run_in_background(wait())

    def say(self, text: str, *, ok: bool | None = True) -> None:
        self.show_answer(Answer(ok is not False, text, idle=ok is None))

    def say_there_is_none(self, text: str) -> None:
        if self.fault:
            self.say("Not known, while this screen cannot be trusted.", ok=False)
        else:
            self.say(text, ok=None)

    def warn(self, text: str) -> None:
        """Tell of trouble that no key caused. It never gets a box, which would take the operator's keys."""
        self.answer.show(Answer(False, text))
        self.request_refresh()

    def answer_line(self) -> Line:
        """The latest answer. A click on it opens it whole."""
        text = self.answer.text

        async def read() -> None:
            self.open_dialog(Reader.of(self, "Answer", text))

        return self.answer.line(read)

    # Work for later

    def request_refresh(self) -> None:
        self.watcher.request_refresh()

    def refresh_after(self, seconds: float) -> None:
        self.watcher.refresh_after(seconds)

    def run_in_background(self, work: Awaitable[None]) -> None:
        self.app.run_worker(work)
