"""Brings a live station back from its journal."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path

from alarmdesk.desk.views import HistoryQuery
from alarmdesk.engine.engine import NO_SITE, Engine
from alarmdesk.engine.events import EventKind, Facts
from alarmdesk.engine.inputs import AwaitFeeds, Log, Start
from alarmdesk.journal import files
from alarmdesk.journal.backup import finish_restore
from alarmdesk.journal.kept_site import ADOPTED
from alarmdesk.journal.migration import migrate
from alarmdesk.journal.removed_points import RemovedPoints
from alarmdesk.journal.saved import RowKey, Saved, read_saved
from alarmdesk.journal.search import search
from alarmdesk.journal.writer import JournalWriter
from alarmdesk.recorder.live import Recorder
from alarmdesk.recorder.writing import RecordFile
from alarmdesk.site.loader import SiteFile
from alarmdesk.site.renames import renaming_of
from alarmdesk.site.rewriting import remove_drafts
from alarmdesk.station.live import recovering
from alarmdesk.station.live.clock import Clock
from alarmdesk.station.live.editing import WHILE_STOPPED, SiteKeeper, edits_while_stopped
from alarmdesk.station.live.occasional import occasional_saved
from alarmdesk.station.live.own_alarms import ENGINE_ALARM, OUTAGE_NOTICE
from alarmdesk.station.live.recording import Recording
from alarmdesk.station.live.runtime import Runtime
from alarmdesk.station.live.site import still_unlisted, with_unlisted
from alarmdesk.text import format_left, format_time

RUNNING = RowKey("running", bool)


def open_state(file: SiteFile) -> Saved:
    """Finish whatever a kill cut short, and read the saved state.

    The caller must hold the state's lock. Raises BadInput.
    """
    path = file.state / files.NAME
    finish_restore(file.state)
    for each in file.group_files:
        remove_drafts(each.path)
    files.check_or_create(path)
    migrate(path)
    with closing(files.open_file(path)) as journal:
        return read_saved(journal.db, path)


def resume(file: SiteFile, saved: Saved, record: Path | None, clock: Clock) -> tuple[Runtime, SiteKeeper]:
    """Start the engine and the parts around it from a saved state, and log the start. Raises BadInput."""
    record_file = RecordFile(record) if record else None
    recovery = recovering.recover(file, saved, clock.read()[1])
    if recovery:
        saved = replace(saved, state=recovery.state)
    state = saved.state
    stopped = (state.clock.now, state.clock.now + state.clock.offset) if state else None
    clock.start_from(stopped)
    now, wall = clock.read()
    adopted = still_unlisted(file.site, saved.rows.get(ADOPTED) or [])
    removed = recovery.removed if recovery and recovery.removed else RemovedPoints(saved.rows)
    edits = edits_while_stopped(file, saved, removed.configs(now), recovery.site if recovery else None)
    renamed = renaming_of(edits.renames).names
    start = Start(with_unlisted(file.site, adopted, occasional_saved(saved)), state, now, wall, renamed)
    engine = Engine(NO_SITE, now)
    try:
        engine.apply(start)
    except (ValueError, TypeError, LookupError) as error:
        raise files.Damaged(file.state / files.NAME, f"its state cannot be read: {error!r}") from None
    if record_file:  # It is stamped at the stop, so that a replay does not fire the outage's timers early.
        record_file.add(stopped[0] if stopped else now, start)
    recorder = Recorder(file.state, file.record, engine, start)
    runtime = Runtime(
        engine,
        JournalWriter(file.state, engine, clock.hold_ups, recorder.disk.first_block),
        clock,
        Recording(engine, recorder, record_file),
    )
    was_clean = not saved.rows.get(RUNNING)
    if recovery and stopped:
        recovering.take_in(recovery, saved.rows, runtime)
        # The run went on after its last commit, and could not save how it ended.
        was_clean, stopped = recovery.note.stopped, (stopped[0], max(stopped[1], recovery.note.wall))
    site = SiteKeeper(runtime, file, adopted, removed)
    site.store_file_groups(WHILE_STOPPED)
    text, facts = "Station started", None
    if stopped:
        how = "it was stopped" if was_clean else "it was not stopped cleanly"
        if _was_restored(runtime):
            how = "it was restored to how it stood"
        since = format_time(stopped[1], file.site.zone)
        outage = wall - stopped[1]
        text += f" after an outage of {format_left(outage)}: {how} at {since}"
        facts = Facts(length=max(0, outage))
    runtime.apply(Log(EventKind.START, text, facts=facts))
    if stopped:
        runtime.apply(AwaitFeeds())
    if stopped and not was_clean:
        outage_text = format_left(max(0, wall - stopped[1]))
        runtime.occasional.raise_alarm(
            OUTAGE_NOTICE, f"Station down for {outage_text}, after an unclean stop"
        )
    site.note_edits_while_stopped(edits, saved)
    runtime.set_own_alarm(ENGINE_ALARM.name, raised=False)
    runtime.put(RUNNING, lambda: True)
    return runtime, site


def _was_restored(runtime: Runtime) -> bool:
    newest = search(runtime.writer.journal, HistoryQuery(count=1)).events
    return bool(newest) and newest[0].kind is EventKind.RESTORE
