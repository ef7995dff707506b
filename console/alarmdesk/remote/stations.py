"""A console's side, whatever the transport: each station as it is last heard of."""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from alarmdesk.desk.views import Answer, Banner, Moment, Request, Steer
from alarmdesk.remote import wire

SILENCE = 3.0  # seconds without a word from a station, which speaks every second
PATIENCE = 1.2  # for an answer
SLOW_PATIENCE = 600.0
PAUSE = 0.5  # between attempts to connect
KEPT_VIEWS = 50


class ContactLost(ConnectionError):
    pass


class NotPermitted(ConnectionError):
    pass


class Remote:
    def __init__(self, room: "Room", name: str) -> None:
        self.name = name
        self._room = room
        self._state: wire.State | None = None
        self._earlier = ""  # the instance before this one
        self._heard = self._clashed = -SILENCE
        self._views: dict[bytes, Any] = {}

    @property
    def banner(self) -> Banner | None:
        """The last that was heard."""
        return self._state.banner if self._state else None

    @property
    def clashing(self) -> bool:
        """Two stations are speaking under this name, so neither can be believed."""
        return time.monotonic() - self._clashed < SILENCE

    @property
    def live(self) -> bool:
        heard = self._state is not None and time.monotonic() - self._heard < SILENCE
        return heard and not self._room.trouble and not self.clashing

    def hear(self, state: wire.State) -> None:
        if self._state and state.instance != self._state.instance:
            if state.instance == self._earlier:  # after a restart, the old one never speaks again
                self._clashed = time.monotonic()
            self._earlier = self._state.instance
        self._state, self._heard, self._views = state, time.monotonic(), {}

    def lose(self) -> None:
        self._heard = time.monotonic() - SILENCE

    async def refresh(self) -> None:
        with suppress(ConnectionError):
            self.hear(await self._ask("view", wire.call("state", ()), wire.State))

    async def view(self, name: str, *args: object) -> Any:
        """Raises ConnectionError. An answer holds until the station next says how it stands."""
        if not self.live:
            raise ContactLost(f"CONTACT LOST with {self.name}")
        data, views, kind = wire.call(name, args, self._state), self._views, wire.signature(name)[1]
        if name in wire.WAITED_FOR:
            return await self._ask_slowly("view", data, kind)
        if data in views:
            return views[data]
        try:
            result = await self._ask("view", data, kind)
        except ContactLost:
            self.lose()
            raise
        if len(views) < KEPT_VIEWS and not getattr(result, "partial", False):
            views[data] = result
        return result

    async def ask_past(self, moment: Moment, call: bytes) -> wire.Reply:
        """Raises ConnectionError."""
        if not self.live:
            raise ContactLost(f"CONTACT LOST with {self.name}")
        data = wire.call("past", (moment, call), self._state)
        reply: wire.Reply = await self._ask_slowly("view", data, wire.Reply)
        return reply

    async def _ask_slowly(self, right: str, data: bytes, kind: Any) -> Any:
        asked, asking = self._state, asyncio.ensure_future(self._ask(right, data, kind, SLOW_PATIENCE))
        try:
            while not (await asyncio.wait([asking], timeout=0.5))[0]:
                if not (self.live and asked and self._state and asked.instance == self._state.instance):
                    raise ContactLost(f"CONTACT LOST with {self.name} before it had answered")
            return asking.result()
        finally:
            asking.cancel()

    async def _ask(self, right: str, data: bytes, kind: Any, patience: float | None = None) -> Any:
        try:
            reply = wire.unpack(
                await self._room.request(self.name, right, data, patience or PATIENCE), wire.Reply
            )
            if reply.error:
                raise ValueError(reply.error)
            return wire.unpack(reply.result, kind)
        except ValueError as error:
            raise ConnectionError(f"{self.name}: {error}") from None

    async def steer(self, steer: Steer) -> Answer:
        """Raises ConnectionError."""
        if not self.live:
            raise ContactLost(f"CONTACT LOST with {self.name}")
        answer: Answer = await self._ask_slowly("view", wire.call("steer", (steer,), self._state), Answer)
        await self.refresh()
        return answer

    async def submit(self, request: Request) -> Answer:
        if not self.live:
            return Answer(False, f"Not done: CONTACT LOST with {self.name}")
        verb = wire.verb_of(request)
        ask = self._ask_slowly if verb and (verb.slow or verb.uses_files) else self._ask
        for again in (False, True):  # the id makes a second try safe
            try:
                answer: Answer = await ask(
                    wire.right_for(request), wire.call("submit", (request,), self._state), Answer
                )
            except ContactLost:
                continue
            except ConnectionError as error:
                if again:  # that says nothing of the first try
                    break
                return Answer(False, f"Refused: {error}", denied=isinstance(error, NotPermitted))
            await self.refresh()  # so that what is drawn next shows its effect
            return answer
        self.lose()
        return Answer(False, f"Outcome unknown: {self.name} did not answer. Look again once it is back")


class Room(ABC):
    """The stations that a console shows, and its transport to them."""

    go_between = ""  # the server that stands between the console and its stations, if one does
    local = False  # it is on its station's machine, where an operator may take over by name

    def __init__(self, user: str, names: Sequence[str]) -> None:
        self.user = user
        self.trouble = "connecting"  # why there is no connection; empty while there is one
        self.refusal = ""  # set if that is because the user was not let in
        self.stations = {name: Remote(self, name) for name in names}
        self.changed = asyncio.Event()

    @abstractmethod
    async def run(self) -> None:
        """Stay connected until cancelled."""

    @abstractmethod
    async def request(self, station: str, right: str, data: bytes, patience: float) -> bytes:
        """Raises ConnectionError; ContactLost if no answer came."""

    def lose_all(self, why: str) -> None:
        self.trouble = why
        for station in self.stations.values():
            station.lose()
        self.changed.set()
