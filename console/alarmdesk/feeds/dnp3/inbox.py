"""Turns the values that a DNP3 master receives into readings."""

from datetime import datetime

from dnp3.core.flags import AnalogQuality
from dnp3.master.double_bit import DoubleBitValue
from dnp3.master.handler import AnalogValue, BinaryValue, CounterValue, DefaultSOEHandler, ResponseInfo

from alarmdesk.engine.inputs import Reading
from alarmdesk.feeds.link import Link
from alarmdesk.site.feeds.dnp3 import Address, Dnp3
from alarmdesk.text import as_written, to_micros

ONLINE, RESTART, COMM_LOST = 1, 2, 4  # the same flags for every kind of point


def _is_good(flags: int) -> bool:
    return flags & (ONLINE | RESTART | COMM_LOST) == ONLINE


class Inbox(DefaultSOEHandler):
    """Keeps the values of the site's points, in the order in which they came."""

    def __init__(self, link: Link[Dnp3, Address]) -> None:
        super().__init__()
        self._link = link
        self.readings: list[Reading] = []
        self.names: dict[Address, list[str]] = {}
        self.fragment_has_whole_numbers = False
        # The positions in `readings` of analog events that came as whole numbers, by the analog's index.
        self.whole_number_events: dict[int, list[int]] = {}
        self.only_refining = False  # the static values that now come are only to refine those
        self._fractional: set[int] = set()  # analogs that have had a value which is no whole number
        self._analogs: dict[int, float | None] = {}  # the latest value of each of those

    def drain(self) -> list[Reading]:
        readings, self.readings, self.whole_number_events, self._analogs = self.readings, [], {}, {}
        return readings

    def refine(self) -> bool:
        """Give whole-number events the exact values read since, where they can have been cut from those.

        Returns whether any is of an analog that has fractions.
        """
        for index, places in self.whole_number_events.items():
            exact = self._analogs.get(index)
            for place in places:
                name, value, stamp = self.readings[place]
                if exact is not None and isinstance(value, float) and abs(value - exact) < 1:
                    self.readings[place] = (name, exact, stamp)
        return not self._fractional.isdisjoint(self.whole_number_events)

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
            if each.index in self.whole_number_events:
                self._analogs[each.index] = value
            if self.only_refining and not info.is_unsolicited:
                continue  # it may be newer than a master's event that has yet to be fetched
            first = len(self.readings)
            self._add(("analog", each.index), value, each.quality, each.timestamp)
            if self.fragment_has_whole_numbers and each.value.is_integer() and len(self.readings) > first:
                self.whole_number_events.setdefault(each.index, []).extend(range(first, len(self.readings)))

    def on_counter(self, values: list[CounterValue], info: ResponseInfo) -> None:
        for each in values:
            self._add(("counter", each.index), each.value, each.quality, each.timestamp)

    def _add(self, place: Address, value: float | None, flags: int, at: datetime | None) -> None:
        good = _is_good(flags)
        for name in self.names.get(place, ()):
            micros = to_micros(at) if at else 0  # an outstation with no time sends 0
            self.readings.append((name, value if good else None, self._link.field_time(micros, at) or None))
