"""Fits the state to an edited site, whether that comes with a restart or while the engine runs."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TypeVar

from alarmdesk.engine import rows
from alarmdesk.engine.config import FEED_PREFIX, Group, PointConfig, Site
from alarmdesk.engine.event_log import EventLog
from alarmdesk.engine.events import Event, EventKind
from alarmdesk.engine.groups import spell
from alarmdesk.engine.inputs import Edit
from alarmdesk.engine.intake import forget_route
from alarmdesk.engine.parts import Parts
from alarmdesk.engine.quality import SILENCE_TIMERS
from alarmdesk.engine.renaming import NO_RENAMING, Renaming
from alarmdesk.engine.state import NORMAL, Alarm, Edited, Point
from alarmdesk.engine.timers import Timers

SHARED_ROWS = ("online", "stored", "rules")
_ALARM_TIMERS = {"trip": "trip_delay", "clear": "clear_delay", "reset": "reset_time"}
Item = TypeVar("Item")


def rebuild(
    site: Site,
    state: rows.State | None,
    log: EventLog,
    restart: tuple[int, int] | None,
    edited: bool = True,
    renaming: Renaming = NO_RENAMING,
) -> Parts:
    """Make the engine's parts for a site, and load a saved state into them.

    `restart` is the engine time and wall time at the end of an outage, through which timers ran. Unless the site may
    have been `edited`, nothing is judged afresh.
    """
    log.timers, log.changed = Timers(), {}
    losses: list[Event] = []  # These tell of alarms and group members that the site no longer has.
    parts = Parts(site, log)
    online, saved = site.groups, dict[str, rows.SavedPoint]()
    if state:
        clock = state.clock
        log.now, log.offset, log.seq, log.silenced = clock.now, clock.offset, clock.seq, clock.silenced
        log.floods, log.started = clock.floods.copy(), clock.started
        log.timers.started = clock.timers_started
        now = restart[0] if restart else clock.now
        if renaming:
            state = _renamed_state(parts, state, renaming)
        saved = state.points
        for key, row in saved.items():
            if point := parts.points.get(key):
                rows.load_point(point, row, log.timers)
                fit_point(parts, point, row.analog, row.state, now)
            gone = (a for a in row.alarms if a.tripped and not (point and a.condition in point.alarms))
            losses += (_removal_event(row.name, alarm.condition, alarm.on) for alarm in gone)
        _forget_feeds(parts, [key for key in saved if key.startswith(FEED_PREFIX) and key not in site.points])
        parts.suppression.restore(parts.points[key] for key in saved if key in parts.points)
        parts.stored, _ = known_groups(site, state.stored)
        online, dropped = known_groups(site, state.online)
        losses += dropped
        parts.rules.restore(state.rules, now, renaming)
    parts.suppression.put_online(online)
    parts.following.configure(parts.points.values())
    parts.blindness.restore([parts.points[key] for key in saved if key in parts.points])
    log.changed_shared.update(SHARED_ROWS)
    if not edited:
        return parts  # Judging afresh might move a timer.
    if restart:
        for key in saved.keys() & parts.points.keys():
            for timer in SILENCE_TIMERS:  # The silence was the station's own.
                parts.points[key].timers.pop(timer, None)
        parts.advance(*restart)
        log.started = log.now
    for event in losses:
        log.append(event)
    parts.rules.start_up()
    watched = (
        p for p in parts.points.values() if p.config.stale_after or p.config.quality_alarm or p.key in saved
    )
    judge_afresh(parts, list(watched))
    parts.blindness.follow_edit(parts.points.values())
    return parts


def apply_edit(parts: Parts, edit: Edit) -> None:
    """Apply an edit to the running engine.

    It touches only the points that it names, so it is quick in a large site.
    """
    old, log = parts.site, parts.log
    edited = parts.edited = parts.edited or Edited()
    removed = [parts.points[key] for key in edit.removed]
    losses: list[Event] = []
    configs, renaming = {**old.points}, Renaming(edit.renamed)
    for point in removed:
        losses += _drop_alarms(parts, point, list(point.alarms.values()), edited)
        del configs[point.key], parts.points[point.key]
        forget_route(parts, point)
        had_value = point.feed_value is not None
        point.forget()
        if had_value:
            log.restate(point)  # Its trend must not carry that value on.
    if renaming:  # The removed points must be gone first, since another may take the name of one.
        parts.site = replace(old, points=configs)
        for event in [*losses, *(_fit_groups(parts) if removed else ())]:
            log.append(event)
        losses, configs = [], renaming.by_key(configs)
        _rename_points(parts, renaming)
        parts.renamings.append(renaming)
    added = {config.name.casefold() for config in edit.points if config.name.casefold() not in configs}
    configs.update((config.name.casefold(), config) for config in edit.points)
    _move_to_end(configs, edit.last)
    for event in renaming.events(configs):
        log.append(event)
    site = parts.site = replace(edit.rest or old, points=configs)
    changed, respelled = [], False
    for config in edit.points:
        key = config.name.casefold()
        point = parts.points.setdefault(key, Point(key, config))
        before, state = point.config, rows.state_name(point)
        point.config, point.limits = config, config.limits
        unwanted = [alarm for alarm in point.alarms.values() if alarm.condition not in config.conditions]
        losses += _drop_alarms(parts, point, unwanted, edited)
        fit_point(parts, point, before.states is None, state, log.now)
        if point.at is None and key in added:
            point.bad_since = log.now
        if point.at is not None and _source(point, before) != _source(point, config):
            log.doubt(point)
            point.forget_source()
        changed.append(point)
        respelled |= before.name != config.name
        edited.alids |= bool(before.alids or config.alids)
    for point in map(parts.point, edit.renamed.values()):
        if point.at is not None:
            log.restate(point)  # Its trend goes on from this value.
    _move_to_end(parts.points, edit.last)
    edited.points += [*removed, *changed]
    edited.reordered |= bool(removed or added or edit.last or renaming)
    edited.alids |= any(point.config.alids for point in removed)
    log.changed.update(dict.fromkeys([*removed, *changed]))

    doubted = _forget_feeds(parts, [point.key for point in removed if point.config.is_link])
    if removed or respelled:
        losses += _fit_groups(parts)
    parts.site = replace(site, groups=parts.stored)
    for event in losses:
        log.append(event)
    if edit.rest or renaming:
        _apply_site_settings(parts, site, renaming)
    for point in [*changed, *doubted]:
        parts.rules.engage(point)
        parts.rules.release(point)
    old_leaders = list(parts.following.followers)
    judge_afresh(parts, [*changed, *doubted, *parts.following.configure(changed)])
    parts.blindness.follow_edit([*removed, *changed, *doubted, *old_leaders, *parts.following.followers])


def _renamed_state(parts: Parts, state: rows.State, renaming: Renaming) -> rows.State:
    """Log the renames that a start has found, and return the saved state under the new names."""
    displaced = (row for key, row in state.points.items() if key in renaming.displaced)
    losses = [
        _removal_event(row.name, a.condition, a.on) for row in displaced for a in row.alarms if a.tripped
    ]
    for event in [*losses, *renaming.events(parts.site.points)]:
        parts.log.append(event)
    return renaming.state(state)


def _rename_points(parts: Parts, renaming: Renaming) -> None:
    """Each point stays the same object, so its alarms, its timers and all that refers to it carry on."""
    log, points, suppression = parts.log, parts.points, parts.suppression
    moving = [points[old.casefold()] for old in renaming.names if old.casefold() in points]
    renamed = renaming.by_key(points)
    points.clear()  # The other parts share this dictionary.
    points.update(renamed)
    for point in moving:
        config = point.config
        if point.key not in points:
            log.changed[Point(point.key, config)] = None  # The row under its old key must go.
        forget_route(parts, point)
        # Its feed found it by its old name, so its value stays good only if that is now its address.
        address = config.address or (config.name if point.feed_name else None)
        point.key, point.config = renaming.key(point.key), replace(renaming.config(config), address=address)
    for alarm in suppression.suppressed:
        renaming.rename_masters(alarm)
        log.changed[alarm.point] = None
    parts.stored = renaming.groups(parts.stored)
    suppression.index(renaming.groups(suppression.online.groups))
    log.changed_shared.update(("stored", "online"))


def known_groups(site: Site, groups: Iterable[Group]) -> tuple[tuple[Group, ...], list[Event]]:
    """Return the groups without the points that the site does not have, and an event for each such point."""
    kept = []
    gone: dict[str, None] = {}
    for group in spell(site, groups):
        missing = [name for name in (group.master, *group.slaves) if not site.find(name)]
        gone.update(dict.fromkeys(missing))
        slaves = tuple(slave for slave in group.slaves if slave not in missing)
        if slaves and group.master not in missing:
            kept.append(replace(group, slaves=slaves) if missing else group)
    text = "removed from the site, and so from the online groups"
    return tuple(kept), [Event(0, 0, EventKind.UPDATE, name, text=text) for name in gone]


def _source(point: Point, config: PointConfig) -> tuple[object, ...]:
    """Return where a value comes from and how it is scaled. Under another source, the last value means nothing."""
    return config.feed or point.feed, config.address, config.scale, config.offset


def _move_to_end(by_key: dict[str, Item], keys: tuple[str, ...]) -> None:
    for key in keys:
        by_key[key] = by_key.pop(key)


def _removal_event(name: str, condition: str, on: bool) -> Event:
    kind, edge = (EventKind.RETURN, "off") if on else (EventKind.RESET, None)
    return Event(0, 0, kind, name, condition, NORMAL, edge=edge, text="removed from the site")


def _drop_alarms(parts: Parts, point: Point, alarms: list[Alarm], edited: Edited) -> list[Event]:
    endings = [
        _removal_event(point.config.name, alarm.condition, alarm.on) for alarm in alarms if alarm.tripped
    ]
    for alarm in alarms:
        if alarm.masters:
            parts.suppression.unsuppress(alarm)
        del point.alarms[alarm.condition]
    edited.alarms += alarms
    return endings


def fit_point(parts: Parts, point: Point, was_analog: bool, state: str | None, now: int) -> None:
    """Keep as much of a point's state as its present configuration has room for."""
    config = point.config
    point.judge_next_sample()
    if was_analog != (config.states is None):
        point.forget_value()
        point.bad_since = now
    if config.rate is None:
        point.rate_base = None
    if config.states is not None:
        if point.wanted not in config.states:
            point.wanted = None
        if point.fed not in config.states:
            point.fed = None
        if point.value is not None and (moved := config.read(state)) not in (None, point.value):
            # Its states were reordered: only the feed can say which is meant.
            point.value, point.fed = moved, None
            parts.log.doubt(point)
        elif point.value is not None and point.value not in config.states and not point.manual:
            parts.log.doubt(point)  # A sample of that state would now be BAD too.
    if point.alarms:
        conditions = config.conditions
        point.alarms = {name: alarm for name, alarm in point.alarms.items() if name in conditions}
    if point.timers:
        _fit_timers(parts, point, now)


def _fit_timers(parts: Parts, point: Point, now: int) -> None:
    """Cancel a point's timers that no longer apply, and give the rest their edited lengths."""
    config = point.config
    lengths = {
        "stale": config.stale_after,
        "control": config.control_timeout,
        "reraise": parts.site.reraise_after,
    }
    for kind, detail in list(point.timers):
        if not _still_runs(point, kind, detail):
            del point.timers[kind, detail]
        elif kind in _ALARM_TIMERS:
            length = config.setting(_ALARM_TIMERS[kind], detail)
            parts.log.timers.change_length(point, (kind, detail), length, now)
        elif (length := lengths.get(kind)) is not None:
            parts.log.timers.change_length(point, (kind, detail), length, now)


def _still_runs(point: Point, kind: str, detail: str) -> bool:
    if kind == "stale":
        return bool(point.config.stale_after)
    if kind == "unheard":
        return point.config.quality_alarm and not point.config.stale_after
    if kind == "control":
        return point.wanted is not None
    alarm = point.alarms.get(detail or kind)
    if kind == "reset" and alarm and alarm.on:
        # A time of 0 turns it off, and does not sound the alarm at once.
        return bool(alarm.setting("reset_time"))
    return kind in ("enable", "check") or alarm is not None


def _forget_feeds(parts: Parts, links: list[str]) -> list[Point]:
    """Mark the points of removed feeds BAD, since nothing else would ever say that they had gone silent."""
    if not links:
        return []
    fed = (point for point in parts.points.values() if point.feed)
    orphans = [point for point in fed if f"{FEED_PREFIX}{point.feed}".casefold() in links]
    for point in orphans:
        forget_route(parts, point)
        point.feed = None
        parts.log.changed[point] = None
        parts.log.doubt(point)
    return orphans


def _fit_groups(parts: Parts) -> list[Event]:
    site, suppression = parts.site, parts.suppression
    stored, _ = known_groups(site, parts.stored)
    online, dropped = known_groups(site, suppression.online.groups)
    if (stored, online) != (parts.stored, suppression.online.groups):
        parts.stored = stored
        suppression.put_online(online)
        parts.log.changed_shared.update(("stored", "online"))
    return dropped


def _apply_site_settings(parts: Parts, site: Site, renaming: Renaming) -> None:
    suppression = parts.suppression
    parts.withholding.site = site
    if suppression.reraise_after != site.reraise_after:
        suppression.reraise_after = site.reraise_after
        suppression.put_online(suppression.online.groups)
        for alarm in suppression.suppressed:
            _fit_timers(parts, alarm.point, parts.log.now)
    parts.rules.configure(site, renaming)
    parts.rules.start_up()


def judge_afresh(parts: Parts, points: list[Point]) -> None:
    parts.quality.watch(points)
    for point in points:
        parts.log.changed[point] = None
        if point.trusted:
            parts.judge.judge(point, point.value)  # Its limits may have changed.
        if point.bad_sample and point.config.quality_alarm:
            parts.life.start(point.alarm("quality"))
        parts.suppression.review(point)
