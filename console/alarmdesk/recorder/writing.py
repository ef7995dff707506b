"""Writes the file of `run --record`: every input, which replay to the same events."""

from contextlib import suppress
from pathlib import Path

from alarmdesk.engine.inputs import Input
from alarmdesk.problems import BadInput, Problem
from alarmdesk.recorder.lines import to_line
from alarmdesk.recorder.reading import is_record


class RecordFile:
    def __init__(self, path: Path) -> None:
        """Raises BadInput."""
        self.path = path
        try:
            if path.is_file() and path.stat().st_size and not is_record(path):
                raise BadInput(
                    Problem(str(path), None, "this file is not a record, so it will not be added to")
                )
            self._file = path.open("a", encoding="ascii", newline="\n")
        except OSError as error:
            raise BadInput(Problem(str(path), None, f"cannot be written: {error.strerror}")) from None
        self._lines = ["\n"] if self._file.seekable() and self._file.tell() else []  # after a torn line

    def add(self, at: int, given: Input) -> None:
        self._lines.append(to_line(at, given))

    def flush(self) -> None:
        """Raises OSError."""
        lines, self._lines = self._lines, []
        if lines:
            self._file.writelines(lines)
            self._file.flush()

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()
