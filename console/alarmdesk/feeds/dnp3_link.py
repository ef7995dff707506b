"""dnp3py's master, made patient with a slow line, and what it hears as readings."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime

from dnp3.application.fragment import RequestFragment
from dnp3.application.parser import ParseError, parse_response
from dnp3.core.flags import AnalogQuality
from dnp3.datalink.frame import DataLinkFrame
from dnp3.master.config import MasterConfig
from dnp3.master.double_bit import DoubleBitValue
from dnp3.master.handler import AnalogValue, BinaryValue, CounterValue, DefaultSOEHandler, ResponseInfo
from dnp3.master.master import Master
from dnp3.master.tcp_runner import MasterTcpRunner
from dnp3.transport.reassembler import Reassembler

from alarmdesk.engine.inputs import Reading
from alarmdesk.feeds.link import Link
from alarmdesk.site.feeds.dnp3 import Address, Dnp3
from alarmdesk.text import SECOND, as_written, to_micros

logging.getLogger("dnp3").addHandler(logging.NullHandler())
logging.getLogger("dnp3").propagate = False

LARGEST_FRAGMENT = 65_536  # bytes
LONGEST_REPLY = 600.0  # seconds, however steadily it comes
MOST_INTERRUPTIONS = 10  # other messages that may hold up a reply
ONLINE, RESTART, COMM_LOST = 1, 2, 4  # the same flags for every kind of point
_FIRST_FRAGMENT = 0x80
_WHOLE_ANALOG_EVENTS = {(32, variation) for variation in (1, 2, 3, 4)}


def _is_good(flags: int) -> bool:
    return flags & (ONLINE | RESTART | COMM_LOST) == ONLINE


class Inbox(DefaultSOEHandler):
    """Keeps the values of the site's points, in the order in which they came."""

    def __init__(self, link: Link[Dnp3, Address]) -> None:
        super().__init__()
        self._link = link
        self.readings: list[Reading] = []
        self.names: dict[Address, list[str]] = {}
        self.whole_events = False  # the fragment in hand has analog events as whole numbers
        self.rough: dict[int, list[int]] = {}  # where those stand in `readings`, by the analog's index
        self.asking_again = False  # the static values that now come are only to refine those
        self._fractional: set[int] = set()  # analogs that have had a value which is no whole number
        self._analogs: dict[int, float | None] = {}  # the latest value of each of those

    def drain(self) -> list[Reading]:
        readings, self.readings, self.rough, self._analogs = self.readings, [], {}, {}
        return readings

    def refine(self) -> bool:
        """Give rough events the exact values read since, where they can have been cut from those.

        Returns whether any is of an analog that has fractions.
        """
        for index, places in self.rough.items():
            exact = self._analogs.get(index)
            for place in places:
                name, value, stamp = self.readings[place]
                if exact is not None and isinstance(value, float) and abs(value - exact) < 1:
                    self.readings[place] = (name, exact, stamp)
        return not self._fractional.isdisjoint(self.rough)

    def on_binary_input(self, values: list[BinaryValue], info: ResponseInfo) -> None:
        for each in values:
            self._add(("binary", each.index), int(each.value), each.quality, each.timestamp)

    def on_double_bit_input(self, values: list[DoubleBitValue], info: ResponseInfo) -> None:
        for each in values:
            self._add(("double-bit", each.index), int(each.state), each.quality, each.timestamp)

    def on_analog_input(self, values: list[AnalogValue], info: ResponseInfo) -> None:
        for each in values:
            good = _is_good(each.quality) and not each.quality & AnalogQuality.REFERENCE_ERR
            value = as_written(each.value) if good else None
            if value is not None and value % 1 and ("analog", each.index) in self.names:
                self._fractional.add(each.index)
            if each.index in self.rough:
                self._analogs[each.index] = value
            if self.asking_again and not info.is_unsolicited:
                continue  # it may be newer than a master's event that has yet to be fetched
            first = len(self.readings)
            self._add(("analog", each.index), value, each.quality, each.timestamp)
            if self.whole_events and each.value.is_integer() and len(self.readings) > first:
                self.rough.setdefault(each.index, []).extend(range(first, len(self.readings)))

    def on_counter(self, values: list[CounterValue], info: ResponseInfo) -> None:
        for each in values:
            self._add(("counter", each.index), each.value, each.quality, each.timestamp)

    def _add(self, place: Address, value: float | None, flags: int, at: datetime | None) -> None:
        good = _is_good(flags)
        for name in self.names.get(place, ()):
            micros = to_micros(at) if at else 0  # an outstation with no time sends 0
            self.readings.append((name, value if good else None, self._link.field_time(micros, at) or None))


class _Master(Master):
    def process_response(self, data: bytes) -> ResponseInfo | None:
        assert isinstance(self.handler, Inbox)
        with suppress(ParseError):  # the library does not tell its handler the variations
            kinds = ((block.header.group, block.header.variation) for block in parse_response(data).objects)
            self.handler.whole_events = not _WHOLE_ANALOG_EVENTS.isdisjoint(kinds)
        return super().process_response(data)


class Runner(MasterTcpRunner):
    """Its time-out is for each frame of a reply. The library's is for the whole, which a slow line cannot meet."""

    def __init__(self, settings: Dnp3, inbox: Inbox, heard: Callable[[], None]) -> None:
        config = MasterConfig(settings.master, settings.outstation, LARGEST_FRAGMENT)
        super().__init__(_Master(config, inbox), *settings.connect, LONGEST_REPLY)
        self._patience, self._heard = settings.timeout / SECOND, heard
        self._waiting: asyncio.Timeout | None = None
        self._messages = 0  # that have begun since the request

    async def request(self, request: RequestFragment) -> list[ResponseInfo]:
        self._messages = 0
        try:
            async with asyncio.timeout(self._patience) as self._waiting:
                return await super().request(request)
        finally:
            self._waiting = None

    def _consume_frame(self, frame: DataLinkFrame, reassembler: Reassembler) -> bytes | None:
        fragment = super()._consume_frame(frame, reassembler)
        self._messages += bool(fragment and fragment[0] & _FIRST_FRAGMENT)
        config, header = self.master.config, frame.header
        is_ours = frame.user_data and (header.source, header.destination) == (
            config.outstation_address,
            config.address,
        )
        if is_ours and self._messages <= MOST_INTERRUPTIONS and self._waiting and not self._waiting.expired():
            self._waiting.reschedule(asyncio.get_running_loop().time() + self._patience)
            self._heard()
        return fragment
