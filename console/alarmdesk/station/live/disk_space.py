"""Raises an alarm while the disk is short, keeps the journal's reserve, and logs what is deleted of the record."""

from concurrent.futures import Future
from pathlib import Path

from alarmdesk.engine.engine import Step
from alarmdesk.engine.events import EventKind
from alarmdesk.journal.store import Journal
from alarmdesk.recorder.space import Space, space_at
from alarmdesk.station.live.own_alarms import DISK_ALARM
from alarmdesk.station.live.reserve import Reserve
from alarmdesk.station.live.runtime import Runtime
from alarmdesk.text import format_span


class DiskSpace:
    def __init__(self, runtime: Runtime, state_folder: Path, reserve: Reserve) -> None:
        self._runtime, self._folder, self._reserve = runtime, state_folder, reserve
        self._measuring: Future[Space] | None = None
        runtime.writer.with_room = reserve.with_room
        runtime.after_commit.append(self._log_deletions)

    def poll(self) -> None:
        """Act on the last measurement, and begin the next. Call it every second."""
        if self._measuring:
            if not self._measuring.done():
                return
            self._set_alarm(self._measuring.result())
        self._measuring = self._runtime.writer.between_commits(self._fill_reserve_and_measure)

    def _fill_reserve_and_measure(self, _: Journal) -> Space:
        self._reserve.fill()
        return space_at(self._folder)

    def _set_alarm(self, space: Space) -> None:
        if space.is_short:
            description = f"Disk space, under {space.kept_free / 10**6:.0f} MB free"
            self._runtime.occasional.raise_alarm(DISK_ALARM, description)
        elif space.has_room_to_spare:
            self._runtime.set_own_alarm(DISK_ALARM.name, raised=False)

    def _log_deletions(self, _: Step) -> None:
        deletions = self._runtime.recording.recorder.disk.take_deletions()
        while not self._reserve.deleted.empty():
            deletions.append(self._reserve.deleted.get())
        for span, why in deletions:
            zone = self._runtime.engine.site.zone
            what = (
                f"The record from {format_span(*span, zone)}" if span else "An unreadable file of the record"
            )
            self._runtime.log(EventKind.RETENTION, f"{what} was deleted, {why}")
