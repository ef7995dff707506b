"""Turns the values that a DNP3 master receives into readings."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from dnp3.core.flags import AnalogQuality
from dnp3.master.double_bit import DoubleBitValue
from dnp3.master.handler import AnalogValue, BinaryValue, CounterValue, DefaultSOEHandler, ResponseInfo

from alarmdesk.engine.inputs import Reading
from alarmdesk.feeds.link import Link
from alarmdesk.site.feeds.dnp3 import Address, Dnp3
from alarmdesk.text import SECOND, as_written, to_micros

ONLINE, RESTART, COMM_LOST = 1, 2, 4  # the same flags for every kind of point
DAY = 86_400  # seconds; a clock that is further behind has been reset, and is not just in another time zone


@dataclass(slots=True)
class Event:
    place: Address
    value: float | None
    stamp: int | None
    is_whole_number: bool


class Inbox(DefaultSOEHandler):
    """Keeps the events of the site's points in the order in which they came, and their latest static values."""

    def __init__(self, link: Link[Dnp3, Address]) -> None:
        super().__init__()
        self._link = link
        self.names: dict[Address, list[str]] = {}
        self.events: list[Event] = []
        self.statics: dict[Address, float | None] = {}  # Each is newer than its point's events.
        self.had_event: set[Address] = set()  # since `begin_poll`
        # The master sets these for each block of values that it hands over.
        self.block_is_events = self.block_is_whole_numbers = False
        self._delivered: dict[Address, float | None] = {}  # what the station is known to have for each
        self._newest_stamps: dict[Address, int] = {}
        self._oldest_likely_stamp = int(time.time() - DAY) * SECOND

    def begin_poll(self) -> None:
        self.statics, self.had_event = {}, {event.place for event in self.events}

    def inexact_analogs(self) -> set[Address]:
        """Return the analogs with a whole-number event and no static value to compare it with."""
        return {event.place for event in self.events if event.is_whole_number} - self.statics.keys()

    def restore_fractions(self) -> bool:
        """Give whole-number events the static values read since, where they can have been cut from those.

        Returns whether any is of an analog that has fractions.
        """
        has_fractions = False
        for event in self.events:
            if event.is_whole_number and (exact := self.statics.get(event.place)) is not None:
                event.value = _with_fraction(event.value, exact)
                has_fractions |= not float(exact).is_integer()
        return has_fractions

    def take_events(self) -> list[Reading]:
        events, self.events = self.events, []
        readings: list[Reading] = []
        for event in events:
            readings += [(name, event.value, event.stamp) for name in self.names[event.place]]
            self._delivered[event.place] = event.value
            if event.stamp is None:
                continue
            if event.stamp >= self._newest_stamps.get(event.place, self._oldest_likely_stamp):
                self._newest_stamps[event.place] = event.stamp
            else:  # The station may ignore it as late, so the next static value must be delivered.
                del self._delivered[event.place]
        return readings

    def changed_without_event(self) -> set[Address]:
        """A point that has just had an event waits for the next poll, since two values at once give a false rate."""
        return {
            place
            for place, value in self.statics.items()
            if place not in self.had_event
            and (place not in self._delivered or self._delivered[place] != value)
        }

    def may_be_repeat(self, place: Address) -> bool:
        return place not in self._delivered or self._delivered[place] == self.statics.get(place)

    def take_statics(self, points: Iterable[tuple[str, Address]]) -> list[Reading]:
        """A point that has no static value is bad."""
        readings: list[Reading] = []
        for name, place in points:
            value = self._delivered[place] = self.statics.get(place)
            readings.append((name, value, None))
        return readings

    def on_binary_input(self, values: list[BinaryValue], info: ResponseInfo) -> None:
        for each in values:
            self._add(("binary", each.index), int(each.value), each.quality, each.timestamp)

    def on_double_bit_input(self, values: list[DoubleBitValue], info: ResponseInfo) -> None:
        for each in values:
            self._add(("double-bit", each.index), int(each.state), each.quality, each.timestamp)

    def on_analog_input(self, values: list[AnalogValue], info: ResponseInfo) -> None:
        for each in values:
            value = None if each.quality & AnalogQuality.REFERENCE_ERR else as_written(each.value)
            self._add(("analog", each.index), value, each.quality, each.timestamp)

    def on_counter(self, values: list[CounterValue], info: ResponseInfo) -> None:
        for each in values:
            self._add(("counter", each.index), each.value, each.quality, each.timestamp)

    def _add(self, place: Address, value: float | None, flags: int, at: datetime | None) -> None:
        if not self.names.get(place):
            return
        if flags & (ONLINE | RESTART | COMM_LOST) != ONLINE:
            value = None
        if self.block_is_events:
            micros = to_micros(at) if at else 0  # an outstation with no time sends 0
            stamp = self._link.field_time(micros, at) or None
            self.events.append(Event(place, value, stamp, self.block_is_whole_numbers))
            self.had_event.add(place)
            self.statics.pop(place, None)
        elif self.block_is_whole_numbers:
            self.statics[place] = _with_fraction(value, self._latest(place))
        else:
            self.statics[place] = value

    def _latest(self, place: Address) -> float | None:
        if place in self.had_event:
            for event in reversed(self.events):
                if event.place == place:
                    return event.value
        return self._delivered.get(place)


def _with_fraction(whole: float | None, exact: float | None) -> float | None:
    """Return the exact value if the whole number can have been cut or rounded from it."""
    return exact if whole is not None and exact is not None and abs(whole - exact) < 1 else whole
