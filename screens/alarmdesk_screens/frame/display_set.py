"""The displays of one Desk."""

from collections.abc import Iterable
from typing import Any

from alarmdesk.desk import Desk
from alarmdesk.desk.views import Banner
from alarmdesk_screens.common.display import Display


class DisplaySet:
    """A console has one set for its station, and a second while it shows a moment of the past."""

    def __init__(self, desk: Desk, about: str = "") -> None:
        self.desk = desk
        self.about = about  # For the past, this names the event at which it stands.
        self.banner: Banner | None = None

    def reset(self, displays: Iterable[Display[Any]]) -> None:
        """Replace the displays, and put the first on show."""
        self.displays = {display.name: display for display in displays}
        self.previous = next(iter(self.displays))
        self.current = self.displays[self.previous]

    def switch(self, name: str) -> bool:
        """Put a display on show. Return False if it already was."""
        if name == self.current.name:
            return False
        self.previous, self.current = self.current.name, self.displays[name]
        self.current.frames.clear()
        return True

    def unsaved(self) -> list[str]:
        """A sentence from each display that has typed work to lose."""
        sentences = [display.unsaved() for display in self.displays.values()]
        return [sentence for sentence in sentences if sentence]
