"""A console's side of its link to each station, whatever the transport."""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from alarmdesk.commands.verbs import Verb, right_needed
from alarmdesk.desk import ServedDesk
from alarmdesk.desk.views import Answer, Banner, Moment, Request
from alarmdesk.remote import wire
from alarmdesk.remote.proxy import DeskProxy, Method

# These are in seconds.
SILENCE = 3.0  # A station announces its state every second, so one that is silent for this long is lost.
PATIENCE = 1.2  # for an answer
SLOW_PATIENCE = 600.0  # for the answer to a slow call
RECONNECT_PAUSE = 0.5

MAX_CACHED_VIEWS = 50


class ContactLost(ConnectionError):
    pass


class NotPermitted(ConnectionError):
    pass


class RemoteStation:
    """One station in another process. A call on its `desk` raises ConnectionError if there is no answer to give."""

    def __init__(self, room: "Room", name: str) -> None:
        self.name = name
        self.desk: ServedDesk = DeskProxy(self._call)
        self._room = room
        self._state: wire.State | None = None
        self._previous_instance = ""
        self._received_at = self._clashed_at = -SILENCE
        self._cache: dict[bytes, Any] = {}  # views by packed call, which hold until the next State

    @property
    def banner(self) -> Banner | None:
        """The last banner that was received."""
        return self._state.banner if self._state else None

    @property
    def clashing(self) -> bool:
        """Whether two stations are announcing under this name, so that neither can be believed."""
        return time.monotonic() - self._clashed_at < SILENCE

    @property
    def live(self) -> bool:
        recent = self._state is not None and time.monotonic() - self._received_at < SILENCE
        return recent and not self._room.trouble and not self.clashing

    def receive_state(self, state: wire.State) -> None:
        if self._state and state.instance != self._state.instance:
            if state.instance == self._previous_instance:  # After a restart, the old one never comes back.
                self._clashed_at = time.monotonic()
            self._previous_instance = self._state.instance
        self._state, self._received_at, self._cache = state, time.monotonic(), {}

    def mark_lost(self) -> None:
        self._received_at = time.monotonic() - SILENCE

    async def refresh(self) -> None:
        """Ask for its state, without waiting for the next announcement."""
        with suppress(ConnectionError):
            self.receive_state(await self._ask("view", wire.pack_call(wire.STATE, ()), wire.State))

    async def ask_past(self, moment: Moment, call: bytes) -> wire.Reply:
        """Raises ConnectionError."""
        self._check_live()
        data = wire.pack_call(wire.PAST, (moment, call), self._state)
        reply: wire.Reply = await self._ask_slowly("view", data, wire.Reply)
        return reply

    async def submit(self, request: Request, verb: Verb | None) -> Answer:
        """Send a command under the right that its verb needs. A lost link is an Answer too."""
        if not self.live:
            return Answer(False, f"Not done: CONTACT LOST with {self.name}")
        ask = self._ask_slowly if verb and (verb.slow or verb.uses_files) else self._ask
        for is_retry in (False, True):  # The request's id makes a second try safe.
            call = wire.pack_call("submit", (request,), self._state)
            try:
                answer: Answer = await ask(right_needed(verb), call, Answer)
            except ContactLost:
                continue
            except ConnectionError as error:
                if is_retry:  # This refusal says nothing of what became of the first try.
                    break
                return Answer(False, f"Refused: {error}", denied=isinstance(error, NotPermitted))
            await self.refresh()  # What is drawn next must show the command's effect.
            return answer
        self.mark_lost()
        return Answer(False, f"Outcome unknown: {self.name} did not answer. Look again once it is back")

    def _check_live(self) -> None:
        if not self.live:
            raise ContactLost(f"CONTACT LOST with {self.name}")

    async def _call(self, method: Method, arguments: dict[str, Any]) -> Any:
        self._check_live()
        call = wire.pack_call(method.name, list(arguments.values()), self._state)
        if method.slow:
            return await self._ask_slowly("view", call, method.result_type)
        cache = self._cache  # If a State comes meanwhile, this answer must not go into the new cache.
        if call in cache:
            return cache[call]
        try:
            result = await self._ask("view", call, method.result_type)
        except ContactLost:
            self.mark_lost()
            raise
        if len(cache) < MAX_CACHED_VIEWS and not getattr(result, "partial", False):
            cache[call] = result
        return result

    async def _ask_slowly(self, right: str, call: bytes, result_type: Any) -> Any:
        """Wait for an answer as long as the same run of the station stays in contact."""
        instance = self._state and self._state.instance
        asking = asyncio.ensure_future(self._ask(right, call, result_type, SLOW_PATIENCE))
        try:
            while True:
                await asyncio.wait([asking], timeout=0.5)
                if asking.done():
                    return asking.result()
                if not (self.live and self._state and self._state.instance == instance):
                    raise ContactLost(f"CONTACT LOST with {self.name} before it had answered")
        finally:
            asking.cancel()

    async def _ask(self, right: str, call: bytes, result_type: Any, patience: float | None = None) -> Any:
        try:
            data = await self._room.request(self.name, right, call, patience or PATIENCE)
            reply = wire.unpack(data, wire.Reply)
            if reply.error:
                raise ValueError(reply.error)
            return wire.unpack(reply.result, result_type)
        except ValueError as error:
            raise ConnectionError(f"{self.name}: {error}") from None


class Room(ABC):
    """A control room: the stations that a console shows, and its transport to them."""

    broker = ""  # the server that stands between the console and its stations, if one does
    local = False  # whether the console is on its station's machine, where an operator may take over by name

    def __init__(self, user: str, names: Sequence[str]) -> None:
        self.user = user
        self.trouble = "connecting"  # why there is no connection; empty while there is one
        self.refusal = ""  # why the user was not let in, if that is the trouble
        self.stations = {name: RemoteStation(self, name) for name in names}
        self.changed = asyncio.Event()

    @abstractmethod
    async def run(self) -> None:
        """Stay connected until cancelled."""

    @abstractmethod
    async def request(self, station: str, right: str, data: bytes, patience: float) -> bytes:
        """Send a packed call and return the packed reply. Raises ConnectionError, or ContactLost if none came."""

    def mark_all_lost(self, why: str) -> None:
        self.trouble = why
        for station in self.stations.values():
            station.mark_lost()
        self.changed.set()
