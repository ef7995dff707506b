"""Who has been called about what, so that they can get a follow-up when it is acknowledged or clears."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from alarmdesk.callout.message import Report
from alarmdesk.engine.engine import Engine, Step
from alarmdesk.engine.events import EventKind
from alarmdesk.engine.renaming import Renaming
from alarmdesk.engine.state import Point
from alarmdesk.journal.saved import RowKey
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


FOLLOW_UPS = RowKey("follow-ups", dict[str, dict[str, LastSaid]])  # by list's name and point's key


def is_clear(point: Point) -> bool:
    return not any(alarm.on for alarm in point.alarms.values())


def _is_acked(point: Point) -> bool:
    return all(alarm.acked or alarm.masters or not alarm.tripped for alarm in point.alarms.values())


class FollowUps:
    def __init__(self, engine: Engine, saved: dict[str, dict[str, LastSaid]] | None) -> None:
        self.last_said = saved or {}
        self._engine = engine
        self._lists: dict[str, CalloutList] = {}
        self._unchecked: dict[str, None] = {}  # points' keys
        self._acked_by = {
            key: was.acked_by for said in self.last_said.values() for key, was in said.items() if was.acked_by
        }
        self._rename(engine.renamed_at_start)

    def _rename(self, renaming: Renaming) -> None:
        self.last_said = {name: renaming.by_key(said) for name, said in self.last_said.items()}
        self._acked_by = renaming.by_key(self._acked_by)

    def configure(self, lists: Sequence[CalloutList]) -> None:
        self._lists = {each.name: each for each in lists if each.follow_up}
        self.last_said = {name: self.last_said.get(name, {}) for name in self._lists}
        self._unchecked = dict.fromkeys(key for said in self.last_said.values() for key in said)

    def reached(self, callout: CalloutList, to: Destination, key: str, clear: bool) -> None:
        """Note that a call got through. `clear` is what it said, which may be out of date by now."""
        said = self.last_said.get(callout.name)
        if said is not None:
            earlier = said[key].to if key in said else ()
            names = tuple(dict.fromkeys((*earlier, to.name)))
            said[key] = LastSaid(names, False, clear, acked_by=self._acked_by.get(key))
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
        engine, said = self._engine, self.last_said[callout.name]
        for key in keys:
            if key not in said:
                continue
            was, point = said.pop(key), engine.points.get(key)
            if point is None:
                continue
            acked, clear, by = _is_acked(point), is_clear(point), self._acked_by.get(key)
            news = []
            if clear and not was.clear and (acked or not was.chatters):
                news.append("cleared")
            elif was.clear and not clear:
                news.append("is back in alarm")
            if acked and not was.acked:
                news = [*news, f"acknowledged by {by}"] if by else ["had its alarm removed from the site"]
            if not (acked and clear):
                said[key] = LastSaid(was.to, acked, clear, was.clear or was.chatters) if news else was
            if not news:
                continue
            report = Report(point.report, (engine.site.name, f"{point.config.name} {' and '.join(news)}"))
            for each in callout.to:
                if each.name in was.to and each.on_duty(engine.site.zone, engine.wall):
                    yield callout, each, point, report
