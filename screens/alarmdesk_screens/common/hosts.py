"""All that a display may ask of the console that it runs in. Its helpers each take a part of that."""

from collections.abc import Awaitable, Callable
from datetime import tzinfo
from typing import Protocol

from alarmdesk.desk import Desk
from alarmdesk.desk.views import Answer, Banner, Playback, Seen
from alarmdesk_screens.common.target import Aiming
from alarmdesk_screens.kit.dialogs import Dialog, DialogHost
from alarmdesk_screens.kit.lines import Action


class DeskHost(DialogHost, Protocol):
    """For what calls the Desk and shows its answer."""

    @property
    def desk(self) -> Desk: ...

    @property
    def playback(self) -> Playback | None: ...

    def show_answer(self, answer: Answer) -> None: ...


class CommandHost(DeskHost, Protocol):
    """For what gives the operator's commands."""

    @property
    def seen(self) -> Seen:
        """How far the banner on the terminal had got, half a second before the latest key."""

    async def submit(self, text: str, seen: Seen | None, station: str = "") -> Answer:
        """Give a command, and show its answer."""

    def submit_slowly(self, text: str, station: str) -> None: ...

    async def show_point(self, point: str, station: str = "") -> None: ...


class ActionHost(CommandHost, Protocol):
    """For the actions on the point under the cursor."""

    @property
    def current(self) -> Aiming: ...


class PanelHost(Protocol):
    """For what draws times, and links to points."""

    @property
    def now(self) -> int: ...

    @property
    def zone(self) -> tzinfo: ...

    async def show_point(self, point: str, station: str = "") -> None: ...


class JobHost(Protocol):
    """For work that ends later than the key that began it."""

    jobs: int  # that are running

    def request_refresh(self) -> None: ...


class DisplayHost(ActionHost, PanelHost, JobHost, Protocol):
    """For a display."""

    @property
    def banner(self) -> Banner | None: ...

    @property
    def station(self) -> str: ...

    @property
    def fault(self) -> str: ...

    @property
    def width(self) -> int: ...

    @property
    def previous_display(self) -> str: ...

    async def show_display(self, name: str) -> None: ...

    async def show_area(self, display: str, area: str, until: int | None) -> None: ...

    async def go_back(self) -> None: ...

    async def enter_past(self, desk: Desk, about: str, point: str, over: Dialog) -> None:
        """Show that Desk under the live banner, at any point's STATUS, unless the dialog that waited has been closed."""

    def command_line_with(self, text: str) -> Action:
        """An action that opens the command line with `text` typed."""

    @property
    def clock(self) -> Callable[[], float]:
        """The one that `input_at` and the displays' frames go by."""

    def refresh_after(self, seconds: float) -> None: ...

    def say_there_is_none(self, text: str) -> None:
        """Answer that there is nothing to act on, or under a fault, that this is not known."""

    def say_working(self, text: str) -> None:
        """Tell of work that goes on. It stays until another answer or a key comes."""

    def run_in_background(self, work: Awaitable[None]) -> None: ...
