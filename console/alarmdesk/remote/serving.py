"""A station's Desk as others see it: who may ask what. A transport only says who is asking."""

import asyncio
import time
import uuid
from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

from alarmdesk import failure_log
from alarmdesk.commands.verbs import only_by_send
from alarmdesk.desk import Desk
from alarmdesk.desk.views import (
    MOST_AFFECTED,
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
from alarmdesk.site.access import RIGHTS
from alarmdesk.text import clean
from alarmdesk.turns import Pace

SPACING = 0.04  # seconds between two messages of state, at least
OLDEST_COMMAND = 6.0  # seconds after the state that its console last heard; by then the console has given up
MOST_ROWS = 2000
LONGEST_AUTHOR = 100
MOST_SLOW_CALLS = 2
LONGEST_CALL = 600.0


class Watched(Protocol):
    watchers: list[asyncio.Event]  # each is set whenever a view may differ, and every second


class ServedStation(Desk, Protocol):
    @property
    def pulse(self) -> Watched: ...

    async def submit(self, request: Request, by_send: bool = False) -> Answer:
        """`by_send` says that the station's own user gave it with `alarmdesk send`."""

    async def ask_past(self, moment: Moment, call: bytes) -> wire.Reply:
        """Pass a call on to its console as that stood at a moment."""


class User(NamedTuple):
    """As the transport vouches for them."""

    name: str
    right: str
    owner: bool = False  # the station runs as this user
    local: bool = False  # on the station's own machine


class DeskServer:
    """Answers calls, and says how the station stands, for every transport."""

    def __init__(self, station: ServedStation, for_instructor: bool = False) -> None:
        """An instructor's console may give what otherwise only `send` may."""
        self._for_instructor = for_instructor
        self.instance = uuid.uuid4().hex
        self._station = station
        self._slow_calls = 0
        self.rest = Pace().rest_if_due  # for a transport to call between requests

    async def announce(self, publish: Callable[[wire.State], Awaitable[None]]) -> None:
        """At each change and every second, so that silence means trouble."""
        changed = asyncio.Event()
        self._station.pulse.watchers.append(changed)
        try:
            while True:
                changed.clear()
                await publish(await self._state())
                await asyncio.sleep(SPACING)
                await changed.wait()
        finally:
            self._station.pulse.watchers.remove(changed)

    async def answer(self, call: wire.Call, user: User) -> wire.Reply:
        try:
            async with asyncio.timeout(LONGEST_CALL):
                return wire.Reply(wire.raw(await self._result(call, user)))
        except Exception as error:  # noqa: BLE001 - one odd request must not cut off the other consoles
            if not isinstance(error, ValueError):
                failure_log.record(f"A console's call for {call.name} failed", error)
            return wire.Reply(error=wire.reason(error))

    async def _state(self) -> wire.State:
        return wire.State(self.instance, time.monotonic(), await self._station.banner())

    async def _result(self, call: wire.Call, user: User) -> object:
        if call.name == "state":
            return await self._state()
        if call.name == "send":
            return await self._submit(wire.unpack(call.args, tuple[Request])[0], user, sent=True)
        if call.name == "past":
            return await self._station.ask_past(*wire.unpack(call.args, tuple[Moment, bytes]))
        if call.name not in wire.CALLS:
            raise ValueError(wire.OTHER_RELEASE)
        if call.instance != self.instance:
            raise ValueError("the station has been restarted meanwhile")
        args = [_bounded(arg) for arg in wire.unpack(call.args, wire.signature(call.name)[0])]
        if call.name in ("submit", "steer") and time.monotonic() - call.beat > OLDEST_COMMAND:
            raise ValueError("the command took too long to arrive")
        if call.name == "submit":
            return await self._submit(args[0], user)
        slow = call.name in wire.SLOW_CALLS
        if slow and self._slow_calls >= MOST_SLOW_CALLS:
            raise ValueError("the station is busy with other reports; try again shortly")
        self._slow_calls += slow
        try:
            return await getattr(self._station, call.name)(*args)
        finally:
            self._slow_calls -= slow

    async def _submit(self, request: Request, user: User, sent: bool = False) -> Answer:
        """Only a user on the station's own machine may name an author, and the login then stands beside that."""
        by_send = (sent or self._for_instructor) and user.owner
        if not by_send and (refusal := _refusal(request, user, sent)):
            return refusal
        author = clean(request.who).strip()[:LONGEST_AUTHOR] if user.local else ""
        who = f"{author}{VIA}{user.name}" if author else user.name
        try:
            return await self._station.submit(
                replace(request, who=who, id=f"{user.name} {request.id[:64]}"), by_send
            )
        except Exception as error:  # noqa: BLE001 - it must not pass for a refusal
            failure_log.record("A command failed", error)
            return Answer(False, f"That may not have been done. The station failed: {wire.reason(error)}")


def _refusal(request: Request, user: User, sent: bool) -> Answer | None:
    verb = wire.verb_of(request)
    if verb and verb.right == "station" and (sent or not user.local):
        return Answer(False, f"Here the history takes the name that you logged in with: {user.name}")
    if verb and verb.right == "send":
        return Answer(False, only_by_send(verb.name))
    if RIGHTS.index(user.right) < RIGHTS.index(needed := wire.right_for(request)):
        return Answer(False, f"Refused: that needs the right to {needed}", denied=True)
    return None


def _bounded(arg: Any) -> Any:
    """No console may ask for so much at once that alarms wait."""
    if isinstance(arg, AlarmQuery | PointQuery | HistoryQuery) and not 0 <= arg.count <= MOST_ROWS:
        raise ValueError(f"a view has at most {MOST_ROWS:,} rows")
    if isinstance(arg, Request) and len(arg.chosen or ()) > MOST_AFFECTED:
        raise ValueError(f"at most {MOST_AFFECTED:,} rows can be chosen")
    if isinstance(arg, AlarmQuery) and arg.order not in ORDERS:
        raise ValueError("there is no such order")
    return arg
