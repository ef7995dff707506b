"""A live site's console as it stood at one event. It stands still, and takes no command."""

from alarmdesk.commands.tune import Tuned
from alarmdesk.desk.slaved import Section
from alarmdesk.desk.views import PAST_IS_FIXED, Answer, Moment, Request
from alarmdesk.engine.engine import Step
from alarmdesk.recorder.archive import Archive
from alarmdesk.recorder.checking import as_sentences
from alarmdesk.recorder.stretch import engine_at_event
from alarmdesk.station.desk import StationDesk


class MomentStation(StationDesk):
    verbs = {}  # noqa: RUF012 - never changed
    operator = ""

    def __init__(self, archive: Archive, moment: Moment) -> None:
        """Raises ValueError or BadInput."""
        super().__init__()
        if (found := engine_at_event(archive, moment.seq, moment.time)) is None:
            raise ValueError("that moment is not in the record: it is too old, or lies in a gap")
        engine, self._warnings = found
        self.journal, self.record = archive.journal(), archive
        self.journal.ceiling = max(engine.seq, moment.seq)
        self.build_views(engine)
        self.show(Step([], {}, set(), rebuilt=True))

    def fault(self) -> str:
        return as_sentences(self._warnings)

    async def run(self) -> None:
        pass

    async def submit(self, request: Request) -> Answer:
        return Answer(False, PAST_IS_FIXED)

    async def what_if(self, tuned: Tuned | None = None) -> tuple[Section, ...]:
        return ()
