"""Values at which a point is at rest, and at which it alarms."""

from alarmdesk.engine.config import Limit, PointConfig


def _margin(point: PointConfig, limit: Limit) -> float:
    """A distance from a limit that is well clear of its deadband, and of one step of a scaled raw value."""
    deadband = abs(limit.start - limit.end)
    step = 0 if point.scale == 1 else abs(point.scale)
    return max(abs(limit.start) / 10, 2 * deadband, 2 * step) or 1.0


def quiet_value(point: PointConfig) -> float:
    """A value that raises no alarm: the point's `initial`, if that is one."""
    initial = point.initial
    if point.states is not None:
        return initial if initial is not None and initial in point.normal else min(point.normal)
    low = max((limit for limit in point.limits if not limit.upper), key=lambda limit: limit.end, default=None)
    high = min((limit for limit in point.limits if limit.upper), key=lambda limit: limit.end, default=None)
    if initial is not None and (not low or low.end <= initial) and (not high or initial <= high.end):
        return initial
    if low and high:
        return _short((low.end + high.end) / 2)
    if low:
        return _short(low.start + 2 * _margin(point, low))
    if high:
        return _short(high.start - 2 * _margin(point, high))
    return point.offset


def alarming_value(point: PointConfig) -> tuple[str, float] | None:
    """A condition, and a value that violates it alone."""
    if point.states is not None:
        abnormal = [state for state in point.states if state not in point.normal]
        return ("state", abnormal[0]) if abnormal and point.alarm == "sustained" else None
    limits = {limit.condition: limit for limit in point.limits}
    limit = next((limits[each] for each in ("high", "low", "high_high", "low_low") if each in limits), None)
    if limit is None:
        return None
    if beyond := limits.get(f"{limit.condition}_{limit.condition}"):
        return limit.condition, _short((limit.start + beyond.start) / 2)
    return limit.condition, _short(limit.start + _margin(point, limit) * (1 if limit.upper else -1))


def _short(value: float) -> float:
    """Drop the noise of binary arithmetic, since the value is written into a script."""
    return float(f"{value:.12g}")
