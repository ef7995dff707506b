"""The instructor's seat: a replay's Desk as a second console sees it, over a socket of the same user."""

import math
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from alarmdesk.commands.parsing import verb_and_point
from alarmdesk.commands.verbs import INSTRUCTOR_FORMS
from alarmdesk.desk.drill import Act, Debrief
from alarmdesk.desk.views import Answer, Banner, Moment, Request, Steer
from alarmdesk.problems import BadInput, Problem
from alarmdesk.remote import wire
from alarmdesk.remote.local_server import LocalServer
from alarmdesk.remote.serving import DeskServer, ServedStation
from alarmdesk.station.replay.attempt import INSTRUCTOR
from alarmdesk.station.replay.station import ReplayStation
from alarmdesk.station.replay.steering import describe_speed
from alarmdesk.text import first_few, stopwatch


class InstructorDesk:
    """The trainee's Desk, except for the calls that are defined here."""

    def __init__(self, station: ReplayStation) -> None:
        self._station = station

    def __getattr__(self, name: str) -> Any:
        return getattr(self._station, name)

    async def banner(self) -> Banner:
        station = self._station
        playback, plant = station.playback(for_instructor=True), station.player.plant
        faults = first_few([plant.fault_text(name) for name in plant.faults], 4)
        playback = replace(
            playback,
            speed=wire.FLAT_OUT if math.isinf(playback.speed) else playback.speed,
            seat=INSTRUCTOR,
            notice=f"Faults held: {faults}." if faults else "",
        )
        return replace(await station.banner(), playback=playback)

    async def debrief(self) -> Debrief | None:
        return (
            None if self._station.scenario.stretch else self._station.debriefing.debrief(for_instructor=True)
        )

    async def ask_past(self, moment: Moment, call: bytes) -> wire.Reply:
        return wire.Reply(error="only a live station has a past to open")

    async def submit(self, request: Request, by_send: bool = False) -> Answer:
        verb, _ = verb_and_point(request.text)
        if verb and verb.name not in INSTRUCTOR_FORMS:
            return Answer(False, f"Not done: {verb.name} is for the trainee to give", denied=True)
        if request.groups is not None:
            return Answer(False, "Not done: SLAVED is for the trainee to edit")
        actions = self._station.player.actions
        before = len(actions)
        answer = await self._station.submit(request, by_instructor=True)
        if answer.ok and len(actions) > before:
            # A `status`, or a request that was sent twice, adds no action.
            self._note(self._station.player.elapsed, self._station.debriefing.describe(actions[-1]))
        return answer

    async def steer(self, steer: Steer) -> Answer:
        if steer.drill is not None:
            return Answer(False, "Not done: the trainee chooses the drill")
        station, at = self._station, self._station.player.elapsed
        if steer.speed == wire.FLAT_OUT:
            steer = replace(steer, speed=math.inf)
        # A seek to the end adds the results, which must count this act, though its text is not yet known.
        self._note(at, "")
        answer = await station.steer(steer, by_instructor=True)
        station.attempt.instructor_acts.pop()
        if answer.ok:
            self._note(at, self._describe(steer, at))
        return answer

    def _describe(self, steer: Steer, before: int) -> str:
        """What a steer has just done, given the elapsed time `before` it."""
        transport = self._station.transport
        if steer.seek is not None or steer.go_to is not None:
            after = (transport.target or transport.engine.now) - self._station.scenario.start
            return f"Went {'back' if after < before else 'on'} to {stopwatch(after)}"
        if steer.step:
            return "Paused at the next event"
        return f"Playing {describe_speed(transport.speed)}" if transport.playing else "Paused"

    def _note(self, at: int, text: str) -> None:
        self._station.attempt.instructor_acts.append(Act(at, INSTRUCTOR, text))


@asynccontextmanager
async def instructors_seat(station: ReplayStation, path: Path) -> AsyncIterator[None]:
    """Serve the instructor's socket for as long as the context lasts. Raises BadInput."""
    server = LocalServer(DeskServer(cast(ServedStation, InstructorDesk(station)), for_instructor=True))
    try:
        server.listen(path, 0o600)
    except OSError as error:
        if path.is_socket():
            why = "another replay is using it"
        elif path.exists():
            why = "a file has this name"
        else:
            why = error.strerror or str(error)
        raise BadInput(Problem(str(path), None, f"the instructor's socket cannot be made: {why}")) from None
    station.terms = replace(station.terms, count_instructors=lambda: server.consoles)
    station.attempt.terms = station.terms
    try:
        yield
    finally:
        server.stop_listening()
        await server.hang_up()
