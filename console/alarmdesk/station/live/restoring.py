"""Restores a backup, keeps the alarms that nobody has acknowledged, and logs all that changes.

The restored journal has the backup's names throughout. The next start renames its points as the site's files require.
"""

from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import NamedTuple

import msgspec

from alarmdesk.engine.events import Event, EventKind
from alarmdesk.engine.groups import difference
from alarmdesk.engine.renaming import Renaming
from alarmdesk.engine.rows import SavedAlarm, SavedPoint, State
from alarmdesk.journal import files
from alarmdesk.journal.ahead import read_ahead
from alarmdesk.journal.backup import READY_RECORD, cannot_be_written, finish_restore, restoring
from alarmdesk.journal.kept_site import ADOPTED, NAMES_IN_BACKUP, KeptPoints
from alarmdesk.journal.migration import migrate
from alarmdesk.journal.saved import CLOCK, LINK_ROWS, NO_ROWS, Saved, SharedRows, read_saved
from alarmdesk.journal.statements import Statement
from alarmdesk.problems import BadInput, Problem
from alarmdesk.recorder import folder as record
from alarmdesk.site.changes import PointEdit
from alarmdesk.site.locate import given_name
from alarmdesk.station.live.backup_folder import copy_record
from alarmdesk.station.live.backup_names import KnownPoints, names_in_backup, read_known_points
from alarmdesk.station.live.feeds import PLACES
from alarmdesk.station.live.occasional import DESCRIPTIONS
from alarmdesk.station.live.own_alarms import OCCASIONAL
from alarmdesk.station.live.recovering import recover
from alarmdesk.station.live.site import load_live_site
from alarmdesk.station.live.starting import RUNNING
from alarmdesk.text import clean, count, format_time

_SET_ASIDES = ("acknowledgement", "shelve", "disable", "manual value")


class Restored(NamedTuple):
    events: list[Event]
    aside: Path | None  # where what it replaced has gone
    warnings: list[Problem]


class _Item(NamedTuple):
    """Something in a point's state that the operator must hear of if it comes or goes."""

    point: str
    condition: str | None
    kind: str  # what it is counted as
    text: str


def restore(site: Path, folder: Path, backup: Path, who: str, now: int, zone: tzinfo) -> Restored:
    """Put a backup, which is a file or a folder, in the place of what a site's state folder has.

    The caller must hold the folder's lock. Raises BadInput, and nothing has then changed.
    """
    file = backup / files.NAME if backup.is_dir() else backup
    with restoring(folder, file, given_name(site)) as (journal, saved):
        if saved.state is None:
            raise BadInput(Problem(str(file), None, "this journal is empty: no station has run on it"))
        state, (present, points_now, fault) = saved.state, _read_present(site, folder, now)
        points_then = read_known_points(journal, saved.rows, file)
        back = names_in_backup(points_now, points_then)
        present = replace(present, state=present.state and back.state(present.state))
        kept = _points_to_keep(present.state, state) if present.state else {}
        later_names = back.reversed()
        told = [_with_later_name(e, later_names) for e in _describe(backup, state, present.state, kept, zone)]
        if fault:
            text = f"The journal that it replaces {fault}, so other alarms and set-asides may be lost"
            told.append(Event(0, 0, EventKind.RESTORE, text=text))
        events = [e._replace(seq=seq, time=now, who=who) for seq, e in enumerate(told, state.clock.seq + 1)]
        journal.append(
            events,
            *_amendments(state, saved.rows, present, kept, back, events[-1].seq),
            *_settings_to_keep(points_now, points_then, kept, back).statements(),
        )
        warnings = _stage_record(backup / record.NAME, folder)
    return Restored(events, finish_restore(folder), warnings)


def _read_present(site: Path, folder: Path, now: int) -> tuple[Saved, KnownPoints, str]:
    """Read the state that is being replaced, as a start would have it, and say why it may not be whole."""
    path, present, points = folder / files.NAME, Saved(None, NO_ROWS, {}), KnownPoints({}, {}, [])
    if not path.exists():
        return present, points, ""
    try:
        with closing(files.open_file(path)) as journal:
            if files.format_of(journal.db) < files.FORMAT:
                migrate(path)
            present = read_saved(journal.db, path)
            points = read_known_points(journal, present.rows, path)
    except BadInput:
        return present, points, "cannot be read"
    if (note := read_ahead(folder)) is None:
        return present, points, ""
    with suppress(BadInput):  # A site with a fault can still be restored.
        if (found := recover(load_live_site(site), present, now)) is None:
            return present, points, ""
        present = replace(present, state=found.state)
        if found.site:
            unlisted = {*OCCASIONAL, *(point.name for point in present.rows.get(ADOPTED) or ())}
            listed = {key: point for key, point in found.site.points.items() if point.name not in unlisted}
            points = points._replace(listed=listed)
        if note.stopped and found.events and found.events[-1].seq == note.seq:
            return present, points, ""
    return present, points, "had not saved all that its station knew"


def _stage_record(source: Path, folder: Path) -> list[Problem]:
    if not record.volume_paths(source):
        return []
    try:
        return copy_record(source, folder / READY_RECORD)
    except OSError as error:
        raise cannot_be_written(folder, error) from None


# What outlives a restore


def _waits(alarm: SavedAlarm) -> bool:
    """Return whether the operator has been shown an alarm and has yet to acknowledge it."""
    return alarm.tripped and not (alarm.acked or alarm.masters or alarm.raised_withheld)


def _points_to_keep(present: State, restored: State) -> dict[str, SavedPoint]:
    """Such a point is kept whole, since the backup's value would end its alarm, and its set-asides might hide it."""
    step = present.clock.offset - restored.clock.offset
    return {
        key: _moved(point, step) for key, point in present.points.items() if any(map(_waits, point.alarms))
    }


def _moved(point: SavedPoint, step: int) -> SavedPoint:
    """Move a point's engine times on to another clock. They differ if the machine's has been set since the backup."""

    def move(time: int | None) -> int | None:
        return None if time is None else time + step

    return replace(
        point,
        alarms=[
            replace(alarm, on_at=alarm.on_at + step, starts=tuple(time + step for time in alarm.starts))
            for alarm in point.alarms
        ],
        timers=[replace(timer, due=timer.due + step) for timer in point.timers],
        at=move(point.at),
        armed_at=move(point.armed_at),
        listed_at=point.listed_at + step,
        bad_since=point.bad_since + step,
        up_since=point.up_since + step,
        # The next samples give the rest again.
        rate_base=None,
        late_since=None,
        repeats=(),
        next_repeat=0,
    )


def _settings_to_keep(
    present: KnownPoints, backup: KnownPoints, kept: Mapping[str, SavedPoint], back: Renaming
) -> KeptPoints:
    """Add to the backup's site what the next start needs in order to follow a point, or to tell of its removal."""
    table, later_names = KeptPoints(), back.reversed()
    for key, point in back.by_key(present.listed).items():
        old = backup.listed.get(key) or backup.adopted.get(key)
        waiting = {alarm.condition for alarm in kept[key].alarms if _waits(alarm)} if key in kept else set()
        if old is None and (waiting or later_names.key(key) != key):
            table.add([PointEdit(None, back.config(point))])
        elif old and not waiting.issubset(old.conditions):
            table.add([PointEdit(old, replace(back.config(point), was=old.was))])
    return table


def _amendments(
    state: State, rows: SharedRows, present: Saved, kept: Mapping[str, SavedPoint], back: Renaming, seq: int
) -> Iterator[Statement]:
    """Yield the changes to the backup's rows. `seq` is that of the restore's last event."""
    clock = replace(state.clock, seq=seq)
    shared: dict[str, object] = {RUNNING.name: False}  # A backup of a running station is no unclean stop.
    if kept and present.state:
        started = max(clock.timers_started, present.state.clock.timers_started)
        clock = replace(clock, silenced=False, timers_started=started)
        # A kept point may be one that no file lists.
        adopted = [*(rows.get(ADOPTED) or []), *(present.rows.get(ADOPTED) or [])]
        shared[ADOPTED.name] = list({point.name.casefold(): point for point in adopted}.values())
        descriptions = {
            name: text for name, text in (present.rows.get(DESCRIPTIONS) or {}).items() if name in kept
        }
        shared[DESCRIPTIONS.name] = (rows.get(DESCRIPTIONS) or {}) | descriptions
    # The present journal has such names of its own if it comes from a restore, and no station has run on it.
    names = {later.casefold(): later for later in back.names} | (present.rows.get(NAMES_IN_BACKUP) or {})
    if earlier := {key: back.name(name) for key, name in names.items() if back.key(name) != key}:
        shared[NAMES_IN_BACKUP.name] = earlier
    # Lines that were read again would raise alarms that have been dealt with.
    if places := present.rows.get(PLACES):
        paths = {place.path for place in places.values()}
        others = {feed: place for feed, place in (rows.get(PLACES) or {}).items() if place.path not in paths}
        shared[PLACES.name] = others | places
    shared[CLOCK.name] = clock
    points = {key: _renumbered(point, seq) for key, point in kept.items()}
    for table, changed in (("shared", shared), ("points", points)):
        encoded = [(key, msgspec.json.encode(row)) for key, row in changed.items()]
        yield f"INSERT OR REPLACE INTO {table} VALUES {{rows}}", encoded
    # Alarms that were acknowledged since may be back, and whoever had a link has not been told.
    yield "DELETE FROM shared WHERE key GLOB ?", [(f"{LINK_ROWS}*",)]


def _renumbered(point: SavedPoint, seq: int) -> SavedPoint:
    """The events that raised a point's alarms are gone, and no display could acknowledge one from its own future."""
    return replace(point, alarms=[replace(a, seq=seq, changed_seq=seq, recur_seq=0) for a in point.alarms])


# What the history is told


def _describe(
    backup: Path, state: State, present: State | None, kept: Mapping[str, SavedPoint], zone: tzinfo
) -> Iterator[Event]:
    def told(text: str, point: str | None = None, condition: str | None = None) -> Event:
        return Event(0, 0, EventKind.RESTORE, point, condition, text=text)

    restored = _items(state, kept, zone)
    back = [item for item in restored.values() if item.kind in _SET_ASIDES]
    stood_at = format_time(state.clock.now + state.clock.offset, zone)
    yield told(f"Restored from {clean(str(backup))}, as the station stood at {stood_at}: {_counts(back)}")
    yield from (told(f"Brought back: {item.text}", item.point, item.condition) for item in back)
    if present is None:
        return
    for identity, item in _items(present, kept, zone).items():
        if identity not in restored:
            yield told(f"Taken away: {item.text}", item.point, item.condition)
    yield from (told(f"Online groups: {line}") for line in difference(present.online, state.online))
    for point in kept.values():
        for alarm in filter(_waits, point.alarms):
            text = f"Kept: an alarm of {format_time(alarm.since, zone)} that is not acknowledged"
            yield told(text, point.name, alarm.condition)


def _with_later_name(event: Event, later_names: Renaming) -> Event:
    if event.point and (name := later_names.name(event.point)) != event.point:
        return event._replace(text=f"{event.text} (since renamed {name})")
    return event


def _counts(items: list[_Item]) -> str:
    return ", ".join(count(sum(item.kind == kind for item in items), kind) for kind in _SET_ASIDES)


def _items(state: State, kept: Mapping[str, SavedPoint], zone: tzinfo) -> dict[object, _Item]:
    """Return the items of all but the kept points, each by what tells it from any other."""
    return {
        (key, item.condition, item.kind, identity): item
        for key, point in state.points.items()
        if key not in kept
        for identity, item in _items_of(point, state.clock.offset, zone)
    }


def _items_of(point: SavedPoint, offset: int, zone: tzinfo) -> Iterator[tuple[object, _Item]]:
    name = point.name
    until = {(t.kind, t.detail): f" until {format_time(t.due + offset, zone)}" for t in point.timers}
    for alarm in point.alarms:
        if alarm.on:
            text = f"an alarm that has stood since {format_time(alarm.since, zone)}"
            yield alarm.since, _Item(name, alarm.condition, "standing alarm", text)
        if alarm.on and alarm.acked:
            yield alarm.since, _Item(name, alarm.condition, "acknowledgement", "acknowledged")
        if shelf := alarm.shelf:
            end = until.get(("unshelve", alarm.condition), "")
            yield (
                shelf,
                _Item(name, alarm.condition, "shelve", f"shelved by {shelf.who}{end}: {shelf.reason}"),
            )
    for flag, aside in point.flags.items():
        if not aside.by_rule:
            why = f": {aside.reason}" if aside.reason else ""
            text = f"disabled by {flag.title()} ({aside.who}){until.get(('enable', flag), '')}{why}"
            yield (flag, aside), _Item(name, None, "disable", text)
    if manual := point.manual:
        yield manual, _Item(name, None, "manual value", f"on a manual value, entered by {manual.who}")
