"""Records kept on disk between passes, and sorted there."""

import heapq
import marshal
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

Record = tuple[Any, ...]

RUN = 100_000  # values sorted in memory at once
_FAN_IN = 64  # runs merged at once


class Spool:
    """Numbered blocks in a file without a name, so that nothing is left behind however the process ends."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="alarmdesk-")  # noqa: SIM115 - lives as long as the spool
        self._offsets = [0]
        self.close = weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def add(self, block: Any) -> None:
        self._file.seek(self._offsets[-1])
        self._offsets.append(self._offsets[-1] + self._file.write(marshal.dumps(block)))
        self._file.flush()

    def blocks(self, first: int = 0, stop: int | None = None) -> Iterator[Any]:
        for index in range(first, len(self) if stop is None else stop):
            self._file.seek(self._offsets[index])
            yield marshal.loads(self._file.read(self._offsets[index + 1] - self._offsets[index]))


def chunks(records: Iterable[Record], size: int) -> Iterator[list[Record]]:
    waiting = iter(records)
    while chunk := list(islice(waiting, max(size, 1))):
        yield chunk


def sort_on_disk(records: Iterable[Record], weight: int) -> Iterator[Record]:
    """Sort records that hold about `weight` values each, and differ before any that cannot be compared."""
    spool = Spool()

    def store(run: Iterable[Record]) -> tuple[int, int]:
        first = len(spool)
        for chunk in chunks(run, RUN // _FAN_IN // weight):
            spool.add(chunk)
        return first, len(spool)

    def merge(runs: list[tuple[int, int]]) -> Iterator[Record]:
        return heapq.merge(*(chain.from_iterable(spool.blocks(*run)) for run in runs))

    try:
        runs = [store(sorted(chunk)) for chunk in chunks(records, RUN // weight)]
        while len(runs) > _FAN_IN:
            runs = [*runs[_FAN_IN:], store(merge(runs[:_FAN_IN]))]
        yield from merge(runs)
    finally:
        spool.close()
