"""The controls of a replay, as a trainee or an instructor works them."""

import math
from collections.abc import Callable

from alarmdesk.desk.views import Answer, Steer
from alarmdesk.engine.events import Refused
from alarmdesk.station.replay.attempt import Attempt
from alarmdesk.station.replay.transport import Transport
from alarmdesk.text import (
    ANY_LENGTH,
    SECOND,
    TimeForm,
    count,
    format_span,
    in_zone,
    last_occurrence,
    parse_time,
    stopwatch,
)

FASTEST = 1_000_000
DAY = 86400 * SECOND


def describe_speed(speed: float) -> str:
    return "flat out" if math.isinf(speed) else f"at {speed:g}x"


class Steering:
    def __init__(self, transport: Transport, attempt: Attempt, seek: Callable[[int, float], None]) -> None:
        """`seek` takes an engine time, and the seconds for which it may work."""
        self._transport, self._attempt, self._seek = transport, attempt, seek
        self._engine, self._scenario = transport.engine, transport.player.scenario

    def steer(self, steer: Steer, by_instructor: bool, patience: float) -> Answer:
        """A seek that takes over `patience` seconds goes on after the answer. Raises Refused."""
        transport, attempt = self._transport, self._attempt
        if steer.go_to is not None:
            try:
                answer = self._go_to(self.read_target(steer.go_to), by_instructor, patience)
            except ValueError as error:
                raise Refused(str(error)) from None
        elif steer.seek is not None:
            answer = self._go_to(self._scenario.start + steer.seek, by_instructor, patience)
        elif steer.step:
            answer = self._step(patience)
        else:
            answer = self._set_pace(steer)
        if steer.speed is None or steer.playing is not None:
            # To change only the speed does not start a drill.
            attempt.on_briefing = False
        if steer.playing is not None or steer.step:
            attempt.paused_by_instructor = by_instructor and not transport.playing
        return answer

    def _step(self, patience: float) -> Answer:
        transport, seq = self._transport, self._engine.seq
        transport.step()
        transport.work(patience)
        found = transport.busy or self._engine.seq > seq
        return Answer(found, "Paused at the next event" if found else "Nothing more happens in this drill")

    def _set_pace(self, steer: Steer) -> Answer:
        transport = self._transport
        if steer.speed is not None:
            if not (0 < steer.speed <= FASTEST or steer.speed == math.inf):
                raise Refused(f"A speed is above 0 and at most {FASTEST:,}")
            transport.speed = steer.speed
        if steer.playing is not None:
            transport.set_playing(steer.playing)
        pace = describe_speed(transport.speed)
        return Answer(True, f"Playing {pace}" if transport.playing else f"Paused; it will play {pace}")

    def _go_to(self, target: int, by_instructor: bool, patience: float) -> Answer:
        transport, scenario = self._transport, self._scenario
        start, now = scenario.start, self._engine.now
        actions = len(transport.player.actions)
        target = max(start, min(target, max(transport.end, now)))
        aside = ""
        if scenario.stretch and (gap := scenario.stretch.gap_at(target)):
            target = gap.after if target < now else gap.before
            aside = f"; {gap.describe(self._engine.site.zone)}"
        if target < now and not by_instructor:
            self._attempt.allow_rewind(target)
        self._seek(target, patience)
        if dropped := actions - len(transport.player.actions):
            aside = f"; {count(dropped, 'later action')} undone"
        return Answer(True, f"{'Seeking' if transport.busy else 'At'} {stopwatch(target - start)}{aside}")

    def began(self) -> int:
        """The wall time of the start."""
        if self._scenario.stretch:
            return self._scenario.stretch.since
        return self._scenario.start + self._engine.wall - self._engine.now

    def read_target(self, typed: str) -> int:
        """The engine time that a typed time names. Raises ValueError.

        Such as `10:30` is a time of day if the replay covers that time, and else it counts from the start.
        """
        stretch, start, engine = self._scenario.stretch, self._scenario.start, self._engine
        began, zone = self.began(), engine.site.zone
        ends = stretch.until if stretch else began + max(self._transport.end, engine.now) - start
        typed = typed.strip()
        forms = ANY_LENGTH if typed.startswith("+") else ANY_LENGTH | TimeForm.DATE | TimeForm.TIME_OF_DAY
        date, time_of_day, elapsed = parse_time(typed.removeprefix("+"), forms)
        if date is not None:
            walls = [in_zone(date, zone)]
        elif time_of_day is not None:
            # Half days miss no date, however long a change of the clocks makes one.
            walls = [last_occurrence(time_of_day, day, zone) for day in range(began, ends + DAY, DAY // 2)]
        elif elapsed is not None:
            walls = []
        else:
            raise ValueError(
                f'"{typed}" is not a time: give 06:14:02 or 2026-03-02 06:14 on the clock, or 1:30 or 15m from the start'
            )
        if covered := [wall for wall in walls if began - SECOND < wall <= ends]:
            nearest = min(covered, key=lambda wall: abs(wall - engine.wall))
            return max(start, stretch.engine_time(nearest) if stretch else start + nearest - began)
        if elapsed is not None and elapsed <= ends - began:
            return start + elapsed
        runs = f"{format_span(began, ends, zone)}, which is {stopwatch(ends - began)}"
        raise ValueError(f"{typed} is not in this replay: it runs from {runs}")
