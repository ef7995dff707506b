"""The Desk of an instructor's console, which is attached to a trainee's replay."""

import math
from dataclasses import replace

from alarmdesk.commands.verbs import INSTRUCTOR_FORMS
from alarmdesk.desk.drill import Debrief
from alarmdesk.desk.views import Answer, Banner, Steer
from alarmdesk.remote import wire
from alarmdesk.remote.desk import RemoteDesk
from alarmdesk.remote.stations import Room


class InstructingDesk(RemoteDesk):
    def __init__(self, room: Room) -> None:
        super().__init__(room)
        self.verbs = INSTRUCTOR_FORMS
        self._debrief: Debrief | None = None

    async def banner(self) -> Banner:
        banner = await super().banner()
        trainees_banner = self._station().banner
        if not (trainees_banner and trainees_banner.playback):
            return banner
        playback = trainees_banner.playback
        if playback.speed == wire.FLAT_OUT:
            playback = replace(playback, speed=math.inf)
        if not self._live_stations():  # The last state that came must not pass for the present.
            playback = replace(playback, playing=False, goals=None, notice="", prompt="")
        return replace(banner, playback=playback)

    async def steer(self, steer: Steer) -> Answer:
        if steer.speed == math.inf:
            steer = replace(steer, speed=wire.FLAT_OUT)
        try:
            answer = await self._station().desk.steer(steer)
        except ConnectionError as error:
            return Answer(False, f"That may not have been done: {error}")
        await self._station().refresh()  # What is drawn next must show the effect.
        return answer

    async def debrief(self) -> Debrief | None:
        """Under CONTACT LOST the last debrief stays, since the trainee may have quit."""
        if self._live_stations():
            self._debrief = await self._station().desk.debrief()
        return self._debrief

    async def save(self, what: str, path: str) -> Answer:
        if what == "handover":
            return await super().save(what, path)
        return Answer(False, f"The {what} is saved from the trainee's console")
