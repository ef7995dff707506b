"""What a trainee takes away from a drill: its debrief, and files of that, of its groups and of the drill as played."""

import asyncio
from pathlib import Path

from alarmdesk.analysis.debrief import AckTimer, checks
from alarmdesk.analysis.debrief_html import debrief_page
from alarmdesk.desk.drill import Act, Debrief
from alarmdesk.desk.views import Answer
from alarmdesk.drills.saving import played_scenario
from alarmdesk.site.store import save_copy
from alarmdesk.station.replay.transport import Transport
from alarmdesk.station.views.pulse import Pulse
from alarmdesk.text import count

DEBRIEFED_AT_ONCE = 20_000  # events


class Debriefing:
    def __init__(self, transport: Transport, pulse: Pulse) -> None:
        self._transport, self._pulse, self._journal = transport, pulse, transport.rewinder.journal
        self._player, self._engine, self._scenario = (
            transport.player,
            transport.engine,
            transport.player.scenario,
        )
        self._timer = (-1, AckTimer())

    def debrief(self) -> Debrief:
        if self._timer[0] != self._pulse.epoch:
            self._timer = (self._pulse.epoch, AckTimer())
        timer, start = self._timer[1], self._scenario.start
        timer.add(self._journal.events(timer.seq, DEBRIEFED_AT_ONCE))
        acts = (
            Act(each.time - start, each.who, "; ".join(each.lines) or each.command.text, each.refused)
            for each in self._player.actions
        )
        return Debrief(
            title=self._scenario.title,
            elapsed=self._engine.now - start,
            length=self._transport.end - start,
            checks=checks(self._scenario.lines, self._player.score),
            ack_times=timer.times(),
            acts=tuple(acts),
            marks=self._transport.rewinder.marks(),
            partial=timer.seq < self._journal.span()[1],
        )

    async def as_html(self) -> str:
        while (debrief := self.debrief()).partial:
            await asyncio.sleep(0.001)
        return debrief_page(debrief, self._scenario.briefing)

    async def save(self, what: str, path: str) -> Answer:
        try:
            file = Path(path).expanduser()
            if what == "groups":
                save_copy(self._scenario.site_file.group_files, self._engine.stored, file)
                return Answer(True, f"Saved {count(len(self._engine.stored), 'stored row')} as {path}")
            if what == "debrief":
                text = await self.as_html()
            elif self._scenario.record:
                return Answer(False, "A station's record cannot be saved as a scenario")
            else:
                text = played_scenario(self._scenario, self._player.actions, self._engine.now, file.parent)
            with file.open("x", encoding="utf-8") as out:
                out.write(text)
        except (OSError, ValueError, RuntimeError) as error:
            return Answer(False, f"Not saved as {path}: {getattr(error, 'strerror', error)}")
        return Answer(True, f"Saved the {what} as {path}")
