"""A fault in the station's own code is logged, shown on the banner and raised as an alarm."""

from collections.abc import Callable

from alarmdesk import failure_log
from alarmdesk.engine import inputs as i
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import EventKind
from alarmdesk.station.live.occasional import OccasionalAlarms
from alarmdesk.station.live.own_alarms import ENGINE_ALARM
from alarmdesk.text import SECOND

REPEAT_AFTER = 60 * SECOND  # One kind of error is reported no more often than this.


class Faults:
    def __init__(
        self, engine: Engine, apply: Callable[[i.Input], object], occasional: OccasionalAlarms
    ) -> None:
        self._engine, self._apply, self._occasional = engine, apply, occasional
        self._reported_at: dict[type, int] = {}
        self._latest = ""

    @property
    def for_banner(self) -> str:
        """The latest fault, until somebody has acknowledged its alarm."""
        point = self._engine.points.get(ENGINE_ALARM.name)
        seen = point and point.config.is_own and any(alarm.acked for alarm in point.alarms.values())
        return "" if seen else self._latest

    def report(self, error: Exception, point: str | None = None) -> None:
        """`point` is the one whose sample was being judged."""
        now, kind = self._engine.now, type(error)
        failure_log.record("The station failed", error)
        if kind in self._reported_at and now - self._reported_at[kind] < REPEAT_AFTER:
            return  # This also ends the recursion when it is the reporting that fails.
        self._reported_at[kind] = now
        on = f" on a sample of {point}, which is now BAD" if point else ""
        self._latest = f"Station fault: {kind.__name__}{on}.{failure_log.where()}"
        self._apply(i.Log(EventKind.FAULT, self._latest, point))
        self._occasional.raise_alarm(ENGINE_ALARM)
