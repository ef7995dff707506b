"""What a display is, and all that it may ask of the console.

To add a display, subclass `Display` and list it in `displays.DISPLAYS`.
"""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from datetime import tzinfo
from functools import partial
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from alarmdesk.desk import Desk
from alarmdesk.desk.views import Answer, Banner, Playback, Seen
from alarmdesk_screens.common.target import Target
from alarmdesk_screens.kit.dialogs import Dialog, DialogHost
from alarmdesk_screens.kit.frames import Frames
from alarmdesk_screens.kit.keys import Key, KeyPress, Paste
from alarmdesk_screens.kit.lines import Line

View = TypeVar("View")


class DisplayHost(DialogHost, Protocol):
    """The console, as a display sees it. `DialogHost` adds `open_dialog`, `close_dialog` and `say`."""

    # The station

    @property
    def desk(self) -> Desk: ...

    @property
    def banner(self) -> Banner | None:
        """The Desk's latest banner, or None until the first has been loaded."""

    @property
    def now(self) -> int:
        """The station's time, in microseconds since 1970 UTC."""

    @property
    def zone(self) -> tzinfo: ...

    @property
    def playback(self) -> Playback | None:
        """The state of the replay, or None at a live station."""

    @property
    def station(self) -> str:
        """The name of the chosen station, if the console shows several."""

    @property
    def fault(self) -> str:
        """Why the screen cannot be trusted. It is empty when it can."""

    # Commands and their answers

    @property
    def seen(self) -> Seen:
        """The newest event that the banner on the terminal had taken in, half a second before the latest key."""

    async def submit(self, text: str, seen: Seen | None, station: str = "") -> None:
        """Send a command, and show its answer."""

    def submit_in_background(self, text: str, station: str) -> None:
        """Send a slow command. The displays and the keys go on working until its answer is shown."""

    def show_answer(self, answer: Answer) -> None: ...

    def show_answer_later(self, answer: Awaitable[Answer], meanwhile: str, if_failed: str) -> None:
        """Say `meanwhile`, and show the answer when it comes. `if_failed` goes before the reason for a failure."""

    def say_there_is_none(self, text: str) -> None:
        """Say that there is nothing to act on or, during a fault, that this is not known."""

    # Other displays

    @property
    def current(self) -> Display[Any]:
        """The display on show."""

    async def show_display(self, name: str) -> None: ...

    async def show_point(self, point: str, station: str = "") -> None:
        """Open STATUS at a point."""

    async def show_area(self, display: str, area: str, until: int | None) -> None:
        """Open a display, narrowed to an area."""

    async def go_back(self) -> None:
        """Return to the display that was on show before this one."""

    async def open_command_line(self, text: str = "") -> None: ...

    async def enter_past(self, desk: Desk, about: str, point: str, waiting_box: Dialog) -> None:
        """Show a past moment's Desk under the live banner, at the STATUS of `point` if one is named.

        Nothing happens if the operator has closed `waiting_box`. Call this only from background work.
        """

    # The screen

    @property
    def width(self) -> int: ...

    def clock(self) -> float:
        """The time in seconds, on the clock that stamps keys and frames."""

    def request_refresh(self) -> None:
        """Have the screen loaded and drawn again soon."""

    def refresh_after(self, seconds: float) -> None: ...

    # Background work

    running_jobs: int  # Each `Job` counts itself here, so that a snapshot can wait for them all.

    def run_in_background(self, work: Awaitable[None]) -> None: ...


class Display(Generic[View]):
    """One display. It lives for the whole run, so its cursor, filters and typed work outlast a change of display.

    `View` is the value that `load` gets from the Desk.
    """

    name: ClassVar[str]
    about: ClassVar[str]  # A few words for the help.
    key: ClassVar[str] = ""  # By default, its key is the digit of its place in `DISPLAYS`.
    docks_status: ClassVar[bool] = True  # A wide screen shows the status of `target()` beside it.
    one_station: ClassVar[bool] = False  # Among several stations, it shows only the chosen one.
    notes_on_points: ClassVar[bool] = False  # A new note is about the point under the cursor.

    def __init__(self, host: DisplayHost) -> None:
        self.host = host
        self.loaded: View | None = None
        self.frames = Frames[View | None](host.still)  # A frame is None if the view could not be drawn whole.

    @property
    def drawn(self) -> View | None:
        """The view that the terminal shows, which is the only one to act on."""
        return self.frames.latest

    def when_shown(self, view: View | None) -> Callable[[float], None]:
        """Return what to call, with the time, once the terminal has the view that was just drawn."""
        return partial(self.frames.add, view)

    async def load(self, height: int) -> None:
        """Set `loaded` from the Desk. This is called after every key, click and change."""
        raise NotImplementedError

    def draw(self, width: int, height: int) -> list[Line]:
        raise NotImplementedError

    def keys(self) -> list[Key]:
        raise NotImplementedError

    def has_tab(self, banner: Banner) -> bool:
        """Whether it is among the tabs. Its key works in any case."""
        return True

    def summary(self) -> Line:
        """A few words for the right of the tabs or, where there is no room, for the corner under the display."""
        return []

    def detail(self) -> Line:
        """What the selected row had no room for. It shows under the display while there is no answer."""
        return []

    def show_area(self, area: str, until: int | None) -> None:
        """Narrow the display to an area, as it was at the time `until` if that is given."""

    def show_point(self, point: Target) -> None:
        """Turn the display to a point."""

    def marked(self) -> list[Target]:
        """The rows that the operator has marked for one command."""
        return []

    def target(self) -> Target | None:
        """The point under the cursor."""
        return None

    def aim(self) -> Target | None:
        """Return the point that a key may act on, or say why there is none and return None."""
        target = self.target()
        if target is None:
            self.host.say("No point is selected.", ok=False)
        return target

    @property
    def fully_loaded(self) -> bool:
        """Whether `loaded` is complete. If it is not, more is on its way."""
        return True

    @property
    def takes_typing(self) -> bool:
        """Whether printable keys go to `handle_typing`. Of the common keys, only chords, `:` and `?` then work."""
        return False

    def unsaved(self) -> str:
        """A sentence about typed work that quitting would lose, if there is any."""
        return ""

    def after_command(self, target: Target) -> None:
        """Called when the operator's command on `target` has been carried out."""

    def after_command_on_several(self) -> None:
        """Called when a previewed command on several points has been carried out."""

    async def move(self, rows: int) -> None:
        """Move down by so many rows, or up if that is negative. The wheel calls this."""

    async def handle_typing(self, event: KeyPress | Paste) -> bool:
        """Return True after using a key or a paste as text. A key is offered here before it is looked up in `keys`."""
        return False
