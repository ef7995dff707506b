"""A station's side: it answers consoles, and says each second, and at each change, how it stands."""

import asyncio
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.errors import Error as NatsError

from alarmdesk.desk import Desk
from alarmdesk.desk.views import ORDERS, AlarmQuery, Answer, HistoryQuery, PointQuery, Request
from alarmdesk.room import wire
from alarmdesk.room.connection import reason
from alarmdesk.site.nats import token

SPACING = 0.04  # seconds between two messages of state, at least
CLAIM_WAIT = 0.3
OLDEST_COMMAND = 6.0  # seconds after the state that its console last heard; by then the console has given up
MOST_ROWS = 2000
MOST_SLOW_CALLS = 2
LONGEST_CALL = 600.0
MOST_WAITING = 1000  # requests


class Server:
    def __init__(self, client: Client, station: str, desk: Desk, instance: str) -> None:
        self._client, self._station, self._desk, self._instance = client, station, desk, instance
        self._slow: set[asyncio.Task[None]] = set()
        self._has_the_name = False
        self._listening = asyncio.Event()

    async def claim_name(self, user: str) -> None:
        """Raises ConnectionError if another station answers to it."""
        await self._listening.wait()
        subject = wire.ask_subject(self._station, "view", user)
        try:
            await self._client.request(subject, wire.call("claim", (self._instance,)), CLAIM_WAIT)
        except NatsError:
            self._has_the_name = True
        else:
            raise ConnectionError(f"another station is already there as {self._station}")

    async def announce(self, changed: asyncio.Event) -> None:
        while True:
            changed.clear()
            await self._client.publish(wire.state_subject(self._station), wire.pack(await self._state()))
            await asyncio.sleep(SPACING)
            await changed.wait()  # the station's own loop sets this each second, so silence means trouble

    async def _state(self) -> wire.State:
        return wire.State(self._instance, time.monotonic(), await self._desk.banner())

    async def run(self) -> None:
        asked = await self._client.subscribe(
            wire.ask_subject(self._station, "*", "*"), pending_msgs_limit=MOST_WAITING
        )
        self._listening.set()
        rested = time.monotonic()
        try:
            async for message in asked.messages:
                await self._take(message)
                if time.monotonic() - rested > 0.005:  # consoles must not hold up alarms
                    await asyncio.sleep(0.001)
                    rested = time.monotonic()
        finally:
            for task in self._slow:
                task.cancel()

    async def _take(self, message: Msg) -> None:
        *_, right, user = message.subject.split(".")
        # Permissions do not cover reply subjects, so a request could otherwise make us speak anywhere.
        if right not in wire.RIGHTS or not message.reply.startswith(f"{wire.inbox(user)}."):
            return
        try:
            call = wire.unpack(message.data, wire.Call)
            if call.format != wire.FORMAT or call.name not in (*wire.CALLS, "claim", "state"):
                raise ValueError("this station and that console are of different releases")
            if call.name == "claim":  # of two that start together, the lower instance stays
                (other,) = wire.unpack(call.args, tuple[str])
                if other != self._instance and (self._has_the_name or self._instance < other):
                    await self._reply(message, wire.Reply())
            elif self._has_the_name and call.name == "state":
                await self._reply(message, wire.Reply(wire.raw(await self._state())))
            elif self._has_the_name and call.instance == self._instance:
                await self._call(message, call, right, user)
        except ValueError as error:
            await self._reply(message, wire.Reply(error=reason(error)))

    async def _call(self, message: Msg, call: wire.Call, right: str, user: str) -> None:
        args = [_bounded(arg) for arg in wire.unpack(call.args, wire.signature(call.name)[0])]
        if call.name == "submit":
            if time.monotonic() - call.beat > OLDEST_COMMAND:
                raise ValueError("the command took too long to arrive")
            await self._reply(message, wire.Reply(wire.raw(await self._submit(args[0], right, token(user)))))
        elif call.name not in wire.SLOW_CALLS:
            await self._answer(message, call.name, args)
        elif len(self._slow) >= MOST_SLOW_CALLS:
            raise ValueError("the station is busy with other reports; try again shortly")
        else:
            self._slow.add(task := asyncio.create_task(self._answer(message, call.name, args)))
            task.add_done_callback(self._slow.discard)

    async def _submit(self, request: Request, right: str, user: str) -> Answer:
        if wire.first_words(request.text)[0] == "operator":
            return Answer(False, f"From afar, you are who the server says you are: {user}")
        if wire.RIGHTS.index(right) < wire.RIGHTS.index(needed := wire.right_for(request)):
            return Answer(False, f"Refused: that needs the right to {needed}")
        return await self._desk.submit(replace(request, who=user, id=f"{user} {request.id[:64]}"))

    async def _answer(self, message: Msg, name: str, args: list[Any]) -> None:
        try:
            async with asyncio.timeout(LONGEST_CALL):
                reply = wire.Reply(wire.raw(await getattr(self._desk, name)(*args)))
        except Exception as error:  # noqa: BLE001 - one odd request must not cut off the other consoles
            reply = wire.Reply(error=reason(error))
        await self._reply(message, reply)

    async def _reply(self, message: Msg, reply: wire.Reply) -> None:
        data = wire.pack(reply)
        if len(data) > self._client.max_payload:
            data = wire.pack(wire.Reply(error="the answer is larger than the NATS server's max_payload"))
        with suppress(NatsError):  # the connection has gone, which is dealt with elsewhere
            await self._client.publish(message.reply, data)


def _bounded(arg: Any) -> Any:
    """No console may ask for so much at once that alarms wait."""
    if isinstance(arg, AlarmQuery | PointQuery | HistoryQuery) and not 0 <= arg.count <= MOST_ROWS:
        raise ValueError(f"a view has at most {MOST_ROWS:,} rows")
    if isinstance(arg, AlarmQuery) and arg.order not in ORDERS:
        raise ValueError("there is no such order")
    return arg
