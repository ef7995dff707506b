"""Who has been called about what, so that they can get a follow-up when it is acknowledged or clears."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from alarmdesk.callout.message import Report
from alarmdesk.callout.point_rows import PointRows
from alarmdesk.engine.engine import Engine, Step
from alarmdesk.engine.events import EventKind
from alarmdesk.engine.renaming import Renaming
from alarmdesk.engine.state import Point
from alarmdesk.site.callouts import CalloutList, Destination


@dataclass(frozen=True, slots=True)
class LastSaid:
    """What the latest message said of a point."""

    to: tuple[str, ...]  # the destinations that a call has reached
    acked: bool
    clear: bool
    chatters: bool = (
        False  # It was reported back in alarm, so its ends wait for a call or an acknowledgement.
    )
    acked_by: str | None = (
        None  # An acknowledgement during the call is saved, so that a stop does not lose it.
    )


def is_clear(point: Point) -> bool:
    return not any(alarm.on for alarm in point.alarms.values())


def _is_acked(point: Point) -> bool:
    return all(alarm.acked or alarm.masters or not alarm.tripped for alarm in point.alarms.values())


class FollowUps:
    def __init__(self, engine: Engine, saved: PointRows[LastSaid]) -> None:
        self.last_said = saved
        self._engine = engine
        self._lists: dict[str, CalloutList] = {}
        self._unchecked: dict[str, None] = {}  # points' keys
        self._acked_by = {key: was.acked_by for key, _, was in saved.entries() if was.acked_by}
        self._rename(engine.renamed_at_start)

    def _rename(self, renaming: Renaming) -> None:
        self.last_said.rename(renaming)
        self._acked_by = renaming.by_key(self._acked_by)

    def configure(self, lists: Sequence[CalloutList]) -> None:
        self._lists = {each.name: each for each in lists if each.follow_up}
        for key, name, _ in self.last_said.entries():
            if name not in self._lists:
                self.last_said.put(key, name, None)
        self._unchecked = dict.fromkeys(self.last_said.rows)

    def reached(self, callout: CalloutList, to: Destination, key: str, clear: bool) -> None:
        """Note that a call got through. `clear` is what it said, which may be out of date by now."""
        if callout.name in self._lists:
            was = self.last_said.get(key, callout.name)
            names = tuple(dict.fromkeys((*(was.to if was else ()), to.name)))
            said = LastSaid(names, False, clear, acked_by=self._acked_by.get(key))
            self.last_said.put(key, callout.name, said)
            self._unchecked[key] = None

    def follow(self, step: Step) -> None:
        for renaming in step.renamings:
            self._rename(renaming)
        if self._lists:
            self._unchecked.update(dict.fromkeys(point.key for point in step.points))
            for event in step.events:
                if event.kind in (EventKind.ALARM, EventKind.UNACK) and event.point:
                    self._acked_by.pop(event.point.casefold(), None)
                elif event.kind == EventKind.ACK and event.point:
                    self._acked_by[event.point.casefold()] = ": ".join(filter(None, (event.who, event.text)))

    def due(self) -> Iterator[tuple[CalloutList, Destination, Point, Report]]:
        keys, self._unchecked = self._unchecked, {}
        for callout in self._lists.values():
            yield from self._news(callout, keys)

    def _news(
        self, callout: CalloutList, keys: Iterable[str]
    ) -> Iterator[tuple[CalloutList, Destination, Point, Report]]:
        engine, said = self._engine, self.last_said
        for key in keys:
            was, point = said.get(key, callout.name), engine.points.get(key)
            if was is None or point is None:
                said.put(key, callout.name, None)
                continue
            acked, clear, by = _is_acked(point), is_clear(point), self._acked_by.get(key)
            news = []
            if clear and not was.clear and (acked or not was.chatters):
                news.append("cleared")
            elif was.clear and not clear:
                news.append("is back in alarm")
            if acked and not was.acked:
                news = [*news, f"acknowledged by {by}"] if by else ["had its alarm removed from the site"]
            if acked and clear:
                said.put(key, callout.name, None)
            elif news:
                said.put(key, callout.name, LastSaid(was.to, acked, clear, was.clear or was.chatters))
            if not news:
                continue
            report = Report(point.report, (engine.site.name, f"{point.config.name} {' and '.join(news)}"))
            for each in callout.to:
                if each.name in was.to and each.on_duty(engine.site.zone, engine.wall):
                    yield callout, each, point, report
