"""Serves a station's Desk to other processes, and decides who may ask what. A transport only says who is asking."""

import asyncio
import time
import uuid
from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import NamedTuple, Protocol

from alarmdesk import failure_log
from alarmdesk.commands.parsing import peek
from alarmdesk.commands.verbs import only_by_send, right_needed
from alarmdesk.desk import ServedDesk
from alarmdesk.desk.views import (
    MAX_AFFECTED,
    ORDERS,
    VIA,
    AlarmQuery,
    Answer,
    HistoryQuery,
    Moment,
    PointQuery,
    Request,
)
from alarmdesk.remote import wire
from alarmdesk.remote.proxy import SERVED_METHODS
from alarmdesk.site.access import RIGHTS
from alarmdesk.text import clean
from alarmdesk.turns import Pace

# These are in seconds.
MIN_STATE_INTERVAL = 0.04
MAX_COMMAND_AGE = 6.0  # since the last State that its console received; by then the console has given up
MAX_CALL_TIME = 600.0

MAX_ROWS = 2000
MAX_AUTHOR_LENGTH = 100
MAX_HEAVY_CALLS = 2


class Watchable(Protocol):
    watchers: list[asyncio.Event]  # Each is set whenever a view may differ, and every second.


class ServedStation(ServedDesk, Protocol):
    @property
    def pulse(self) -> Watchable: ...

    async def submit(self, request: Request, by_send: bool = False) -> Answer:
        """`by_send` says that the station's own user gave the command with `alarmdesk send`."""

    async def ask_past(self, moment: Moment, call: bytes) -> wire.Reply:
        """Answer a packed call for a view as the station stood at a moment."""

    def troubles(self) -> list[wire.Trouble]: ...


class User(NamedTuple):
    """Who is asking, as the transport vouches for them."""

    name: str
    right: str
    owner: bool = False  # whether the station runs as this user
    local: bool = False  # whether they are on the station's own machine


class DeskServer:
    """Answers calls and announces the station's state, for every transport."""

    def __init__(self, station: ServedStation, for_instructor: bool = False) -> None:
        """An instructor's console may give what otherwise only `send` may."""
        self._for_instructor = for_instructor
        self.instance = uuid.uuid4().hex
        self._station = station
        self._heavy_calls = 0
        self.rest = Pace().rest_if_due  # A transport calls this between requests, so that alarms do not wait.

    async def announce(self, publish: Callable[[wire.State], Awaitable[None]]) -> None:
        """Publish the state at each change and every second, so that silence means trouble."""
        changed = asyncio.Event()
        self._station.pulse.watchers.append(changed)
        try:
            while True:
                changed.clear()
                await publish(await self._state())
                await asyncio.sleep(MIN_STATE_INTERVAL)
                await changed.wait()
        finally:
            self._station.pulse.watchers.remove(changed)

    async def answer(self, call: wire.Call, user: User) -> wire.Reply:
        try:
            async with asyncio.timeout(MAX_CALL_TIME):
                return wire.Reply(wire.raw(await self._result(call, user)))
        except Exception as error:  # noqa: BLE001 - one odd request must not cut off the other consoles
            if not isinstance(error, ValueError | ConnectionError):
                failure_log.record(f"A console's call for {call.name} failed", error)
            return wire.Reply(error=wire.reason(error))

    async def _state(self) -> wire.State:
        return wire.State(self.instance, time.monotonic(), await self._station.banner())

    async def _result(self, call: wire.Call, user: User) -> object:
        if call.name == wire.STATE:
            return await self._state()
        if call.name == wire.SEND:
            (request,) = wire.unpack(call.args, tuple[Request])
            return await self._submit(request, user, through_send=True)
        if call.name == wire.HEALTH:
            return self._station.troubles()
        if call.name == wire.PAST:
            moment, packed_call = wire.unpack(call.args, tuple[Moment, bytes])
            return await self._station.ask_past(moment, packed_call)
        return await self._call_method(call, user)

    async def _call_method(self, call: wire.Call, user: User) -> object:
        args = wire.unpack_arguments(call, SERVED_METHODS)
        if call.instance != self.instance:
            raise ValueError("the station has been restarted meanwhile")
        for arg in args:
            _check_limits(arg)
        if call.name in ("submit", "steer") and time.monotonic() - call.beat > MAX_COMMAND_AGE:
            raise ValueError("the command took too long to arrive")
        if call.name == "submit":
            return await self._submit(args[0], user, through_send=False)
        method = getattr(self._station, call.name)
        if not SERVED_METHODS[call.name].heavy:
            return await method(*args)
        if self._heavy_calls >= MAX_HEAVY_CALLS:
            raise ValueError("the station is busy with other reports; try again shortly")
        self._heavy_calls += 1
        try:
            return await method(*args)
        finally:
            self._heavy_calls -= 1

    async def _submit(self, request: Request, user: User, through_send: bool) -> Answer:
        """Only a user on the station's own machine may name an author, and the login then stands beside that."""
        by_send = (through_send or self._for_instructor) and user.owner
        if not by_send and (refusal := _refusal(request, user, through_send)):
            return refusal
        author = clean(request.who).strip()[:MAX_AUTHOR_LENGTH] if user.local else ""
        who = f"{author}{VIA}{user.name}" if author else user.name
        try:
            return await self._station.submit(
                replace(request, who=who, id=f"{user.name} {request.id[:64]}"), by_send
            )
        except Exception as error:  # noqa: BLE001 - it must not pass for a refusal
            failure_log.record("A command failed", error)
            return Answer(False, f"That may not have been done. The station failed: {wire.reason(error)}")


def _refusal(request: Request, user: User, through_send: bool) -> Answer | None:
    """Check the user's right by the verb alone, so that the station parses nothing that they may not give."""
    verb, _ = peek(request)
    if verb and verb.right == "station" and (through_send or not user.local):
        return Answer(False, f"Here the history takes the name that you logged in with: {user.name}")
    if verb and verb.right == "send":
        return Answer(False, only_by_send(verb.name))
    needed = right_needed(verb)
    if RIGHTS.index(user.right) < RIGHTS.index(needed):
        return Answer(False, f"Refused: that needs the right to {needed}", denied=True)
    return None


def _check_limits(arg: object) -> None:
    """No console may ask for so much at once that alarms wait. Raises ValueError."""
    if isinstance(arg, AlarmQuery | PointQuery | HistoryQuery) and not 0 <= arg.count <= MAX_ROWS:
        raise ValueError(f"a view has at most {MAX_ROWS:,} rows")
    if isinstance(arg, Request) and len(arg.chosen or ()) > MAX_AFFECTED:
        raise ValueError(f"at most {MAX_AFFECTED:,} rows can be chosen")
    if isinstance(arg, AlarmQuery) and arg.order not in ORDERS:
        raise ValueError("there is no such order")
