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

DEBRIEFED_AT_ONCE = 20_000  # events


class Debriefing:
    def __init__(self, transport: Transport, pulse: Pulse, attempt: Attempt) -> None:
        self._transport, self._pulse, self._journal = transport, pulse, transport.rewinder.history.journal
        self._player, self._engine, self._scenario = (
            transport.player,
            transport.engine,
            transport.player.scenario,
        )
        self._attempt = attempt
        self._timer = (-1, AckTimer())

    def marks(self, whole: bool) -> tuple[Mark, ...]:
        """Unless `whole`, an exam's timeline has no future."""
        marks, elapsed = self._transport.rewinder.history.marks(), self._player.elapsed
        return (
            marks
            if whole or not self._attempt.conceals_future_events
            else tuple(mark for mark in marks if mark.at <= elapsed)
        )

    def debrief(self, whole: bool = False) -> Debrief:
        """Unless `whole`, it leaves out what an exam hides until it is over."""
        player, attempt, start = self._player, self._attempt, self._scenario.start
        own = [each for each in player.actions if not each.by_instructor]
        if self._timer[0] != self._pulse.epoch:
            self._timer = (self._pulse.epoch, AckTimer())
            if state := self._scenario.start_state:
                self._timer[1].add(state.waiting_alarms(self._scenario.site), ())
        timer, hiding = self._timer[1], attempt.conceals_future_events and not whole
        caused = {event.seq for each in own if each.answer for event in each.answer.events}
        timer.add(self._journal.events(timer.seq, DEBRIEFED_AT_ONCE), caused)
        found = checks(player)
        failed = [
            each
            for each in player.score.results
            if each.failure and isinstance(each.line.command.wanted, Expect)
        ]
        return Debrief(
            title=self._scenario.title,
            elapsed=player.elapsed,
            length=self._transport.end - start,
            checks=tuple(each for each in found if each.at <= player.elapsed or not hiding),
            ack_times=timer.times(),
            acts=tuple(Act(each.time - start, each.who, self.told(each), not each.answer) for each in own),
            marks=self.marks(whole),
            partial=timer.seq < self._journal.span()[1],
            trainee=attempt.trainee * player.attended,
            marking=marking(player, found),
            seed=None if hiding else self._scenario.seed,
            exam=attempt.terms.exam,
            rewinds=attempt.rewinds,
            instructed=() if hiding else tuple(attempt.instructed),
            failed_checks=()
            if player.attended
            else tuple(f"Line {e.line.number}: {e.failure}" for e in failed),
        )

    def told(self, act: GivenAct) -> str:
        wanted = act.command.wanted
        if isinstance(wanted, Several | Store) and act.answer:
            return act.answer.text
        said = (
            wanted.text
            if isinstance(wanted, Note)
            else wanted.comment
            if isinstance(wanted, Acknowledge)
            else ""
        )
        label = command_label(act.command, self._engine.site)
        return f"{label}: {said}" if (said := said or getattr(wanted, "reason", "")) else label

    async def as_html(self) -> str:
        while (debrief := self.debrief()).partial:
            await give_way()
        return debrief_page(debrief, self._scenario.briefing)

    async def save(self, what: str, path: str) -> Answer:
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
