"""What a display is. To add one, subclass Display and list it in `displays.DISPLAYS`."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar, Generic, TypeVar

from alarmdesk.desk.views import Banner
from alarmdesk_screens.common.hosts import DisplayHost
from alarmdesk_screens.common.target import Target
from alarmdesk_screens.kit.frames import Frames
from alarmdesk_screens.kit.keys import Key, KeyPress, Paste
from alarmdesk_screens.kit.lines import Line

View = TypeVar("View")


class Display(Generic[View]):
    """Lives for the whole run, so its cursor, filters and typed work outlast a change of display."""

    name: ClassVar[str]
    about: ClassVar[str]
    key: ClassVar[str] = ""  # if it is not the digit of its place
    docks_status: ClassVar[bool] = True
    one_station: ClassVar[bool] = False  # among several, it shows the chosen one

    def __init__(self, host: DisplayHost) -> None:
        self.host = host
        self.loaded: View | None = None
        self.frames = Frames[View | None](host.still)  # a frame is None if the view could not be drawn whole

    @property
    def drawn(self) -> View | None:
        """What the terminal shows, which is the only view to act on."""
        return self.frames.latest

    def when_shown(self, view: View | None) -> Callable[[float], None]:
        """What to call, with the time, once the terminal has the view that was just drawn."""
        return partial(self.frames.add, view)

    async def load(self, height: int) -> None:
        """Set `loaded` from the Desk. Called after every key, click and change."""
        raise NotImplementedError

    def draw(self, width: int, height: int) -> list[Line]:
        raise NotImplementedError

    def keys(self) -> list[Key]:
        raise NotImplementedError

    def applies(self, banner: Banner) -> bool:
        """Whether it has a tab. Its key works in any case."""
        return True

    def summary(self) -> Line:
        """A few words for the right of the tabs, or where there is no room, for the corner under the display."""
        return []

    def detail(self) -> Line:
        """What the selected row had no room for. It shows under the display while there is no answer."""
        return []

    def show_area(self, area: str, until: int | None) -> None:
        """Narrow it to an area, as at a time or else now."""

    def marked(self) -> list[Target]:
        return []

    @property
    def notes_on_points(self) -> bool:
        """Whether a note is taken to be about the point under the cursor."""
        return False

    def target(self) -> Target | None:
        """The point for the status panel."""
        return None

    def aim(self) -> Target | None:
        """The point for an action, or None after saying why there is none."""
        target = self.target()
        if target is None:
            self.host.say("No point is selected.", ok=False)
        return target

    @property
    def whole(self) -> bool:
        """Whether `loaded` is complete, or more is on its way."""
        return True

    @property
    def typing(self) -> bool:
        """Whether `handle_typing` types the printable keys, so that of the common ones only chords, `:` and `?` work."""
        return False

    def unsaved(self) -> str:
        """A sentence on typed work that quitting would lose, if there is any."""
        return ""

    def acted(self, target: Target) -> None:
        """The operator's command on `target` was carried out."""

    def acted_on_several(self) -> None:
        """A command that was shown first has been carried out."""

    async def move(self, rows: int) -> None:
        """Follow the wheel."""

    async def handle_typing(self, event: KeyPress | Paste) -> bool:
        """First refusal of what is typed, for a display with fields. True if it was used."""
        return False
