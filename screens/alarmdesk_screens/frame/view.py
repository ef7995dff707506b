"""The displays of one Desk. A console has those of its station, and over them perhaps those of a moment in its past."""

from collections.abc import Iterable
from typing import Any, TypeVar

from alarmdesk.desk import Desk
from alarmdesk.desk.views import Banner
from alarmdesk_screens.common.display import Display

AnyDisplay = TypeVar("AnyDisplay", bound=Display[Any])


class View:
    def __init__(self, desk: Desk, about: str = "") -> None:
        self.desk, self.about = desk, about
        self.banner: Banner | None = None

    def lay_out(self, displays: Iterable[Display[Any]]) -> None:
        """Afresh, with the first on show."""
        self.displays = {display.name: display for display in displays}
        self.previous = next(iter(self.displays))
        self.current = self.displays[self.previous]

    def display_of(self, kind: type[AnyDisplay]) -> AnyDisplay:
        return next(display for display in self.displays.values() if isinstance(display, kind))

    def switch(self, name: str) -> bool:
        """Returns whether that is another display."""
        if changed := name != self.current.name:
            self.previous, self.current = self.current.name, self.displays[name]
            self.current.frames.clear()
        return changed

    def unsaved(self) -> list[str]:
        return [text for display in self.displays.values() if (text := display.unsaved())]
