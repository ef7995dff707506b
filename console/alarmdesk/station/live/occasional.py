"""Raises those of the station's own alarms that it has only once there has been cause."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from alarmdesk.engine.config import PointConfig, Site
from alarmdesk.engine.engine import Step
from alarmdesk.engine.events import EventKind
from alarmdesk.engine.inputs import Edit
from alarmdesk.journal.saved import RowKey, Saved
from alarmdesk.station.live.own_alarms import OCCASIONAL

if TYPE_CHECKING:
    from alarmdesk.station.live.runtime import Runtime

DESCRIPTIONS = RowKey("descriptions", dict[str, str])  # by the name of each occasional alarm


def occasional_in(site: Site) -> list[PointConfig]:
    found = (site.find(name) for name in OCCASIONAL)
    return [point for point in found if point and point.is_own]


def occasional_saved(saved: Saved) -> list[PointConfig]:
    descriptions, points = saved.rows.get(DESCRIPTIONS) or {}, saved.state.points if saved.state else {}
    return [
        replace(alarm, description=descriptions.get(name, alarm.description))
        for name, alarm in OCCASIONAL.items()
        if name in points
    ]


class OccasionalAlarms:
    def __init__(self, runtime: "Runtime") -> None:
        self._runtime, self._engine = runtime, runtime.engine

    def raise_alarm(self, alarm: PointConfig, description: str = "") -> None:
        """Raise an alarm from `OCCASIONAL`, with a description that says what has happened.

        A notice sounds again each time. Any other stands until `Runtime.set_own_alarm` clears it.
        """
        present, runtime = self._engine.site.find(alarm.name), self._runtime
        if present and not present.is_own:  # The site has taken the name.
            return
        if present != (config := replace(alarm, description=description or alarm.description)):
            runtime.apply(Edit((config,)))
            runtime.put(DESCRIPTIONS, self._descriptions)
        if present and alarm.alarm == "momentary":
            runtime.set_own_alarm(alarm.name, raised=False)
        runtime.set_own_alarm(alarm.name, raised=True)

    def _descriptions(self) -> dict[str, str]:
        return {point.name: point.description for point in occasional_in(self._engine.site)}

    def follow(self, step: Step) -> None:
        """A notice has done its job once someone has acknowledged it."""
        for name in _acknowledged_notices(step):
            if self._engine.point(name).alarm("state").acked:
                self._runtime.set_own_alarm(name, raised=False)


def _acknowledged_notices(step: Step) -> Iterable[str]:
    names = (event.point or "" for event in step.events if event.kind is EventKind.ACK)
    return [name for name in names if name in OCCASIONAL and OCCASIONAL[name].alarm == "momentary"]
