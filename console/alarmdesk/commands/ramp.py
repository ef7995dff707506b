"""A run of samples that a `ramp` command started."""

from typing import NamedTuple

from alarmdesk.commands.parsing import Command


class Ramp(NamedTuple):
    due: int  # of its next sample
    begun: int
    command: Command

    @property
    def end(self) -> int:
        return self.begun + int(self.command.options["over"])

    def following(self) -> list["Ramp"]:
        """The ramp after this sample, unless it is over."""
        due = min(self.end, self.due + self.command.options["every"])
        return [self._replace(due=due)] if self.due < self.end else []

    def value(self) -> float:
        first, last = self.command.args
        share = (self.due - self.begun) / self.command.options["over"]
        return float(f"{first * (1 - share) + last * share:.12g}")
