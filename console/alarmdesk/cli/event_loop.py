"""The event loop that a live station runs in."""

import asyncio
import selectors
import sys
import time
from collections.abc import Coroutine
from typing import Any, TypeVar

Result = TypeVar("Result")

_AT_ONCE = 500  # sockets; python.org's select() raises past 512 on Windows, which would stop the station
_PAUSE = 0.005


class _AnyNumber(selectors.SelectSelector):
    """Polls the sockets in batches when there are too many to wait on."""

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if len(self.get_map()) <= _AT_ONCE:
            return super().select(timeout)
        keys, ready = list(self.get_map().values()), []
        for start in range(0, len(keys), _AT_ONCE):
            with selectors.SelectSelector() as batch:
                for key in keys[start : start + _AT_ONCE]:
                    batch.register(key.fileobj, key.events, key.data)
                ready += batch.select(0)
        if not ready:
            time.sleep(_PAUSE if timeout is None else min(max(timeout, 0), _PAUSE))
        return ready


def windows_loop() -> asyncio.AbstractEventLoop:
    """Windows' default loop lacks the `add_reader` that the MQTT library needs. This one starts no processes."""
    return asyncio.SelectorEventLoop(_AnyNumber())


def run_in_loop(work: Coroutine[Any, Any, Result]) -> Result:
    with asyncio.Runner(loop_factory=windows_loop if sys.platform == "win32" else None) as runner:
        return runner.run(work)
