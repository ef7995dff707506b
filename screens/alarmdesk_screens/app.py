"""The console: holds the displays, and takes keys, clicks and changes strictly in turn."""

import asyncio
import os
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from datetime import UTC, tzinfo
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

from textual import events
from textual.app import ComposeResult
from textual.containers import Horizontal
from textual.message import Message

from alarmdesk.desk import Desk
from alarmdesk.desk.views import NOTHING_SEEN, Answer, Banner, Playback, Request, Seen, Steer
from alarmdesk.text import fit_for_xml
from alarmdesk_screens.common import failures
from alarmdesk_screens.common.display import Display
from alarmdesk_screens.common.target import Target
from alarmdesk_screens.displays import DISPLAYS
from alarmdesk_screens.displays.status.display import Status
from alarmdesk_screens.frame import controls, watch
from alarmdesk_screens.frame.answer_line import AnswerLine
from alarmdesk_screens.frame.command_line import CommandLine
from alarmdesk_screens.frame.drill import Stages
from alarmdesk_screens.frame.horn import Horn
from alarmdesk_screens.frame.key_dispatch import KeyDispatch
from alarmdesk_screens.frame.key_guard import KeyGuard
from alarmdesk_screens.frame.mouse import Mouse
from alarmdesk_screens.frame.painter import Painter
from alarmdesk_screens.frame.view import View
from alarmdesk_screens.kit.canvas import Canvas
from alarmdesk_screens.kit.dialogs import Confirm, Dialog, Reader
from alarmdesk_screens.kit.lines import Action, Line, width_of
from alarmdesk_screens.kit.palette import DARK, LIGHT
from alarmdesk_screens.kit.svg import pin_braille
from alarmdesk_screens.kit.terminal.app import TerminalApp
from alarmdesk_screens.kit.terminal.keyboard import Noise

BEAT = 0.75  # seconds between flashes
SLOW_COMMAND = 0.25  # seconds


class ConsoleApp(TerminalApp):
    """`still` turns off all that the real clock drives, for snapshots."""

    TITLE = "alarmdesk"
    ENABLE_COMMAND_PALETTE = False
    CSS = """
    Screen { layers: base over; overflow: hidden; }
    Horizontal { height: 1fr; }
    #body { width: 1fr; }
    #tabs, #answer { height: 1; }
    #footer { height: 2; }
    #dock, #dialog { display: none; }
    #dialog { layer: over; position: absolute; }
    """

    def __init__(
        self,
        desk: Desk,
        *,
        display: str = "OPALRM",
        point: str | None = None,
        still: bool = False,
        quit_warning: Callable[[], str] = str,
        horn: Sequence[str] = (),
    ) -> None:
        super().__init__()
        self.live, self.still = View(desk), still
        self.past: View | None = None
        self.zone: tzinfo = UTC
        self.command_history: list[str] = []
        self._horn = Horn(lambda: self.bell(), horn)
        self.jobs = 0  # that are running in the background
        self._watcher = watch.Watch(self)
        self._lay_out()
        self.live.switch(display.upper())
        self.live.display_of(Status).point = Target(point) if point else None
        self._painter = Painter(self)
        self.canvases = self._painter.canvases
        self._dialog: Dialog | None = None
        self._turn = asyncio.Lock()
        self._answer = AnswerLine(lambda: self.clock(), still)
        self._failure = ""  # of the last load
        self._quit_warning = quit_warning
        self._guard, self._mouse = KeyGuard(lambda: self.clock()), Mouse(self)
        self._keys = KeyDispatch(self, self._guard, self._answer)
        self.register_theme(DARK)
        self.register_theme(LIGHT)
        asked = self.get_theme(os.environ.get("TEXTUAL_THEME", ""))
        self.theme = LIGHT.name if asked and not asked.dark else DARK.name

    def compose(self) -> ComposeResult:
        banner, tab_row, body, dock, *rest = self.canvases.values()
        yield from (banner, tab_row, Horizontal(body, dock), *rest)

    def export_screenshot(self, *, title: str | None = None, simplify: bool = False) -> str:
        return fit_for_xml(pin_braille(super().export_screenshot(title=title, simplify=simplify)))

    async def on_mount(self) -> None:
        await self.update_screen()
        self.run_worker(self._watcher.listen())
        self.run_worker(self._watcher.keep_refreshing())
        if not self.still:
            self.set_interval(BEAT, self._beat)

    # What the parts use, each through a Protocol of its own

    @property
    def _view(self) -> View:
        return self.past or self.live

    @property
    def desk(self) -> Desk:
        return self._view.desk

    @property
    def banner(self) -> Banner | None:
        return self._view.banner

    @property
    def displays(self) -> dict[str, Display[Any]]:
        return self._view.displays

    @property
    def current(self) -> Display[Any]:
        return self._view.current

    @property
    def previous_display(self) -> str:
        return self._view.previous

    @property
    def width(self) -> int:
        return self.size.width

    @property
    def height(self) -> int:
        return self.size.height

    @property
    def playback(self) -> Playback | None:
        return self.banner.playback if self.banner else None

    @property
    def seen(self) -> Seen:
        banners = self._painter.banner_frames.last_half_second(self.input_at)
        return banners[0] if banners else NOTHING_SEEN

    @property
    def showing(self) -> Display[Any] | None:
        return self._painter.showing

    @property
    def input_at(self) -> float:
        return self._guard.input_at

    @property
    def now(self) -> int:
        return self.banner.now if self.banner else 0

    @property
    def station(self) -> str:
        """The chosen one, among several."""
        return self.banner.station if self.banner else ""

    @property
    def fault(self) -> str:
        told = self.live.banner.fault if self.live.banner else ""
        return self._watcher.trouble() or told or self._failure or self._painter.failure

    @property
    def dialog(self) -> Dialog | None:
        return self._dialog

    def open_dialog(self, dialog: Dialog | None) -> None:
        self._dialog = dialog

    def close_dialog(self, back_to: Dialog | None = None) -> None:
        self.open_dialog(back_to)

    def _lay_out(self) -> None:
        self._view.lay_out(kind(self) for kind in DISPLAYS)
        self._stages = Stages(self)

    async def show_display(self, name: str) -> None:
        if name == Status.name and (target := self.current.target()):
            await self.show_point(target.point, target.station)
        else:
            self._switch(name)

    async def go_back(self) -> None:
        self._switch(self.previous_display)

    async def show_point(self, point: str, station: str = "") -> None:
        self._view.display_of(Status).turn_to(Target(point, station))
        self._switch(Status.name)
        self._guard.switched()  # another point counts as another display

    async def start_afresh(self) -> None:
        """Forget cursors, filters and drafts, since the Desk has another site now."""
        self._lay_out()
        self._guard.switched()

    async def enter_past(self, desk: Desk, about: str, point: str, over: Dialog) -> None:
        async def enter() -> None:
            if self.dialog is over:
                self.close_dialog()
                self.past = View(desk, about)
                self.live.current.frames.clear()
                self._lay_out()
                if point:
                    await self.show_point(point)

        await self.update_screen(after=enter)

    async def leave_past(self) -> None:
        if self.past:
            self.close_dialog()  # what was being typed there must not reach the live station
            self.past = None
            self.live.current.frames.clear()
            self._guard.switched(self.clock())
            self.say("")

    async def next_station(self) -> None:
        """Turn the displays that show one station to the next one."""
        if unsaved := " ".join(self.live.unsaved()):
            self.say(f"{unsaved} STORE or REVERT first.", ok=False)
        elif self.banner and (names := self.banner.stations):
            self.show_answer(
                await self.desk.steer(
                    Steer(station=names[(names.index(self.banner.station) + 1) % len(names)])
                )
            )
            self.live.displays |= {kind.name: kind(self) for kind in DISPLAYS if kind.one_station}
            self.live.current = self.displays[self.current.name]

    async def show_help(self) -> None:
        self.open_dialog(controls.help_dialog(self))

    async def show_area(self, display: str, area: str, until: int | None) -> None:
        self.displays[display].show_area(area, until)
        await self.show_display(display)

    @property
    def horn_trouble(self) -> str:
        return self._horn.trouble

    def test_horn(self, priority: int) -> None:
        async def test() -> None:
            text, ok = await self._horn.test(priority)
            self.say(text, ok=ok)
            self.request_refresh()

        self.say_working("Testing the horn…")
        self.run_in_background(test())

    async def change_theme(self) -> None:
        self.theme = LIGHT.name if self.current_theme.dark else DARK.name

    async def silence(self) -> None:
        self._horn.fault_silenced = bool(self.fault)
        self.show_answer(await self.live.desk.submit(Request("silence", self.seen)), about_silence=True)

    def command_line_with(self, text: str) -> Action:
        return partial(CommandLine(self).open, text)

    def request_refresh(self) -> None:
        self._watcher.request_refresh()

    def refresh_after(self, seconds: float) -> None:
        self._watcher.refresh_after(seconds)

    def run_in_background(self, work: Awaitable[None]) -> None:
        self.run_worker(work)

    async def submit(self, text: str, seen: Seen | None, station: str = "") -> Answer:
        answer = await self.desk.submit(Request(text, seen, station))
        self.show_answer(answer)
        return answer

    def submit_slowly(self, text: str, station: str) -> None:
        """In the background, so that the displays and the keys go on meanwhile."""

        async def submit() -> None:
            try:
                await self.submit(text, self.seen, station)
            except Exception as error:  # noqa: BLE001 - whatever it is, the operator must be told
                self.say(f"That may not have been done. {failures.describe_failure(error)}", ok=False)
            self.request_refresh()

        self.say_working(f"Working on {text}…")
        self.run_in_background(submit())

    def say(self, text: str, *, ok: bool | None = True) -> None:
        self.show_answer(Answer(ok is not False, text, idle=ok is None))

    def say_there_is_none(self, text: str) -> None:
        if self.fault:
            self.say("Not known, while this screen cannot be trusted.", ok=False)
        else:
            self.say(text, ok=None)

    def say_working(self, text: str) -> None:
        self._answer.show(Answer(True, text, idle=True), lasting=True)

    def warn(self, text: str) -> None:
        self._answer.show(Answer(False, text))  # never a box, which would take keys
        self.request_refresh()

    def reopened(self, why: str) -> None:
        self.open_dialog(Reader.of(self, "Failure", why))

    def show_answer(self, answer: Answer, *, about_silence: bool = False) -> None:
        """Show an answer under the display, or in a box if it is why nothing was done, and does not fit there."""
        self._answer.show(answer, about_silence=about_silence)
        if (answer.idle or not answer.ok) and not self.dialog and width_of(self._answer_line()) > self.width:
            self.open_dialog(Reader.of(self, "Answer" if answer.ok else "Not done", answer.text))

    async def action_quit(self) -> None:
        async def leave() -> None:
            self.exit()

        live = "This console is LIVE. Once it closes, no alarm is shown or sounded here."
        if playback := self.playback:
            live = "The exam is not over, and cannot be taken up again." * (
                playback.seat == "exam" and not playback.stage
            )
        if question := " ".join(filter(None, [live, self._quit_warning(), *self.live.unsaved()])):
            self.open_dialog(Confirm(self, "Quit?", question, "Quit", leave, over=self.dialog))
        else:
            await leave()

    # Input

    def post_message(self, message: Message) -> bool:
        if isinstance(message, events.Key) and not message.is_forwarded:
            self._guard.arrived(message.key, message.time)
        return super().post_message(message)

    async def on_event(self, event: events.Event) -> None:
        # Input is taken here, not by bindings or widgets, so that each finds the work of the last one finished.
        if not isinstance(event, events.InputEvent | events.Paste) or event.is_forwarded:
            await super().on_event(event)
        elif self.return_code is None:
            self._guard.input_at = event.time
            if isinstance(event, events.MouseEvent):
                await self._mouse.handle(event)
            elif isinstance(event, events.Key):
                await self.update_screen(after=partial(self._keys.press, event))
            elif isinstance(event, events.Paste):
                await self.update_screen(after=partial(self._keys.paste, event))
            await asyncio.sleep(0)  # a flood of keys must not keep the station from its turn

    async def on_canvas_clicked(self, event: Canvas.Clicked) -> None:
        """Textual's pilot clicks on a widget directly."""
        self._guard.input_at = event.time
        await self._mouse.click(event.canvas, event.action, event.place, event.time, event.time)

    def on_noise(self, _: Noise) -> None:
        self.warn("The terminal sent noise, which was ignored.")

    def on_resize(self) -> None:
        self._watcher.request_refresh()

    def _switch(self, name: str) -> None:
        if self._view.switch(name):
            self._guard.switched()

    # Output

    async def update_screen(self, after: Action | None = None) -> None:
        """Do `after`, if given, then load and draw. A failure is shown, and the console carries on."""
        async with self._turn:
            if after:
                await self._act(after)
            try:
                async with asyncio.timeout(failures.PATIENCE):
                    await self._load()
            except Exception as error:  # noqa: BLE001 - as above
                self._failure = failures.describe_failure(error)
            self._draw()

    async def _act(self, action: Action) -> None:
        meanwhile = asyncio.create_task(self._keep_banner_fresh())
        try:
            async with asyncio.timeout(failures.PATIENCE):
                await action()
        except Exception as error:  # noqa: BLE001 - whatever it is, the operator must be told
            self.say(f"That may not have been done. {failures.describe_failure(error)}", ok=False)
            self.bell()
        finally:
            meanwhile.cancel()

    async def _keep_banner_fresh(self) -> None:
        """The displays wait for a command's answer, but the banner and the horn must not wait for a slow disk."""
        # The load that follows the command will meet any failure here again, and show it.
        with suppress(Exception):
            while True:
                await asyncio.sleep(SLOW_COMMAND)
                await self._load_banner()
                self._draw()

    async def _load_banner(self) -> Banner:
        before, self.live.banner = self.live.banner, (banner := await self.live.desk.banner())
        if before and before.fault != banner.fault:
            self._horn.fault_silenced = False  # another station may have gone
        return banner

    async def _load(self) -> None:
        self._answer.follow(banner := await self._load_banner())
        self.zone = UTC if banner.zone == "UTC" else ZoneInfo(banner.zone)
        self._stages.follow(banner.playback, self.current.typing)
        try:
            if self.past:
                self.past.banner = await self.past.desk.banner()
            await self.current.load(self._painter.body_height())
            await self._painter.load_dock()
        except (Exception, asyncio.CancelledError):
            if self.past:  # it must not stand between the operator and the live displays
                await self.leave_past()
                self.warn("The past could no longer be shown, so the console has left it.")
            raise
        if self._failure:
            self._failure = ""
            self.request_refresh()  # the fault bar has gone, which leaves room for more rows

    def _answer_line(self) -> Line:
        text = self._answer.text

        async def read() -> None:
            self.open_dialog(Reader.of(self, "Answer", text))

        return self._answer.line(read)

    def _draw(self) -> None:
        self._painter.draw(self._answer_line(), loaded=not self._failure)
        self._sound()

    def _sound(self) -> None:
        banner = self.live.banner
        self._horn.sound(banner.horn_priority if banner and banner.horn else 0, bool(self.fault))

    def _beat(self) -> None:
        self._horn.beats += 1
        if self.fault:
            self._draw()  # from what was last loaded, since asking the Desk might hang
        self._sound()
        for name, canvas in self.canvases.items():
            # What cannot be trusted, or is the past, does not flash, so that it does not look alive.
            canvas.flash(self._horn.beats % 2 == 0 or bool(self.fault or (self.past and name != "banner")))
