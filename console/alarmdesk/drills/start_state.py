"""The file that holds how a site stood when a drill that was cut from its record begins."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from alarmdesk.engine.config import Site
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Event, EventKind
from alarmdesk.engine.inputs import Restore
from alarmdesk.engine.rows import SavedTimer, State
from alarmdesk.engine.state import SetAside
from alarmdesk.problems import BadInput, Problem
from alarmdesk.readers.tables import read_text
from alarmdesk.recorder.lines import plain, typed

FORMAT = 1
FORMAT_KEY = "alarmdesk_state"
MAX_BYTES = 500 * 2**20
SOMEONE, NO_REASON = "operator", "left out"  # These stand for a name, and for a reason where one is needed.


@dataclass(frozen=True)
class StartState:
    state: State  # Its engine time is wall time.
    links: tuple[str, ...]  # These points stand for feeds: when one is DOWN, its feed's points are BAD.

    @property
    def time(self) -> int:
        return self.state.clock.now

    def with_links(self, site: Site) -> Site:
        keys = {name.casefold() for name in self.links} & site.points.keys()
        return replace(
            site, points={**site.points, **{key: replace(site.points[key], is_link=True) for key in keys}}
        )

    def restore_under(self, site: Site) -> Restore:
        """The site's files have the last word, so that a trainer's edits of limits and groups hold."""
        return Restore(site, replace(self.state, stored=site.groups, online=site.groups), edited=True)

    def waiting_alarms(self, site: Site) -> Iterator[Event]:
        """An event for each alarm that nobody has acknowledged, as if it had been raised at the start."""
        for row in self.state.points.values():
            for alarm in row.alarms:
                if (point := site.find(row.name)) and alarm.tripped and not (alarm.acked or alarm.masters):
                    priority, withheld = point.priority_of(alarm.condition), bool(alarm.shelf or row.flags)
                    yield Event(
                        0,
                        self.time,
                        EventKind.ALARM,
                        point.name,
                        alarm.condition,
                        None,
                        priority,
                        withheld=withheld,
                    )

    def as_text(self) -> str:
        return json.dumps({FORMAT_KEY: FORMAT, **plain(self)}) + "\n"


def start_state_of(engine: Engine) -> StartState:
    """The engine's state, with every time in it moved from engine time to wall time."""
    state, offset = engine.save(), engine.wall - engine.now

    def moved(time: int | None) -> int | None:
        return None if time is None else time + offset

    def timers(saved: list[SavedTimer]) -> list[SavedTimer]:
        return [replace(timer, due=timer.due + offset) for timer in saved]

    state.clock.now, state.clock.offset = engine.wall, 0
    state.clock.floods.last += offset
    state.stored = state.online = ()
    for rule in state.rules.values():
        rule.timers = timers(rule.timers)
    for key, row in list(state.points.items()):
        if engine.points[key].config.is_own:
            del state.points[key]
            continue
        row.feed, row.timers = engine.points[key].feed_name, timers(row.timers)
        row.at, row.armed_at, row.listed_at = moved(row.at), moved(row.armed_at), row.listed_at + offset
        row.blind, row.late, row.late_since = False, None, None  # Only a live station has a use for these.
        if row.rate_base:
            row.rate_base.time += offset
        for alarm in row.alarms:
            alarm.on_at, alarm.starts = alarm.on_at + offset, tuple(time + offset for time in alarm.starts)
    return StartState(state, tuple(point.name for point in engine.site.points.values() if point.is_link))


def remove_names_and_notes(state: State) -> None:
    """Take out who did what, and all that they typed. What a rule set aside is described by the site, and stays."""

    def anonymous(aside: SetAside) -> SetAside:
        return aside if aside.by_rule else SetAside(SOMEONE, aside.since, aside.reason and NO_REASON)

    for row in state.points.values():
        row.note, row.manual = None, row.manual and anonymous(row.manual)
        row.flags = {flag: anonymous(aside) for flag, aside in row.flags.items()}
        for alarm in row.alarms:
            alarm.shelf = alarm.shelf and anonymous(alarm.shelf)
            alarm.acked_by = alarm.acked_by and anonymous(alarm.acked_by)


def read_start_state(path: Path, site: Site) -> StartState:
    """Raises BadInput."""
    try:
        fields = json.loads(read_text(path, MAX_BYTES))
        if fields[FORMAT_KEY] > FORMAT:
            raise BadInput(
                Problem(str(path), None, f"it has format {fields[FORMAT_KEY]}, from a newer alarmdesk")
            )
        found = typed(fields, StartState)
        # Trying it now shows any damage before the drill plays.
        Engine(site, found.time).apply(found.restore_under(found.with_links(site)))
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError) as error:
        message = f"this is not a state as `alarmdesk drill` writes it: {str(error)[:100]}"
        raise BadInput(Problem(str(path), getattr(error, "lineno", None), message)) from None
    return found
