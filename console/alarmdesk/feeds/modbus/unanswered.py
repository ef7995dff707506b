"""Tells which read an RTU reply answers. It bears no number, but a device answers in the order that it was asked."""

from collections import deque
from typing import NamedTuple

from pymodbus.pdu import ModbusPdu, PDUexception

from alarmdesk.site.feeds.modbus import BIT_TABLES

REMEMBERED = 32  # unanswered requests, which is more than a device or a terminal server keeps waiting


class Request(NamedTuple):
    table: str
    start: int
    length: int  # in registers or bits

    @property
    def reply_length(self) -> int:
        """Bits come in whole bytes."""
        return (self.length + 7) // 8 * 8 if self.table in BIT_TABLES else self.length

    def with_another_reply_length(self) -> "Request":
        shortest = 8 if self.table in BIT_TABLES else 1
        length = 1 if self.length > shortest else shortest + 1
        return Request(self.table, min(self.start, 65536 - length), length)

    def fits(self, reply: ModbusPdu) -> bool:
        if isinstance(reply, PDUexception):
            return True
        return len(reply.bits if self.table in BIT_TABLES else reply.registers) == self.reply_length


class Unanswered:
    """The requests to one device whose replies may still come, oldest first."""

    def __init__(self) -> None:
        self._requests: deque[Request] = deque(maxlen=REMEMBERED)

    def add(self, request: Request) -> None:
        self._requests.append(request)

    def could_pass_for(self, request: Request) -> bool:
        """Return whether the reply to some other request would look like the reply to this one."""
        return any(
            other != request and (other.table, other.reply_length) == (request.table, request.reply_length)
            for other in self._requests
        )

    def settle(self, table: str, reply: ModbusPdu) -> Request | None:
        """Return the oldest request that a reply fits, and forget it and all before it, which will get no reply now."""
        for place, request in enumerate(self._requests):
            if request.table == table and request.fits(reply):
                for _ in range(place + 1):
                    self._requests.popleft()
                return request
        return None
