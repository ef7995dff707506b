"""The series that trends last unpacked. One that follows the clock, pans or widens needs most of them again."""

from collections import OrderedDict

from alarmdesk.recorder.packing import unpack_shelf
from alarmdesk.recorder.series import WIDTH, Series

MOST_SAMPLES = 150_000  # about 13 MB
OVERHEAD = 5  # of a series, in samples


class Unpacked:
    def __init__(self) -> None:
        self._kept: OrderedDict[tuple[bytes, int, str], Series] = OrderedDict()
        self._samples = 0

    def bare_series(self, shelf: bytes, start: int, key: str) -> Series:
        """It must not be changed. Raises as `unpack_shelf` does."""
        # By its checksum, since a block's number is used again after a rewind.
        if (name := (shelf[:4], start, key)) in self._kept:
            self._kept.move_to_end(name)
            return self._kept[name]
        self._kept[name] = series = dict(unpack_shelf(shelf, start, [key], bare=True)).get(key, [])
        self._samples += len(series) // WIDTH + OVERHEAD
        while self._samples > MOST_SAMPLES:
            self._samples -= len(self._kept.popitem(last=False)[1]) // WIDTH + OVERHEAD
        return series
