"""How `alarmdesk send` reaches a station: a Unix socket in its state folder, which only the owner can open."""

import asyncio
import json
import os
import socket
from collections.abc import Awaitable, Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path

from alarmdesk.desk.views import Answer, Request
from alarmdesk.text import clean

NAME = "control.sock"
LONGEST_PATH = 100  # bytes that a socket's address may have
PATIENCE = 120.0
AVAILABLE = hasattr(socket, "AF_UNIX")


@contextmanager
def _address(folder: Path) -> Iterator[str]:
    if len(os.fsencode(folder / NAME)) <= LONGEST_PATH:
        yield str(folder / NAME)
        return
    handle = os.open(folder, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{handle}/{NAME}"  # Linux's short way to a deep folder
    finally:
        os.close(handle)


def listen(folder: Path) -> socket.socket:
    """Only for the holder of the folder's lock, since it replaces any socket left there."""
    (folder / NAME).unlink(missing_ok=True)
    listener = socket.socket(socket.AF_UNIX)
    with _address(folder) as address:
        listener.bind(address)
        os.chmod(address, 0o600)  # nobody can connect before `listen`
    listener.listen(100)
    return listener


async def serve(listener: socket.socket, submit: Callable[[Request], Awaitable[Answer]]) -> None:
    # Not start_unix_server, which from Python 3.13 looks at the socket's address, and ours may have lapsed.
    with closing(await asyncio.start_server(partial(_answer, submit), sock=listener, limit=2**18)):
        await asyncio.Future()


async def _answer(
    submit: Callable[[Request], Awaitable[Answer]], reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    with suppress(OSError, asyncio.CancelledError):
        try:
            given = json.loads(await asyncio.wait_for(reader.readline(), 10))
            request = Request(str(given["text"]), who=clean(given["who"]), id=clean(given["id"]))
        except (ValueError, LookupError, TypeError, RecursionError):
            answer = Answer(False, "That is not a command, or it is too long")
        else:
            answer = await submit(request)
        writer.write(json.dumps({"ok": answer.ok, "text": answer.text}).encode() + b"\n")
        await writer.drain()
    writer.close()


def connect(folder: Path) -> socket.socket:
    """Raises OSError if no station is running there."""
    connection = socket.socket(socket.AF_UNIX)
    connection.settimeout(PATIENCE)
    with _address(folder) as address:
        connection.connect(address)
    return connection


def send(connection: socket.socket, request: Request) -> Answer:
    try:
        connection.sendall(
            json.dumps({"text": request.text, "who": request.who, "id": request.id}).encode() + b"\n"
        )
        with connection.makefile("rb") as lines:
            return Answer(**json.loads(lines.readline()))
    except (OSError, ValueError):
        return Answer(False, "The station did not answer, so the command may or may not have been done")
