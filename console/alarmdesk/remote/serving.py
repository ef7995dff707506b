"""A station's Desk as others see it: who may ask what. A transport only says who is asking."""

import asyncio
import time
import uuid
from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

from alarmdesk import failure_log
from alarmdesk.desk import Desk
from alarmdesk.desk.views import (
    ORDERS,
    OWNER_ONLY,
    AlarmQuery,
    Answer,
    HistoryQuery,
    PointQuery,
    Request,
    only_for_the_owner,
)
from alarmdesk.remote import wire
from alarmdesk.site.access import RIGHTS

SPACING = 0.04  # seconds between two messages of state, at least
OLDEST_COMMAND = 6.0  # seconds after the state that its console last heard; by then the console has given up
MOST_ROWS = 2000
MOST_SLOW_CALLS = 2
LONGEST_CALL = 600.0


class ServedStation(Desk, Protocol):
    watchers: list[asyncio.Event]  # each is set whenever a view may differ, and every second

    async def submit_method(self, request: Request) -> Answer:
        """A command that the station's own user gave with `alarmdesk send`."""


class User(NamedTuple):
    """As the transport vouches for them."""

    name: str
    right: str
    owner: bool = False  # the station runs as this user


class DeskServer:
    """Answers calls, and says how the station stands, for every transport."""

    def __init__(self, station: ServedStation) -> None:
        self.instance = uuid.uuid4().hex
        self._station = station
        self._slow_calls = 0
        self._rested = time.monotonic()

    async def announce(self, publish: Callable[[wire.State], Awaitable[None]]) -> None:
        """At each change and every second, so that silence means trouble."""
        changed = asyncio.Event()
        self._station.watchers.append(changed)
        try:
            while True:
                changed.clear()
                await publish(await self._state())
                await asyncio.sleep(SPACING)
                await changed.wait()
        finally:
            self._station.watchers.remove(changed)

    async def answer(self, call: wire.Call, user: User) -> wire.Reply:
        try:
            async with asyncio.timeout(LONGEST_CALL):
                return wire.Reply(wire.raw(await self._result(call, user)))
        except Exception as error:  # noqa: BLE001 - one odd request must not cut off the other consoles
            if not isinstance(error, ValueError):
                failure_log.record(f"A console's call for {call.name} failed", error)
            return wire.Reply(error=wire.reason(error))

    async def rest(self) -> None:
        """For a transport to call between requests, since consoles must not hold up alarms."""
        if time.monotonic() - self._rested > 0.005:
            await asyncio.sleep(0.001)
            self._rested = time.monotonic()

    async def _state(self) -> wire.State:
        return wire.State(self.instance, time.monotonic(), await self._station.banner())

    async def _result(self, call: wire.Call, user: User) -> object:
        if call.name == "state":
            return await self._state()
        if call.name == "send":
            return await self._submit(wire.unpack(call.args, tuple[Request])[0], user, as_method=user.owner)
        if call.name not in wire.CALLS:
            raise ValueError(wire.OTHER_RELEASE)
        if call.instance != self.instance:
            raise ValueError("the station has been restarted meanwhile")
        args = [_bounded(arg) for arg in wire.unpack(call.args, wire.signature(call.name)[0])]
        if call.name == "submit":
            if time.monotonic() - call.beat > OLDEST_COMMAND:
                raise ValueError("the command took too long to arrive")
            return await self._submit(args[0], user)
        slow = call.name in wire.SLOW_CALLS
        if slow and self._slow_calls >= MOST_SLOW_CALLS:
            raise ValueError("the station is busy with other reports; try again shortly")
        self._slow_calls += slow
        try:
            return await getattr(self._station, call.name)(*args)
        finally:
            self._slow_calls -= slow

    async def _submit(self, request: Request, user: User, as_method: bool = False) -> Answer:
        if not as_method and (refusal := _refusal(request, user)):
            return Answer(False, refusal)
        submit = self._station.submit_method if as_method else self._station.submit
        try:
            return await submit(replace(request, who=user.name, id=f"{user.name} {request.id[:64]}"))
        except Exception as error:  # noqa: BLE001 - it must not pass for a refusal
            failure_log.record("A command failed", error)
            return Answer(False, f"That may not have been done. The station failed: {wire.reason(error)}")


def _refusal(request: Request, user: User) -> str:
    verb = wire.first_words(request.text)[0]
    if verb == "operator":
        return f"Here the history takes the name that you logged in with: {user.name}"
    if verb in OWNER_ONLY:
        return only_for_the_owner(verb)
    if RIGHTS.index(user.right) < RIGHTS.index(needed := wire.right_for(request)):
        return f"Refused: that needs the right to {needed}"
    return ""


def _bounded(arg: Any) -> Any:
    """No console may ask for so much at once that alarms wait."""
    if isinstance(arg, AlarmQuery | PointQuery | HistoryQuery) and not 0 <= arg.count <= MOST_ROWS:
        raise ValueError(f"a view has at most {MOST_ROWS:,} rows")
    if isinstance(arg, AlarmQuery) and arg.order not in ORDERS:
        raise ValueError("there is no such order")
    return arg
