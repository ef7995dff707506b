"""A scenario's recorded inputs as one stream, whether they come from a station's record or from a recording."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import chain
from operator import itemgetter

from alarmdesk.drills.scenario import Scenario
from alarmdesk.engine.config import Sample, Site
from alarmdesk.engine.inputs import Advance, Samples
from alarmdesk.engine.timers import NEVER
from alarmdesk.readers.recording import Recording
from alarmdesk.recorder.block import Recorded

SAMPLES_PER_BATCH = 1000  # of a recording, since an input for each row would be slow
_TIME = itemgetter(0)  # of a sample
_END = Recorded(NEVER, Advance(NEVER))


class Tape:
    """Hands out the inputs one at a time. `due` is the engine time of the next, or NEVER at the end."""

    def __init__(self, scenario: Scenario, site: Site, since: int | None = None) -> None:
        """Open it at the beginning, or at the time `since`. `site` is the one that will judge the inputs."""
        self._inputs: Iterator[Recorded] = iter(())
        if scenario.record and since != NEVER:
            self._inputs = scenario.record.inputs(since)
        elif scenario.recording and since != NEVER:
            self._inputs = _recording_inputs(scenario, scenario.recording, site, since)
        self._load_next()

    def _load_next(self) -> None:
        self._next = next(self._inputs, _END)
        self._samples_taken = 0  # from the next input, if that is a recording's batch
        self.due = self._next.at

    def take(self, until: int, max_samples: int) -> Recorded:
        """The next input. A recording's batch is cut after `until` or about `max_samples`, and the rest stays."""
        recorded, first = self._next, self._samples_taken
        given = recorded.given
        if not (isinstance(given, Samples) and isinstance(given.batch, list)):
            self._load_next()
            return recorded
        batch = given.batch
        if first + max_samples < len(batch):
            until = min(until, batch[first + max_samples - 1][0])
        cut = bisect_right(batch, until, first, key=_TIME)
        taken = Recorded(self.due, Samples(batch[first:cut], given.together))
        if cut < len(batch):
            self._samples_taken, self.due = cut, batch[cut][0]
        else:
            self._load_next()
        return taken


def _as_input(batch: list[Sample], together: bool) -> Recorded:
    return Recorded(batch[0][0], Samples(batch, together))


def _recording_inputs(
    scenario: Scenario, recording: Recording, site: Site, since: int | None
) -> Iterator[Recorded]:
    scans = recording.scans(scenario.start if since is None else since)
    if since is None and scenario.excerpt and scenario.excerpt.standing:
        scans = chain([list(scenario.excerpt.standing)], scans)
    end = NEVER if scenario.recording_end is None else scenario.recording_end
    # Logic rules must see all the values of a wide row at once, so each such row is an input of its own.
    together = recording.wide and bool(site.logic)
    batch: list[Sample] = []
    previous_time = None
    for scan in scans:
        time = scan[0][0]
        if time > end:
            break
        # A batch can be cut only between two times, so rows that share a time go into different batches.
        if batch and (together or len(batch) >= SAMPLES_PER_BATCH or time == previous_time):
            yield _as_input(batch, together)
            batch = []
        batch += scan
        previous_time = time
    if batch:
        yield _as_input(batch, together)
