"""A station's side of NATS. The subject of a request says who is asking."""

import asyncio
from contextlib import suppress

from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.errors import Error as NatsError

from alarmdesk.remote import wire
from alarmdesk.remote.serving import DeskServer, User
from alarmdesk.site.access import RIGHTS
from alarmdesk.site.nats import token

CLAIM_WAIT = 0.3  # seconds in which another station of the same name would have answered
MAX_WAITING = 1000  # requests


class NatsServer:
    """Serves a Desk under a station's name, once no other station answers to it."""

    def __init__(self, client: Client, station: str, desk: DeskServer) -> None:
        self._client, self._station, self._desk = client, station, desk
        self._has_the_name = False
        self._listening = asyncio.Event()

    async def claim_name(self, user: str) -> None:
        """Raises ConnectionError if another station answers to it."""
        await self._listening.wait()
        subject = wire.ask_subject(self._station, "view", user)
        claim = wire.pack_call(wire.CLAIM, (self._desk.instance,))
        try:
            await self._client.request(subject, claim, CLAIM_WAIT)
        except NatsError:
            self._has_the_name = True
        else:
            raise ConnectionError(f"another station is already there as {self._station}")

    async def announce(self) -> None:
        subject = wire.state_subject(self._station)
        await self._desk.announce(lambda state: self._client.publish(subject, wire.pack(state)))

    async def run(self) -> None:
        subscription = await self._client.subscribe(
            wire.ask_subject(self._station, "*", "*"), pending_msgs_limit=MAX_WAITING
        )
        self._listening.set()
        async with asyncio.TaskGroup() as slow_calls:
            async for message in subscription.messages:
                try:
                    await self._handle(message, slow_calls)
                except ValueError as error:
                    await self._reply(message, wire.Reply(error=wire.reason(error)))
                await self._desk.rest()

    async def _handle(self, message: Msg, slow_calls: asyncio.TaskGroup) -> None:
        *_, right, name = message.subject.split(".")
        # Permissions do not cover reply subjects, so a request could otherwise make the station publish anywhere.
        if right not in RIGHTS or not message.reply.startswith(f"{wire.inbox(name)}."):
            return
        call, instance = wire.unpack_call(message.data), self._desk.instance
        if call.name == wire.CLAIM:  # Of two that start together, the lower instance stays.
            (other,) = wire.unpack(call.args, tuple[str])
            if other != instance and (self._has_the_name or instance < other):
                await self._reply(message, wire.Reply())
        elif self._has_the_name and (call.name == wire.STATE or call.instance == instance):
            answering = self._answer(message, call, User(token(name), right))
            if call.slow:
                slow_calls.create_task(answering)
            else:
                await answering

    async def _answer(self, message: Msg, call: wire.Call, user: User) -> None:
        await self._reply(message, await self._desk.answer(call, user))

    async def _reply(self, message: Msg, reply: wire.Reply) -> None:
        data = wire.pack(reply)
        if len(data) > self._client.max_payload:
            data = wire.pack(wire.Reply(error="the answer is larger than the NATS server's max_payload"))
        with suppress(NatsError):  # The connection has gone, and `keep_connected` deals with that.
            await self._client.publish(message.reply, data)
