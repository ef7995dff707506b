"""What a running station says of itself to `alarmdesk health`."""

from alarmdesk.engine.engine import Engine
from alarmdesk.engine.state import Point
from alarmdesk.remote.wire import Trouble


def standing_troubles(engine: Engine) -> list[Trouble]:
    """The station's own alarms and feeds whose cause stands, the most urgent first.

    It goes by what was last reported to each point, so that nothing an operator does to the alarm hides it.
    """
    own = (point for point in engine.points.values() if point.config.is_own or point.config.is_link)
    return sorted((_trouble(point) for point in own if point.last_good), key=lambda each: -each.priority)


def _trouble(point: Point) -> Trouble:
    config = point.config
    return Trouble(config.name, config.priority, f"{config.description} {config.show(point.last_good)}")
