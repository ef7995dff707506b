"""Writes the file of `run --record`: a line for each input.

A thread does the writing, so that no alarm waits for it. A worker could not, since the file may be a pipe.
"""

import os
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path

from alarmdesk.engine.inputs import Input
from alarmdesk.problems import BadInput, Problem
from alarmdesk.recorder.lines import to_line
from alarmdesk.recorder.reading import is_record

MAX_WAITING = 100_000_000  # characters
LONGEST_CLOSE = 30  # seconds


class RecordFile:
    def __init__(self, path: Path) -> None:
        """Raises BadInput."""
        self.path = path
        try:
            if path.is_file() and path.stat().st_size and not is_record(path):
                raise BadInput(
                    Problem(str(path), None, "this file is not a record, so it will not be added to")
                )
            private = partial(os.open, mode=0o600)
            self._file = open(path, "a", encoding="ascii", newline="\n", opener=private)  # noqa: SIM115 - until `abandon`
        except OSError as error:
            raise BadInput(Problem(str(path), None, f"cannot be written: {error.strerror}")) from None
        # A kill may have torn the file's last line.
        self._lines = ["\n"] if self._file.seekable() and self._file.tell() else []
        self._waiting = 0
        self._thread = ThreadPoolExecutor(1, "record file")
        self._writing: Future[None] | None = None

    def add(self, at: int, given: Input) -> None:
        self._lines.append(to_line(at, given))
        self._waiting += len(self._lines[-1])

    def flush(self) -> None:
        """Begin to write the lines that wait. Raises OSError if an earlier write has failed or hung."""
        if self._writing and not self._writing.done():
            if self._waiting > MAX_WAITING:
                raise OSError(None, "it is not keeping up")
            return
        if self._writing:
            self._writing.result()
        self._write_lines()

    def _write_lines(self) -> None:
        def write(text: str) -> None:
            self._file.write(text)
            self._file.flush()

        if self._lines:
            self._writing = self._thread.submit(write, "".join(self._lines))
            self._lines, self._waiting = [], 0

    def finish(self) -> None:
        """Write all the lines that wait. It blocks, so it is for a station that is stopping."""
        self._write_lines()
        if self._writing:
            wait([self._writing], LONGEST_CLOSE)

    def close(self) -> None:
        self.finish()
        self.abandon()

    def abandon(self) -> None:
        self._thread.submit(self._file.close)
        self._thread.shutdown(wait=False)
