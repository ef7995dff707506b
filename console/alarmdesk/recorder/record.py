"""The file that `run --record` writes: JSON lines of every input, which replay to the same alarms.

Each line is an object with `at` (engine time) and `input`. A `start` line holds the format, the site and the
state. A station that restarts onto the same file adds another.
"""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from datetime import tzinfo
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import msgspec

from alarmdesk.commands.parsing import Command, parse
from alarmdesk.commands.perform import perform_or_log
from alarmdesk.commands.words import Mistake
from alarmdesk.engine.config import Site
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Refused
from alarmdesk.engine.rows import State, read_group
from alarmdesk.problems import BadInput, Problem

FORMAT = 1
_MARK = b'{"alarmdesk_record":'

Input = dict[str, Any]


def site_as_json(site: Site) -> Any:
    return msgspec.to_builtins(site, enc_hook=str, str_keys=True)


def site_from_json(data: Any) -> Site:
    def zone(kind: type, name: str) -> tzinfo:
        return ZoneInfo(name)

    return msgspec.convert(data, Site, dec_hook=zone, str_keys=True)


def is_record(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(_MARK)) == _MARK
    except OSError:
        return False


class Recorder:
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

    def start(self, engine: Engine) -> None:
        state, site = asdict(engine.save()), site_as_json(engine.site)
        self._add(
            {"alarmdesk_record": FORMAT, "at": engine.now, "input": "start", "site": site, "state": state}
        )

    def add(self, at: int, kind: str, /, **fields: object) -> None:
        self._add({"at": at, "input": kind, **fields})

    def _add(self, line: Input) -> None:
        self._lines.append(json.dumps(line, separators=(",", ":")) + "\n")

    def flush(self) -> None:
        """Raises OSError."""
        lines, self._lines = self._lines, []
        if lines:
            self._file.writelines(lines)
            self._file.flush()

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()


class Record:
    """Reads a record through once, so that every fault is found before anything plays."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.warnings: list[Problem] = []
        self.last = 0
        self._torn: set[int] = set()
        torn: tuple[int, int] | None = None
        with path.open("rb") as file:
            offset = 0
            for number, line in enumerate(file, 1):
                if line.strip():
                    torn = self._check(line, number, offset, torn)
                offset += len(line)
        self.size = offset  # a running station may add to it
        if torn:
            self._accept_torn(*torn)
        if 0 in self._torn:
            raise BadInput(Problem(str(path), 1, "the record's first line is damaged"))

    def _check(
        self, line: bytes, number: int, offset: int, torn: tuple[int, int] | None
    ) -> tuple[int, int] | None:
        if torn and not line.startswith(_MARK):
            raise BadInput(Problem(str(self.path), torn[0], "this line of the record is damaged"))
        if torn:
            self._accept_torn(*torn)
        try:
            given = json.loads(line)
            if given.get("alarmdesk_record", FORMAT) > FORMAT:
                message = f"this record has format {given['alarmdesk_record']}, from a newer alarmdesk"
                raise BadInput(Problem(str(self.path), number, message))
            if not (type(given["at"]) is int and _FIELDS[given["input"]] <= given.keys()):
                return number, offset
            if "site" in given:
                site = site_from_json(given["site"])
                if not offset:
                    self.site, self.first = site, given["at"]
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            return number, offset
        self.last = max(self.last, given["at"])
        return None

    def _accept_torn(self, number: int, offset: int) -> None:
        self._torn.add(offset)
        message = "the station stopped while writing this line, so it is left out"
        self.warnings.append(Problem(str(self.path), number, message, warning=True))

    def inputs(self, offset: int = 0) -> Iterator[tuple[int, Input]]:
        """Each input with its place in the file."""
        with self.path.open("rb") as file:
            file.seek(offset)
            for line in file:
                if offset >= self.size:
                    return
                if line.strip() and offset not in self._torn:
                    yield offset, json.loads(line)
                offset += len(line)

    def apply(self, engine: Engine, given: Input) -> None:
        try:
            _apply(engine, given)
        except (ValueError, LookupError, TypeError, Mistake) as error:
            raise BadInput(
                Problem(str(self.path), None, f"the input at {given['at']} is damaged: {error}")
            ) from None


_FIELDS = {
    "start": {"site", "state"},
    "clock": {"wall"},
    "samples": {"feed", "readings"},
    "command": {"text", "who", "by", "seen"},
    "store": {"groups", "who"},
    "reload": {"site", "who"},
    "log": {"kind", "text", "point", "who"},
}


def _apply(engine: Engine, given: Input) -> None:
    if given["input"] == "start":
        seq, now = engine.log.seq, engine.now
        engine.restore(site_from_json(given["site"]), State(**given["state"]))
        # The record may have run ahead of the journal that the station restarted from.
        engine.log.seq = max(seq, engine.log.seq)
        engine.advance(now)
        return
    engine.advance(given["at"], given.get("wall"))
    match given["input"]:
        case "samples":
            for name, value, field_time in given["readings"]:
                engine.sample(engine.now, name, value, given["feed"], field_time)
        case "command" | "store":
            if "groups" in given:
                command = Command("store_all", "store", args=tuple(map(read_group, given["groups"])))
            else:
                command = parse(given["text"], engine.site)
            with suppress(Refused):
                perform_or_log(engine, command, given["who"], given.get("by", "user"), given.get("seen"))
        case "reload":
            engine.reload(site_from_json(given["site"]), given["who"])
        case "log":
            point = engine.points.get((given["point"] or "").casefold())
            engine.log.add(given["kind"], given["text"], point, given["who"])
