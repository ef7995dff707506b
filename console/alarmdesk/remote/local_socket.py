"""The Unix sockets of a station, and the numbered messages that cross them.

The station's own user comes in through the state folder. Groups cannot enter that, so theirs lies outside it.
"""

import asyncio
import os
import socket
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

AVAILABLE = hasattr(socket, "AF_UNIX")
OWN_SOCKET = "control.sock"
MAX_ADDRESS_LENGTH = 100  # bytes
UNASKED = 0  # the number of a message that answers no call: the greeting, and each state

_HEADER = struct.Struct("!II")  # the message's number and length


@contextmanager
def address(path: Path) -> Iterator[str]:
    """Give a name for a socket that is short enough to be its address."""
    if len(os.fsencode(path)) <= MAX_ADDRESS_LENGTH:
        yield str(path)
        return
    handle = os.open(path.parent, getattr(os, "O_PATH", os.O_RDONLY))
    try:
        yield f"/proc/self/fd/{handle}/{path.name}"  # Linux's short way to a deep folder
    finally:
        os.close(handle)


def connect(path: Path) -> socket.socket:
    """Connect without waiting. Raises OSError."""
    connection = socket.socket(socket.AF_UNIX)
    try:
        connection.setblocking(False)
        with address(path) as short:
            connection.connect(short)
    except OSError:
        connection.close()
        raise
    return connection


def frame(number: int, data: bytes) -> bytes:
    return _HEADER.pack(number, len(data)) + data


async def read_frame(reader: asyncio.StreamReader, max_length: int) -> tuple[int, bytes]:
    """Raises ConnectionError."""
    try:
        number, length = _HEADER.unpack(await reader.readexactly(_HEADER.size))
        if length > max_length:
            raise ConnectionError("a message was too long, or of another release")
        return number, await reader.readexactly(length)
    except asyncio.IncompleteReadError:
        raise ConnectionResetError("the connection was closed") from None
