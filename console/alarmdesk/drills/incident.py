"""Takes down what a drill needs while a record is played: the samples, and what people did."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from alarmdesk.commands.several import as_command
from alarmdesk.drills.as_script import store_lines
from alarmdesk.drills.start_state import NO_REASON
from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import PointConfig, Site
from alarmdesk.engine.engine import Engine, Outcome
from alarmdesk.engine.events import Event, EventKind
from alarmdesk.engine.renaming import Renaming
from alarmdesk.text import command_text

WriteSample = Callable[[int, PointConfig, float | None], object]  # It takes a time, a point and a value.
_VERBS = {i.Shelve: "shelve", i.Unshelve: "unshelve", i.Disable: "disable", i.Enable: "enable"}


class OperatorAct(NamedTuple):
    """Something that was done during the incident."""

    time: int
    text: str  # the script command that does the same
    point: str | None = None
    # If a trainee should do it too, this is when the alarm that led to it was listed.
    prompted: int | None = None
    is_ack: bool = False


def count_raises(events: Iterable[Event]) -> Counter[tuple[str | None, str | None]]:
    return Counter((event.point, event.condition) for event in events if event.edge == "on")


class IncidentEngine(Engine):
    """An engine that notes what it is given, once `begin` is called. The times that it notes count from then.

    A drill renames nothing, so each point is noted under the name that it first had.
    """

    def __init__(self, site: Site, now: int) -> None:
        super().__init__(site, now)
        self.drill_points: dict[str, PointConfig] = {}  # by key
        self._drill_names: dict[str, str] = {}  # by the key that each point now has
        self.acts: list[OperatorAct] = []
        self.notes: list[tuple[int, str]] = []
        self.control_delays: dict[tuple[str, str], int] = {}  # how long each point took to reach each state
        self.raised: Counter[tuple[str | None, str | None]] = Counter()
        self.first_alarm: Event | None = None
        self.restarts: list[int] = []
        self.edits: list[int] = []
        self._write: WriteSample | None = None
        self._keeps_notes = False
        self._began = self._elapsed = self._followed_seq = self._latest_alarm = 0
        # When each alarm was last listed. A condition of None stands for all of a point's alarms.
        self._listed: dict[tuple[str | None, str | None], int] = {}
        self._written_states: dict[str, float | None] = {}
        self._controls: dict[str, tuple[int, float]] = {}  # the time and state of each point's last control

    def begin(self, write: WriteSample, keep_notes: bool) -> None:
        """Notes, and the reasons that people gave, are taken down only with `keep_notes`."""
        self._keeps_notes = keep_notes
        self._write, self._began, self._followed_seq = write, self.now, self.seq
        self._add_points(self.site.points.values())

    def _add_points(self, points: Iterable[PointConfig]) -> None:
        new = [point for point in points if not (point.is_own or point.name.casefold() in self._drill_names)]
        for point in new:
            name, number = point.name, 1
            while name.casefold() in self.drill_points:  # A point that has been renamed still has it.
                number += 1
                name = f"{point.name}.{number}"
            self._drill_names[point.name.casefold()], self.drill_points[name.casefold()] = name, point
        to_drill = Renaming(self._drill_names if new else {})
        self.drill_points.update((to_drill.key(point.name), to_drill.config(point)) for point in new)

    def _drill_point(self, name: str) -> PointConfig | None:
        return self.drill_points.get(self._drill_names.get(name.casefold(), "").casefold())

    def _in_drill(self, events: Iterable[Event]) -> list[Event]:
        """Return the events of the drill's points, under the drill's names."""
        named = ((event, self._drill_point(event.point or "")) for event in events)
        return [event._replace(point=point.name) for event, point in named if point]

    def apply(self, given: i.Input) -> Outcome:
        if self._write is None:
            return super().apply(given)
        stored, site = self.stored, self.site
        outcome = super().apply(given)
        self._elapsed = max(self._elapsed, self.now - self._began)
        if isinstance(given, i.Start | i.Edit) and given.renamed:
            self._drill_names = Renaming(given.renamed).by_key(self._drill_names)
        if not isinstance(given, i.Start | i.Restore):  # Their events may be numbered afresh.
            self._follow(self._in_drill(self.undrained_since(self._followed_seq)))
        self._followed_seq = self.seq
        match given:
            case i.Readings(_, readings):
                ignored = set(outcome.ignored)  # A drill has no field times, so it would believe these.
                for name, value, stamp in readings:
                    if (name, value, stamp) not in ignored:
                        self._sample(name, value)
            case i.Act(i.SetValue(name, value)):
                self._sample(name, value)
            case i.Act(i.Store() | i.StoreRow() | i.EraseRow()):
                to_drill = Renaming(self._drill_names)
                lines = store_lines(to_drill.groups(stored), to_drill.groups(self.stored))
                self.acts += [OperatorAct(self._elapsed, text) for text in lines]
            case i.Act() if not outcome.idle or isinstance(given.action, i.Enable):
                self._acted(given, outcome)
            case i.Start() | i.Restore():
                if isinstance(given, i.Start):
                    self.restarts.append(self._elapsed)
                self._add_points(self.site.points.values())
                self._written_states.clear()
            case i.Edit():
                changed = [point for point in given.points if site.find(point.name) and not point.is_own]
                if given.rest or given.renamed or changed:
                    self.edits.append(self._elapsed)
                self._add_points(given.points)
                self._written_states.clear()
        return outcome

    def _follow(self, events: Sequence[Event]) -> None:
        self.raised.update(count_raises(events))
        for event in events:
            at = max(0, self._elapsed - (self.wall - event.time))
            if event.kind == EventKind.ALARM and event.priority and not event.withheld:
                self._listed[event.point, event.condition] = self._latest_alarm = at
                self.first_alarm = self.first_alarm or event
            elif event.kind in (EventKind.ENABLE, EventKind.UNSHELVE, EventKind.UNACK):
                self._listed[event.point, None] = at

    def _sample(self, name: str, given: object) -> None:
        if (point := self._drill_point(name)) is None:
            return
        assert self._write
        name, value = point.name, point.read(given)
        if point.is_link:  # A link may make the other points BAD, and then their next samples are news.
            self._written_states.clear()
        elif point.states is not None and not point.stale_after:
            # A state that is only repeated would undo a trigger's answer to the trainee.
            if name in self._written_states and self._written_states[name] == value:
                return
            self._written_states[name] = value
        self._write(self._elapsed, point, value)
        since, wanted = self._controls.get(name, (0, None))
        if wanted is not None and value == wanted and self._elapsed - since <= point.control_timeout:
            self.control_delays.setdefault((name, point.show(value)), self._elapsed - since)

    def _acted(self, act: i.Act, outcome: Outcome) -> None:
        action, now = act.action, self._elapsed
        name: str = getattr(action, "point", None) or ""
        if point := self._drill_point(name):
            name, action = point.name, replace(action, point=point.name)  # type: ignore[arg-type]
        elif name:
            return
        if isinstance(action, i.Disable | i.Shelve) and action.reason and not self._keeps_notes:
            action = replace(action, reason=NO_REASON)

        def add_goal(text: str) -> None:
            self.acts.append(OperatorAct(now, text, name, self._latest_alarm))

        match action:
            case i.Acknowledge():
                self._acknowledged(name, self._in_drill(e for e in outcome.events if e.kind == EventKind.ACK))
            case i.Disable() | i.Enable():
                verb, flag = _VERBS[type(action)], action.flag or act.flag
                if flag == "user":
                    add_goal(as_command(verb, replace(action, flag=None)))
                else:  # A program did it, so the drill's script will.
                    self.acts.append(OperatorAct(now, as_command(verb, replace(action, flag=flag)), name))
            case i.Shelve() | i.Unshelve():
                add_goal(as_command(_VERBS[type(action)], action))
            case i.Manual(_, value) if point:
                add_goal(command_text("manual", name, str(point.plain(value))))
            case i.Release():
                add_goal(command_text("release", name))
            case i.Control(_, state) if point:
                self._controls[name] = (now, state)
                add_goal(command_text("control", name, point.show(state)))
            case i.Update():
                self.acts.append(OperatorAct(now, "update"))
            case i.Note(text) if text and self._keeps_notes:
                self.notes.append((now, f"{name}: {text}" if name else text))

    def _acknowledged(self, name: str, acks: list[Event]) -> None:
        """Slaves that went with their master's own alarm are no goals of their own."""
        own = any(event.point == name for event in acks)
        for event in acks:
            condition = None if event.condition == "state" else event.condition
            listed = max(self._listed.get((event.point, each), 0) for each in (None, event.condition))
            if event.point == name or not own:
                text = command_text("ack", event.point or "", condition=condition)
                self.acts.append(OperatorAct(self._elapsed, text, event.point, listed, is_ack=True))
