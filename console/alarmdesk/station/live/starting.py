"""Brings a live station back from its journal."""

from contextlib import closing
from pathlib import Path

from alarmdesk.engine.engine import NO_SITE, Engine
from alarmdesk.engine.inputs import AwaitFeeds, Readings, Start
from alarmdesk.journal import files
from alarmdesk.journal.backup import finish_restore
from alarmdesk.journal.migration import migrate
from alarmdesk.journal.saved import RowKey, Saved, read_saved
from alarmdesk.journal.writer import JournalWriter
from alarmdesk.recorder import folder
from alarmdesk.recorder.live import Recorder
from alarmdesk.recorder.writing import RecordFile
from alarmdesk.site.loader import SiteFile
from alarmdesk.site.rewriting import remove_drafts
from alarmdesk.station.live.clock import Clock
from alarmdesk.station.live.editing import ADOPTED, WHILE_STOPPED, SiteKeeper
from alarmdesk.station.live.runtime import Runtime
from alarmdesk.station.live.site import ENGINE_FAULT, still_unlisted, with_unlisted
from alarmdesk.text import format_left, format_time

RUNNING = RowKey("running", bool)


def open_state(file: SiteFile) -> Saved:
    """Only for the holder of the state's lock. It first finishes whatever a kill cut short. Raises BadInput."""
    path = file.state / files.NAME
    folder.Folder(file.state / folder.NAME, file.record).make_room()
    finish_restore(file.state)
    for each in file.group_files:
        remove_drafts(each.path)
    files.check_or_create(path)
    migrate(path)
    with closing(files.open_file(path)) as journal:
        return read_saved(journal.db, path)


def resume(file: SiteFile, saved: Saved, record: Path | None, clock: Clock) -> tuple[Runtime, SiteKeeper]:
    """Raises BadInput."""
    record_file, state = RecordFile(record) if record else None, saved.state
    stopped = (state.clock.now, state.clock.now + state.clock.offset) if state else None
    clock.start_from(stopped)
    now, wall = clock.read()
    adopted = still_unlisted(file.site, saved.rows.get(ADOPTED) or [])
    faulted = bool(state and ENGINE_FAULT.name in state.points)
    start = Start(with_unlisted(file.site, adopted, faulted), state, now, wall)
    engine = Engine(NO_SITE, now)
    try:
        engine.apply(start)
    except (ValueError, TypeError, LookupError) as error:
        raise files.Damaged(file.state / files.NAME, f"its state cannot be read: {error!r}") from None
    if record_file:  # as of the stop, so that a replay does not fire the outage's timers before this does
        record_file.add(stopped[0] if stopped else now, start)
    recorder = Recorder(file.state, file.record, engine, start)
    runtime = Runtime(engine, JournalWriter(file.state, engine), clock, recorder, record_file)
    site = SiteKeeper(runtime, file, adopted)
    site.store_file_groups(WHILE_STOPPED)
    text = "Station started"
    if stopped:
        how = "it was not stopped cleanly" if saved.rows.get(RUNNING) else "it was stopped"
        since = format_time(stopped[1], file.site.zone)
        text += f" after an outage of {format_left(wall - stopped[1])}: {how} at {since}"
    runtime.log("start", text)
    if stopped:
        runtime.apply(AwaitFeeds())
    site.note_edits_while_stopped(saved.rows)
    if engine.site.find(ENGINE_FAULT.name) is ENGINE_FAULT:
        runtime.apply(Readings(None, [(ENGINE_FAULT.name, 0, None)]))
    runtime.put(RUNNING, lambda: True)
    return runtime, site
