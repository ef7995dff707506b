"""A run of samples that a `ramp` command started."""

from typing import NamedTuple

from alarmdesk.commands.command import Ramp


class RunningRamp(NamedTuple):
    due: int  # the time of its next sample
    begun: int
    ramp: Ramp

    @property
    def end(self) -> int:
        return self.begun + self.ramp.over

    def following(self) -> list["RunningRamp"]:
        """Return the ramp as it stands after this sample, in a list that is empty if it is over."""
        return [self._replace(due=min(self.end, self.due + self.ramp.every))] if self.due < self.end else []

    def value(self) -> float:
        return self.ramp.value(self.due - self.begun)
