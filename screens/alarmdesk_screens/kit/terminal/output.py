"""Writes to the terminal from a thread of its own, so that nothing else ever waits for it."""

import queue
import threading
from collections.abc import Callable
from time import monotonic


class Output:
    """`write` may block for ever. If it raises OSError, `lost` is called and the rest is thrown away."""

    def __init__(self, write: Callable[[str], None], lost: Callable[[], None]) -> None:
        self.writing_since: float | None = None
        self._write, self._lost = write, lost
        self._queue: queue.SimpleQueue[str | Callable[[], None] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="terminal output", daemon=True)
        self._thread.start()

    def put(self, text: str) -> None:
        self._queue.put(text)

    def then(self, call: Callable[[], None]) -> None:
        """Call this, in the thread, once the operating system has taken all that was put so far."""
        self._queue.put(call)

    def close(self) -> None:
        self._queue.put(None)

    @property
    def finished(self) -> bool:
        return not self._thread.is_alive()

    def _run(self) -> None:
        while True:
            items = [self._queue.get()]
            items += [self._queue.get() for _ in range(self._queue.qsize())]
            self.writing_since = monotonic()
            try:
                self._write("".join(item for item in items if isinstance(item, str)))
            except OSError:
                self._lost()
                return
            self.writing_since = None
            for item in items:
                if item is None:
                    return
                if callable(item):
                    item()
