"""What is disabled, shelved or on manual entry: now, from a station's state, or earlier, from its events."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from alarmdesk.analysis.renames import Mover
from alarmdesk.desk.report import Aside
from alarmdesk.engine.config import PointConfig, Site
from alarmdesk.engine.events import BY_RULE, BY_TIMER, Event, EventKind
from alarmdesk.engine.rows import SavedPoint, State
from alarmdesk.journal.old_wording import facts_of
from alarmdesk.text import SECOND, format_number

# The value of `Aside.what` that each kind of event begins or ends.
_BEGINS = {EventKind.DISABLE: "disabled", EventKind.SHELVE: "shelved", EventKind.MANUAL: "manual"}
_ENDS = {
    EventKind.ENABLE: "disabled",
    EventKind.FLAG: "disabled",
    EventKind.UNSHELVE: "shelved",
    EventKind.RELEASE: "manual",
}
KINDS = (*_BEGINS, *_ENDS, EventKind.CONFIG, EventKind.RENAME)
Held = dict[tuple[str, str], Aside]  # one point's, by `what` and the flag or condition


def in_order(found: Iterable[Aside]) -> tuple[Aside, ...]:
    """Sort the oldest first. A rule's come last, since one rule may hold thousands of points."""
    rules = BY_RULE.values()
    return tuple(sorted(found, key=lambda each: (each.who in rules, each.since or 0, each.point)))


def in_state(point: SavedPoint, config: PointConfig | None, offset: int) -> list[Aside]:
    """Return what a point's saved row has set aside. `offset` is wall time less engine time."""
    due = {(timer.kind, timer.detail): timer.due + offset for timer in point.timers}
    held = [("disabled", flag, aside, due.get(("enable", flag))) for flag, aside in point.flags.items()]
    shelves = [
        ("shelved", a.condition, a.shelf, due.get(("unshelve", a.condition))) for a in point.alarms if a.shelf
    ]
    # Like shelves of all the point's conditions are listed as one.
    if config and len(shelves) == len(config.conditions) and len({each[2:] for each in shelves}) == 1:
        shelves = [("shelved", "", *shelves[0][2:])]
    held += shelves
    if point.manual:
        value = config.show(point.value) if config else point.state or format_number(point.value or 0)
        held.append(("manual", value, point.manual, None))
    area = config.area if config else ""
    return [
        Aside(point.name, area, what, detail, aside.who, aside.reason, aside.since, until)
        for what, detail, aside, until in held
    ]


def _key(aside: Aside) -> tuple[str, str]:
    return aside.what, "" if aside.what == "manual" else aside.detail


def _drop(held: Held, what: str) -> None:
    for key in [key for key in held if key[0] == what]:
        del held[key]


def _begun(event: Event, point: str) -> Aside:
    facts = facts_of(event)
    return Aside(
        point,
        area="",
        what=_BEGINS[event.kind],
        detail=facts.entered or facts.flag or event.condition or "",
        who=event.who or "",
        reason=facts.reason or "",
        since=event.time,
        until=None if facts.length is None else event.time + facts.length,
    )


class Ledger:
    """Follows events to find what was set aside at `moment`, or if that is None, after the last event."""

    def __init__(self, site: Site | None, moment: int | None) -> None:
        self._site, self._moment = site, moment
        self._held: defaultdict[str, Held] = defaultdict(dict)
        self._areas: dict[str, str] = {}
        self._conditions: defaultdict[str, set[str]] = defaultdict(set)
        self._later: defaultdict[str, set[str]] = defaultdict(set)  # what has changed since the moment
        self._movers = Mover(self._held), Mover(self._areas), Mover(self._conditions), Mover(self._later)

    def add(self, event: Event) -> None:
        """Take the next event, oldest first. Those after the moment are needed too."""
        if event.point is None:
            return
        key = event.point.casefold()
        if event.condition:
            self._conditions[key].add(event.condition)
        if event.kind not in KINDS:
            return
        facts = facts_of(event)
        if facts.old_name:
            for mover in self._movers:
                mover.move(event, facts.old_name.casefold(), key)
            self._held[key] = {
                what: replace(each, point=event.point) for what, each in self._held[key].items()
            }
            return
        area_before = area_after = event.area or ""
        if facts.old_area is not None and facts.new_area is not None:
            area_before, area_after = facts.old_area, facts.new_area
        if self._moment is None or event.time <= self._moment:
            self._areas[key] = area_after
            self._follow(event, event.point, self._held[key])
        elif not facts.already_clear:
            self._areas.setdefault(key, area_before)
            what = _BEGINS.get(event.kind) or _ENDS.get(event.kind, "")
            if event.kind in _ENDS and what not in self._later[key]:
                self._infer(event.point, what)
            self._later[key].add(what)

    def _infer(self, point: str, what: str) -> None:
        """Record that a point is known to have been set aside, though the event that began it may be gone."""
        held = self._held[point.casefold()]
        if all(each.what != what for each in held.values()):
            held[what, ""] = Aside(point, "", what)

    def _follow(self, event: Event, point: str, held: Held) -> None:
        kind, facts = event.kind, facts_of(event)
        if kind in _BEGINS:
            aside = _begun(event, point)
            one_flag = kind == EventKind.DISABLE and self._site is not None and not self._site.independent
            if one_flag or (kind == EventKind.SHELVE and not event.condition):
                _drop(held, aside.what)
            held[_key(aside)] = aside
        elif kind == EventKind.FLAG:
            held.pop(("disabled", facts.flag or ""), None)
            self._infer(point, "disabled")
        elif kind == EventKind.UNSHELVE:
            self._unshelve(event, point, held)
        elif kind in _ENDS:
            _drop(held, _ENDS[kind])
        elif facts.removed:
            held.clear()
        elif facts.retyped:
            _drop(held, "manual")

    def _unshelve(self, event: Event, point: str, held: Held) -> None:
        if event.condition:
            if whole := held.pop(("shelved", ""), None):
                config = self._site.find(point) if self._site else None
                for each in config.conditions if config else sorted(self._conditions[point.casefold()]):
                    held.setdefault(("shelved", each), replace(whole, detail=each))
            held.pop(("shelved", event.condition), None)
        elif event.who == BY_TIMER:  # Several came back together, and one with longer to run stays.
            for key, aside in list(held.items()):
                if aside.what == "shelved" and (aside.until or 0) <= event.time + SECOND:
                    del held[key]
        else:
            _drop(held, "shelved")

    def finish(self, end: int, state: State | None) -> list[Aside]:
        """Return what was set aside.

        `state` is the truth for a point that has not changed since, whatever events were purged.
        """
        found = {key: dict(held) for key, held in self._held.items() if state is None or key in self._later}
        for key, point in state.points.items() if state else ():
            config = self._site.find(point.name) if self._site else None
            held = found.setdefault(key, {})
            for aside in in_state(point, config, state.clock.offset if state else 0):
                whole = held.get((aside.what, ""))
                in_time = self._moment is None or (aside.since or 0) <= self._moment
                if in_time and not (whole and whole.since == aside.since):
                    held.setdefault(_key(aside), aside)
        return [
            replace(aside, area=self._areas.get(key) or aside.area or self._area_now(key))
            for key, held in found.items()
            for aside in held.values()
            if aside.until is None or aside.until > end
        ]

    def _area_now(self, key: str) -> str:
        config = self._site.find(key) if self._site else None
        return config.area if config else ""
