"""The Textual app: it puts the console's parts together, and passes the terminal's events to them.

`Console` holds the state. `KeyDispatch` and `Mouse` turn input into actions on it. `Refresher` carries out
one action at a time and then loads from the Desk, and `Painter` draws the result.
"""

import asyncio
from collections.abc import Callable, Sequence
from functools import partial

from textual import events
from textual.app import ComposeResult
from textual.containers import Horizontal
from textual.message import Message

from alarmdesk.desk import Desk
from alarmdesk.text import fit_for_xml
from alarmdesk_screens.common.target import Target
from alarmdesk_screens.displays import DISPLAYS
from alarmdesk_screens.frame.command_line import CommandLine
from alarmdesk_screens.frame.console import Console
from alarmdesk_screens.frame.controls import show_help
from alarmdesk_screens.frame.horn import Horn
from alarmdesk_screens.frame.key_dispatch import KeyDispatch
from alarmdesk_screens.frame.mouse import Mouse
from alarmdesk_screens.frame.painter import Painter
from alarmdesk_screens.frame.refresher import Refresher
from alarmdesk_screens.kit.canvas import Canvas
from alarmdesk_screens.kit.dialogs import Reader
from alarmdesk_screens.kit.svg import pin_braille
from alarmdesk_screens.kit.terminal.app import TerminalApp
from alarmdesk_screens.kit.terminal.keyboard import Noise

BEAT = 0.75  # seconds between flashes


class ConsoleApp(TerminalApp):
    """The console on a terminal. For snapshots, `still` turns off all that the real clock drives."""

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
        quit_warning: Callable[[], str] = lambda: "",
        horn: Sequence[str] = (),
    ) -> None:
        super().__init__()
        # Textual has taken the name `console`.
        self.host = Console(
            self,
            desk,
            Horn(lambda: self.bell(), horn),
            display_classes=DISPLAYS,
            new_command_line=partial(CommandLine, show_help=show_help),
            quit_warning=quit_warning,
            still=still,
        )
        self.host.live.switch(display.upper())
        if point:
            self.host.displays["STATUS"].show_point(Target(point))
        painter = Painter(self.host)
        self.canvases = painter.canvases
        self._refresher = Refresher(self.host, painter)
        self._keys = KeyDispatch(self.host)
        self._mouse = Mouse(self.host, self.canvases, self._refresher)

    def compose(self) -> ComposeResult:
        banner, tabs, body, dock, *rest = self.canvases.values()
        yield from (banner, tabs, Horizontal(body, dock), *rest)

    async def on_mount(self) -> None:
        await self.update_screen()
        self.run_worker(self.host.watcher.run())
        self.run_worker(self._refresher.run())
        if not self.host.still:
            self.set_interval(BEAT, self._refresher.beat)

    async def update_screen(self) -> None:
        await self._refresher.refresh()

    def export_screenshot(self, *, title: str | None = None, simplify: bool = False) -> str:
        return fit_for_xml(pin_braille(super().export_screenshot(title=title, simplify=simplify)))

    def reopened(self, why: str) -> None:
        """Tell the operator that this app replaces one that failed."""
        self.host.open_dialog(Reader.of(self.host, "Failure", why))

    def warn(self, text: str) -> None:
        self.host.warn(text)

    async def action_quit(self) -> None:
        await self.host.quit()

    def post_message(self, message: Message) -> bool:
        if isinstance(message, events.Key) and not message.is_forwarded:
            self.host.guard.note_arrival(message.key, message.time)
        return super().post_message(message)

    async def on_event(self, event: events.Event) -> None:
        # Input is taken here, not by bindings or widgets, so that each finds the work of the last one finished.
        if not isinstance(event, events.InputEvent | events.Paste) or event.is_forwarded:
            await super().on_event(event)
        elif self.return_code is None:
            self.host.guard.input_at = event.time
            if isinstance(event, events.MouseEvent):
                await self._mouse.handle(event)
            elif isinstance(event, events.Key):
                await self._refresher.refresh(after=partial(self._keys.press, event))
            elif isinstance(event, events.Paste):
                await self._refresher.refresh(after=partial(self._keys.paste, event))
            await asyncio.sleep(0)  # A flood of keys must not keep the station from its turn.

    async def on_canvas_clicked(self, event: Canvas.Clicked) -> None:
        """Take a click from Textual's pilot, which sends it straight to a widget."""
        self.host.guard.input_at = event.time
        await self._mouse.click(event.canvas, event.action, event.place, event.time, event.time)

    def on_noise(self, _: Noise) -> None:
        self.warn("The terminal sent noise, which was ignored.")

    def on_resize(self) -> None:
        self.host.request_refresh()
