"""Listens to a record as it plays, and takes down what a drill needs: the samples, and what people did."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from alarmdesk.commands.several import as_command
from alarmdesk.drills.as_script import store_lines
from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import PointConfig, Site
from alarmdesk.engine.engine import Engine, Outcome
from alarmdesk.engine.events import Event
from alarmdesk.text import command_text

Write = Callable[[int, PointConfig, float | None], object]  # a sample, with its time from the start
_VERBS = {i.Shelve: "shelve", i.Unshelve: "unshelve", i.Disable: "disable", i.Enable: "enable"}


class Done(NamedTuple):
    """Times are from the start."""

    time: int
    text: str  # that does it in a script
    point: str | None = None
    prompted: int | None = None  # for what a trainee should do too: when the alarm that led to it was listed
    is_ack: bool = False


def count_raises(events: Iterable[Event]) -> Counter[tuple[str | None, str | None]]:
    return Counter((event.point, event.condition) for event in events if event.edge == "on")


class IncidentEngine(Engine):
    def __init__(self, site: Site, now: int) -> None:
        super().__init__(site, now)
        self.known: dict[str, PointConfig] = {}  # the drill's points, by key
        self.done: list[Done] = []
        self.notes: list[tuple[int, str]] = []
        self.answers: dict[tuple[str, str], int] = {}  # how long a point took to follow a control to a state
        self.raised: Counter[tuple[str | None, str | None]] = Counter()
        self.first_alarm: Event | None = None
        self.restarts: list[int] = []
        self.edits: list[int] = []
        self._write: Write | None = None
        self._began = self._elapsed = self._looked_at = self._latest_alarm = 0
        self._listed: dict[tuple[str | None, str | None], int] = {}  # with no condition: all its alarms, anew
        self._states: dict[str, float | None] = {}  # as last written
        self._controls: dict[str, tuple[int, float]] = {}

    def listen(self, write: Write) -> None:
        """From now on."""
        self._write, self._began, self._looked_at = write, self.now, self.seq
        self._learn(self.site.points.values())

    def _learn(self, points: Iterable[PointConfig]) -> None:
        for point in points:
            if not point.is_own:
                self.known.setdefault(point.name.casefold(), point)

    def apply(self, given: i.Input) -> Outcome:
        if self._write is None:
            return super().apply(given)
        stored, site = self.stored, self.site
        if isinstance(given, i.Start | i.Restore):
            self._looked_at = 2**63  # its events may be numbered afresh
        outcome = super().apply(given)
        self._elapsed = max(self._elapsed, self.now - self._began)
        self._follow(self.undrained_since(self._looked_at))
        self._looked_at = self.seq
        match given:
            case i.Readings(_, readings):
                for name, value, _ in readings:
                    self._sample(name, value)
            case i.Act(i.SetValue(name, value)):
                self._sample(name, value)
            case i.Act(i.Store() | i.StoreRow() | i.EraseRow()):
                self.done += [Done(self._elapsed, text) for text in store_lines(stored, self.stored)]
            case i.Act() if not outcome.idle or isinstance(given.action, i.Enable):
                self._acted(given, outcome)
            case i.Start() | i.Restore() | i.Edit():
                if isinstance(given, i.Start):
                    self.restarts.append(self._elapsed)
                elif isinstance(given, i.Edit) and (
                    given.rest or any(map(site.find, (p.name for p in given.points)))
                ):
                    self.edits.append(self._elapsed)
                self._learn(given.points if isinstance(given, i.Edit) else self.site.points.values())
                self._states.clear()
        return outcome

    def _follow(self, events: Sequence[Event]) -> None:
        events = [event for event in events if (event.point or "").casefold() in self.known]
        self.raised.update(count_raises(events))
        for event in events:
            at = max(0, self._elapsed - (self.wall - event.time))
            if event.kind == "alarm" and event.priority and not event.withheld:
                self._listed[event.point, event.condition] = self._latest_alarm = at
                self.first_alarm = self.first_alarm or event
            elif event.kind in ("enable", "unshelve", "unack"):
                self._listed[event.point, None] = at

    def _sample(self, name: str, given: object) -> None:
        if (point := self.known.get(name.casefold())) is None:
            return
        assert self._write
        name, value = point.name, point.read(given)
        if point.is_link:  # which may make the others BAD, and then their next samples are news
            self._states.clear()
        elif point.states is not None and not point.stale_after:
            # A state that is only repeated would undo a trigger's answer to the trainee.
            if name in self._states and self._states[name] == value:
                return
            self._states[name] = value
        self._write(self._elapsed, point, value)
        since, wanted = self._controls.get(name, (0, None))
        if wanted is not None and value == wanted and self._elapsed - since <= point.control_timeout:
            self.answers.setdefault((name, point.show(value)), self._elapsed - since)

    def _acted(self, act: i.Act, outcome: Outcome) -> None:
        action, now = act.action, self._elapsed
        name: str | None = getattr(action, "point", None)
        if (point := self.known.get((name or "").casefold())) is None and name is not None:
            return
        name, prompted = name or "", self._latest_alarm
        match action:
            case i.Acknowledge():
                self._acknowledged(name, [event for event in outcome.events if event.kind == "ack"])
            case i.Disable() | i.Enable() if (flag := action.flag or act.flag) != "user":  # a program's doing
                self.done.append(
                    Done(now, as_command(_VERBS[type(action)], replace(action, flag=flag)), name)
                )
            case i.Shelve() | i.Unshelve() | i.Disable() | i.Enable():
                plain = replace(action, flag=None) if isinstance(action, i.Disable | i.Enable) else action
                self.done.append(Done(now, as_command(_VERBS[type(action)], plain), name, prompted))
            case i.Manual(_, value) if point:
                self.done.append(
                    Done(now, command_text("manual", name, str(point.plain(value))), name, prompted)
                )
            case i.Release():
                self.done.append(Done(now, command_text("release", name), name, prompted))
            case i.Control(_, state) if point:
                self._controls[name] = (now, state)
                self.done.append(Done(now, command_text("control", name, point.show(state)), name, prompted))
            case i.Update():
                self.done.append(Done(now, "update"))
            case i.Note(text) if text:
                self.notes.append((now, f"{name}: {text}" if name else text))

    def _acknowledged(self, name: str, acks: list[Event]) -> None:
        """Slaves that went with their master's own alarm are no goals of their own."""
        own = any(event.point == name for event in acks)
        for event in acks:
            condition = None if event.condition == "state" else event.condition
            listed = max(self._listed.get((event.point, each), 0) for each in (None, event.condition))
            if event.point == name or not own:
                text = command_text("ack", event.point or "", condition=condition)
                self.done.append(Done(self._elapsed, text, event.point, listed, True))
