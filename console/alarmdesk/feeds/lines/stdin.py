"""What arrives on stdin, read without blocking the loop and with no change to the mode of a shared pipe."""

import asyncio
import os
import queue
import select
import stat
import sys
import threading
from contextlib import suppress
from functools import cache

from alarmdesk.feeds.lines.following import CHUNK, POLL

STDIN = 0

if sys.platform == "win32":  # where only a socket can be waited on
    import _winapi
    import msvcrt

    def ready() -> bool:
        """Whether `read` would return at once."""
        if (relay := _relay()) is not None:
            return relay.ready()
        try:
            return _is_file() or _in_pipe() > 0
        except BrokenPipeError:
            return True

    async def read() -> bytes:
        """Empty at the end of input."""
        pause = 0.001  # short at first, since a pipe holds little and its writer may be waiting
        while not ready():
            await asyncio.sleep(pause)
            pause = min(pause * 2, POLL)
        return relay.next_chunk() if (relay := _relay()) else os.read(STDIN, CHUNK)

    def _is_file() -> bool:
        return stat.S_ISREG(os.fstat(STDIN).st_mode)

    def _in_pipe() -> int:
        return int(_winapi.PeekNamedPipe(msvcrt.get_osfhandle(STDIN))[0])

    @cache  # a feed that is started again must not leave a thread behind to take its lines
    def _relay() -> "_Relay | None":
        """Not for a pipe, where a blocked read holds up other calls on it, as some libraries make on loading."""
        try:
            if not _is_file():
                _in_pipe()
        except BrokenPipeError:
            pass
        except OSError:
            return _Relay()
        return None

    class _Relay:
        """A thread, for a console or a device, which cannot be asked whether a read would block."""

        def __init__(self) -> None:
            self._chunks: queue.Queue[bytes] = queue.Queue(1)
            self._thread = threading.Thread(target=self._pass_on, daemon=True)
            self._thread.start()

        def ready(self) -> bool:
            return not (self._thread.is_alive() and self._chunks.empty())

        def next_chunk(self) -> bytes:
            return b"" if self._chunks.empty() else self._chunks.get()

        def _pass_on(self) -> None:
            # `open` gives a console's text as UTF-8, where `os.read` would give its code page.
            with suppress(OSError), open(STDIN, "rb", buffering=0, closefd=False) as source:
                while chunk := source.read(CHUNK):
                    self._chunks.put(chunk)

else:

    def ready() -> bool:
        """Whether `read` would return at once."""
        return bool(select.select([STDIN], [], [], 0)[0])

    async def read() -> bytes:
        """Empty at the end of input."""
        if not ready():  # it always is for a file, which the loop could not watch
            loop, readable = asyncio.get_running_loop(), asyncio.Event()
            loop.add_reader(STDIN, readable.set)
            try:
                await readable.wait()
            finally:
                loop.remove_reader(STDIN)
        return os.read(STDIN, CHUNK)
