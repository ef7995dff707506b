"""The line under the display that answers each action, and when its answer goes."""

from collections.abc import Callable
from dataclasses import dataclass

from alarmdesk.desk.views import Answer, Banner, Seen
from alarmdesk_screens.kit.lines import Action, Line, Span

TIME_TO_READ = 3.0  # seconds


@dataclass
class _Shown:
    answer: Answer
    at: float
    lasting: bool  # It tells of work that goes on, so later events do not outdate it.
    about_silence: bool
    contact_lost: bool  # A station was out of contact when it was given.
    seen: Seen | None = None  # This was the newest event just after it was given.


class AnswerLine:
    """Holds the latest answer. In a `still` console, no answer goes with time."""

    def __init__(self, clock: Callable[[], float], still: bool) -> None:
        self._clock, self._still = clock, still
        self._shown: _Shown | None = None
        self._contact_lost = False

    @property
    def text(self) -> str:
        return self._shown.answer.text if self._shown else ""

    def show(self, answer: Answer, *, lasting: bool = False, about_silence: bool = False) -> None:
        self._shown = _Shown(answer, self._clock(), lasting, about_silence, self._contact_lost)

    def key_pressed(self) -> None:
        """Drop the answer, unless it is a refusal that a key typed ahead would wipe before it is read."""
        if self._shown and (self._shown.answer.ok or self._still or self._has_been_read(self._shown)):
            self._shown = None

    def drop_if_outdated(self, banner: Banner) -> None:
        """Drop an answer that may no longer be true."""
        self._contact_lost = banner.contact_lost
        if shown := self._shown:
            shown.seen = shown.seen or banner.seen
            if self._is_outdated(shown, banner):
                self._shown = None

    def _is_outdated(self, shown: _Shown, banner: Banner) -> bool:
        if not shown.answer.ok:  # What was not done stays undone, but a lost contact must not seem to last.
            return shown.contact_lost and not banner.contact_lost
        if shown.about_silence and banner.horn:
            return True
        return not shown.lasting and banner.seen != shown.seen and self._has_been_read(shown)

    def _has_been_read(self, shown: _Shown) -> bool:
        return not self._still and self._clock() - shown.at > TIME_TO_READ

    def line(self, read_whole: Action) -> Line:
        if not (self._shown and self.text):
            return []
        answer = self._shown.answer
        if not answer.ok:
            mark, role = "✗", "p3"
        elif answer.idle:
            mark, role = "·", "aside"
        else:
            mark, role = "✓", "strong"
        return [Span(f" {mark} {'  '.join(answer.text.splitlines())}", role, read_whole)]
