"""Keeps the call-out lists in step with their roster files, and raises an alarm for one that is broken or runs out."""

import asyncio
import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from alarmdesk.callout.cover import runs_out_at
from alarmdesk.callout.rosters import (
    DAY,
    DEADLINE,
    RosterFile,
    ShiftsByFile,
    roster_files,
    titles_without_shifts,
    with_shifts,
)
from alarmdesk.engine.events import EventKind
from alarmdesk.journal.saved import RowKey, SharedRows
from alarmdesk.problems import BadInput
from alarmdesk.site.callouts import CalloutList
from alarmdesk.site.roster import ALWAYS
from alarmdesk.station.live.own_alarms import ROSTER_ALARM
from alarmdesk.station.live.runtime import Runtime
from alarmdesk.text import SECOND, clean, first_few, format_time
from alarmdesk.workers import Worker, WorkerFailed

LAST_GOOD = RowKey("rosters", ShiftsByFile)
LOOK_EVERY = 5.0  # seconds
READ_EVERY = 3600 * SECOND  # A file that has not changed is read too, since the year ahead moves on.
NOTICE = 3 * DAY  # The alarm comes this long before a roster runs out.
MAX_FAULTS_NAMED = 3


def _version_of(path: Path) -> object:
    """Return something that changes when a file does."""
    try:
        status = os.stat(path)
    except OSError as error:
        return error.errno
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


class Rosters:
    def __init__(self, runtime: Runtime, lists: Sequence[CalloutList], saved: SharedRows) -> None:
        self._runtime, self._engine, self._lists = runtime, runtime.engine, lists
        self._last_good = saved.get(LAST_GOOD) or {}
        self._failures: dict[str, str] = {}  # why each file that is broken is so
        self._watching: asyncio.Task[None] | None = None

    def lists(self) -> tuple[CalloutList, ...]:
        """Return the lists with their shifts.

        Whoever has no last good roster in place of a broken file is on duty, so that alarms reach somebody.
        """
        shifts = dict(self._last_good)
        for file in roster_files(self._lists):
            if file.name in self._failures:
                kept = shifts.get(file.name, {})
                has_run_out = not any(each and each[-1][1] > self._engine.wall for each in kept.values())
                shifts[file.name] = dict.fromkeys(file.titles, ALWAYS) | ({} if has_run_out else kept)
        return with_shifts(self._lists, shifts)

    def watch(self, lists: Sequence[CalloutList], use: Callable[[Sequence[CalloutList]], None]) -> None:
        """Give `use` these lists with their shifts, now and whenever those change."""
        self.stop()
        self._lists, files = lists, roster_files(lists)
        names = {file.name for file in files}
        self._failures = {name: why for name, why in self._failures.items() if name in names}
        self._keep({name: shifts for name, shifts in self._last_good.items() if name in names})
        use(self.lists())
        if files:
            self._watching = asyncio.create_task(self._keep_watching(files, use))
        else:
            self._set_alarm()

    def stop(self) -> None:
        if self._watching:
            self._watching.cancel()

    async def _keep_watching(
        self, files: Sequence[RosterFile], use: Callable[[Sequence[CalloutList]], None]
    ) -> None:
        versions: dict[str, object] = {}
        in_use = self.lists()
        with Worker(DEADLINE) as worker:
            while True:
                for file in files:
                    version = await self._version(file, worker)
                    if version != versions.get(file.name):
                        versions[file.name] = version
                        await self._read(file, worker)
                    if (lists := self.lists()) != in_use:
                        self._runtime.tick()
                        use(in_use := lists)
                self._set_alarm()
                await asyncio.sleep(LOOK_EVERY)

    async def _version(self, file: RosterFile, worker: Worker) -> object:
        """Even this is the worker's job, since the file may be on a network share that hangs."""
        try:
            version = await worker.run(partial(_version_of, file.path))
        except WorkerFailed:
            version = None
        return version, self._engine.wall // READ_EVERY

    async def _read(self, file: RosterFile, worker: Worker) -> None:
        try:
            shifts = await file.read(worker, self._engine.site.zone, self._engine.wall)
        except BadInput as error:
            why = clean(error.problems[0].message)
            if why != self._failures.get(file.name):
                self._log(f"The roster {file.name} cannot be used: {why}")
            self._failures[file.name] = why
            return
        was_broken = self._failures.pop(file.name, None) is not None
        if was_broken or shifts != self._last_good.get(file.name):
            self._keep({**self._last_good, file.name: shifts})
            self._log("; ".join([f"The roster {file.name} was read", *titles_without_shifts(shifts)]))

    def _keep(self, shifts: ShiftsByFile) -> None:
        if shifts != self._last_good:
            self._last_good = shifts
            self._runtime.put(LAST_GOOD, lambda: shifts)

    def _log(self, text: str) -> None:
        self._runtime.tick()
        self._runtime.log(EventKind.CALLOUT, text)

    def _set_alarm(self) -> None:
        self._runtime.tick()
        if faults := list(self._faults()):
            description = f"Duty roster ({first_few(faults, MAX_FAULTS_NAMED)})"
            self._runtime.occasional.raise_alarm(ROSTER_ALARM, description)
        else:
            self._runtime.set_own_alarm(ROSTER_ALARM.name, raised=False)

    def _faults(self) -> Iterator[str]:
        zone, wall = self._engine.site.zone, self._engine.wall
        for name, why in self._failures.items():
            yield f"{name}: {why}"
        for callout in self.lists():
            end = runs_out_at(callout, zone, wall)
            if end == wall:
                yield f"list {callout.name} has no more shifts"
            elif end is not None and end < wall + NOTICE:
                yield f"list {callout.name} has no shifts after {format_time(end, zone)}"
