"""What a trainee takes away from a drill: its debrief, and files of that, of its groups and of the drill as played."""

from pathlib import Path

from alarmdesk.commands.command import Expect, Several
from alarmdesk.commands.labels import command_label
from alarmdesk.desk.drill import Act, Debrief, Mark
from alarmdesk.desk.views import Answer
from alarmdesk.drills.ack_times import AckTimer
from alarmdesk.drills.debrief_html import debrief_page
from alarmdesk.drills.marking import checks, marking
from alarmdesk.drills.player import GivenAct
from alarmdesk.drills.saving import played_scenario
from alarmdesk.engine.inputs import Acknowledge, Note, Store
from alarmdesk.site.store import save_copy
from alarmdesk.station.replay.attempt import Attempt
from alarmdesk.station.replay.transport import Transport
from alarmdesk.station.views.pulse import Pulse
from alarmdesk.text import count
from alarmdesk.turns import give_way

EVENTS_AT_ONCE = 20_000  # A debrief reads no more in one call, and says that it is partial.


class Debriefing:
    def __init__(self, transport: Transport, pulse: Pulse, attempt: Attempt) -> None:
        self._transport, self._pulse, self._attempt = transport, pulse, attempt
        self._player, self._engine = transport.player, transport.engine
        self._scenario, self._history = transport.player.scenario, transport.rewinder.history
        self._timer = AckTimer()
        self._timer_epoch = -1

    def marks(self, for_instructor: bool) -> tuple[Mark, ...]:
        """The timeline's marks. In an exam, the trainee does not see those that lie ahead."""
        marks = self._history.marks()
        if self._attempt.conceals_future_events and not for_instructor:
            return tuple(mark for mark in marks if mark.at <= self._player.elapsed)
        return marks

    def debrief(self, for_instructor: bool = False) -> Debrief:
        """Until an exam is over, the trainee's debrief lacks the goals to come, the seed and the instructor's acts."""
        player, attempt, start = self._player, self._attempt, self._scenario.start
        concealing = attempt.conceals_future_events and not for_instructor
        self._time_acknowledgements()
        found = checks(player)
        return Debrief(
            title=self._scenario.title,
            elapsed=player.elapsed,
            length=self._transport.end - start,
            checks=tuple(each for each in found if each.at <= player.elapsed or not concealing),
            ack_times=self._timer.times(),
            acts=tuple(
                Act(act.time - start, act.who, self.describe(act), not act.answer)
                for act in player.trainee_actions
            ),
            marks=self.marks(for_instructor),
            partial=self._timer.seq < self._history.journal.span()[1],
            trainee=attempt.trainee if player.attended else "",
            marking=marking(player, found),
            seed=None if concealing else self._scenario.seed,
            exam=attempt.terms.exam,
            rewinds=attempt.rewinds,
            instructed=() if concealing else tuple(attempt.instructor_acts),
            failed_checks=() if player.attended else self._failed_expectations(),
        )

    def _time_acknowledgements(self) -> None:
        """Give the timer the events that it has not had. After a rewind it starts again."""
        if self._timer_epoch != self._pulse.epoch:
            self._timer, self._timer_epoch = AckTimer(), self._pulse.epoch
            if state := self._scenario.start_state:
                self._timer.add(state.waiting_alarms(self._scenario.site), ())
        answers = (act.answer for act in self._player.trainee_actions if act.answer)
        by_trainee = {event.seq for answer in answers for event in answer.events}
        self._timer.add(self._history.journal.events(self._timer.seq, EVENTS_AT_ONCE), by_trainee)

    def _failed_expectations(self) -> tuple[str, ...]:
        return tuple(
            f"Line {result.line.number}: {result.failure}"
            for result in self._player.score.results
            if result.failure and isinstance(result.line.command.wanted, Expect)
        )

    def describe(self, act: GivenAct) -> str:
        """What a command did, with the comment or reason that was given."""
        match wanted := act.command.wanted:
            case Several() | Store() if act.answer:
                return act.answer.text
            case Note():
                remark = wanted.text
            case Acknowledge():
                remark = wanted.comment or ""
            case _:
                remark = getattr(wanted, "reason", "")
        label = command_label(act.command, self._engine.site)
        return f"{label}: {remark}" if remark else label

    async def as_html(self) -> str:
        while (debrief := self.debrief()).partial:
            await give_way()
        return debrief_page(debrief, self._scenario.briefing)

    async def save(self, what: str, path: str) -> Answer:
        """Write the `groups`, the `debrief` or the `scenario` as a new file."""
        try:
            file = Path(path).expanduser()
            if what == "groups":
                save_copy(self._scenario.site_file.group_files, self._engine.stored, file)
                return Answer(True, f"Saved {count(len(self._engine.stored), 'stored row')} as {path}")
            if what == "debrief":
                text = await self.as_html()
            elif self._attempt.conceals_future_events:
                return Answer(False, "Not saved: that would show the rest of the exam")
            elif self._scenario.record:
                return Answer(False, "A station's record cannot be saved as a scenario")
            else:
                text = played_scenario(self._scenario, self._player.actions, self._engine.now, file.parent)
            with file.open("x", encoding="utf-8") as out:
                out.write(text)
        except (OSError, ValueError, RuntimeError) as error:
            return Answer(False, f"Not saved as {path}: {getattr(error, 'strerror', error)}")
        return Answer(True, f"Saved the {what} as {path}")
