"""The values of training: drills, the timeline, the debrief and what-if."""

from dataclasses import dataclass
from typing import NamedTuple

from alarmdesk.text import count, stopwatch


@dataclass(frozen=True)
class Drill:
    name: str
    site: str
    title: str
    briefing: str


class Mark(NamedTuple):
    """A mark on a replay's timeline."""

    at: int  # the time from the start
    kind: str  # alarm, note, action or gap
    priority: int = 0
    length: int = 0  # Only a gap has a length.


@dataclass(frozen=True)
class Check:
    """A `goal` or a `never` line."""

    at: int
    label: str
    # A goal is met, missed, due or to come, or with no trainee carried out. A `never` line is kept or broken.
    outcome: str
    detail: str
    points: int = 0
    weight: int = 0  # the points that a goal is worth
    took: int | None = None
    within: int | None = None

    def __str__(self) -> str:
        return f"{self.label}: {self.detail}" if self.detail else self.label


@dataclass(frozen=True)
class Marking:
    points: int
    possible: int
    pass_mark: int | None  # per cent
    result: str  # passed, failed, finished (with no pass mark) or unfinished
    forbidden: bool  # Something was done that fails the drill whatever the points.

    @property
    def percent(self) -> int:
        """The score is rounded down, so that a fail never reads as the pass mark."""
        return 100 * self.points // self.possible if self.possible else 100

    def __str__(self) -> str:
        word = {"finished": "Score", "unfinished": "So far"}.get(self.result, self.result.upper())
        parts = []
        if self.possible:
            parts.append(f"{self.points:,} of {count(self.possible, 'point')}, {self.percent}%")
            if self.pass_mark:
                parts.append(f"pass mark {self.pass_mark}%")
        if self.forbidden:
            parts.append("a forbidden action fails the drill")
        return f"{word}: {'; '.join(parts) or 'nothing forbidden was done'}"


class DueGoal(NamedTuple):
    label: str
    left: int
    look_at: str = ""  # The goal is met by having this point's STATUS on show.
    asks_cause: bool = False


@dataclass(frozen=True)
class Goals:
    """How the trainee stands just now."""

    due: tuple[DueGoal, ...]  # soonest first
    latest: Check | None  # the check that was settled last
    marking: Marking | None  # This is None until the drill is over.
    pass_mark: int | None


@dataclass(frozen=True)
class AckTimes:
    """How long the trainee took to acknowledge the alarms of one priority."""

    priority: int
    acknowledged: int
    waiting: int
    median: int | None
    longest: int | None
    gone: int = 0  # alarms that were listed, and then set aside or acknowledged by someone else


@dataclass(frozen=True)
class Act:
    at: int
    who: str
    text: str
    refused: bool = False


@dataclass(frozen=True)
class Debrief:
    title: str
    elapsed: int
    length: int
    checks: tuple[Check, ...]
    ack_times: tuple[AckTimes, ...]  # highest priority first
    acts: tuple[Act, ...]
    marks: tuple[Mark, ...]
    partial: bool  # The times are still being worked out, so ask again.
    trainee: str  # empty if nobody played it
    marking: Marking | None
    seed: int | None
    exam: bool
    rewinds: int
    instructed: tuple[Act, ...]  # all that the instructor did, rewound or not
    failed_checks: tuple[str, ...]  # `expect` lines, if nobody played it

    @property
    def headline(self) -> str:
        if not self.trainee:
            return "Not scored: nobody played this run, so its goals were carried out for it."
        return f"{self.marking}." if self.marking else "Not scored: it has no goals."

    @property
    def circumstances(self) -> str:
        parts = [f"Played to {stopwatch(self.elapsed)} of {stopwatch(self.length)}"]
        if self.trainee:
            parts[0] += f" by {self.trainee}"
            if self.exam:
                parts[0] += " as an exam"
            parts.append(count(self.rewinds, "rewind") if self.rewinds else "No rewinds")
        if self.seed is not None:
            parts.append(f"To repeat it, give --seed {self.seed}")
        return ". ".join(parts) + "."
