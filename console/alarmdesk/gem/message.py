"""An HSMS message, and the trace of recent ones."""

import struct
from collections import deque
from typing import NamedTuple

from alarmdesk.gem.codec import BadData, Item, decode, sml

DATA, SELECT, SELECTED, DESELECT, DESELECTED, LINKTEST, LINKTESTED, REJECT, _, SEPARATE = range(10)
CONTROL_NAMES = (
    "",
    "Select.req",
    "Select.rsp",
    "Deselect.req",
    "Deselect.rsp",
    "Linktest.req",
    "Linktest.rsp",
    "Reject.req",
    "",
    "Separate.req",
)
HEADER = struct.Struct(">HBBBBI")
CONTROL_DEVICE = 0xFFFF
# The functions of stream 9, with which equipment complains of a message.
UNKNOWN_DEVICE, UNKNOWN_STREAM, UNKNOWN_FUNCTION, ILLEGAL_DATA, TIMED_OUT, TOO_LONG = 1, 3, 5, 7, 9, 11
TRACE_LENGTH = 200
LONGEST_TRACED = 20_000  # bytes


class Message(NamedTuple):
    device: int
    byte2: int  # the W-bit and the stream
    byte3: int  # the function, or a control message's status
    ptype: int
    stype: int
    system: int
    body: bytes = b""

    @property
    def name(self) -> tuple[int, int]:
        return self.byte2 & 0x7F, self.byte3

    @property
    def wants_reply(self) -> bool:
        return bool(self.byte2 & 0x80)

    @property
    def header(self) -> bytes:
        return HEADER.pack(*self[:6])

    def frame(self) -> bytes:
        return (10 + len(self.body)).to_bytes(4) + self.header + self.body

    def item(self) -> Item:
        """Decode the body. Raises BadData, also if there is none."""
        item = decode(self.body)
        if item is None:
            raise BadData("the message has no body")
        return item

    def __str__(self) -> str:
        if self.stype != DATA:
            name = CONTROL_NAMES[self.stype] if self.stype < len(CONTROL_NAMES) else ""
            name = name or f"SType {self.stype}"
            return f"{name} {self.byte3}" if self.byte3 else name
        title = "S{}F{}".format(*self.name)
        if self.wants_reply:
            title += " W"
        if len(self.body) >= LONGEST_TRACED:
            return f"{title} (too long to show)"
        try:
            return f"{title} {sml(self.item())}" if self.body else title
        except BadData as error:
            return f"{title} ({error})"


Trace = deque[tuple[int, bool, Message]]  # (wall time, whether it was sent, the message)


def new_trace() -> Trace:
    return deque(maxlen=TRACE_LENGTH)
