"""What the form for `tune` starts from: a point's settings, and advice if it chatters."""

from collections import defaultdict
from collections.abc import Callable

from alarmdesk.analysis.counting import RAISES, goes_on
from alarmdesk.analysis.tuning import Cycles, tune
from alarmdesk.desk.views import Advice, HistoryQuery, PointTuning
from alarmdesk.engine.engine import Engine
from alarmdesk.journal.search import Found
from alarmdesk.site.tuning import advised, settings_of
from alarmdesk.text import condition_text, count

LOOKED_AT = 2000  # of its latest events


def point_tuning(engine: Engine, find: Callable[[HistoryQuery], Found], name: str) -> PointTuning | None:
    if (point := engine.site.find(name)) is None:
        return None
    cycles: defaultdict[str, Cycles] = defaultdict(Cycles)
    for event in reversed(find(HistoryQuery(count=LOOKED_AT, points=(point.name,))).events):
        if event.kind == "tune":  # what came before it tells of other settings
            cycles.clear()
        elif event.kind == "return":
            cycles[event.condition or ""].off(event)
        elif event.kind in RAISES and goes_on(event):
            cycles[event.condition or ""].on(event)
    advice = [
        Advice(key, value, f"{count(found.alarms, f'{condition_text(condition)} alarm')} chattered")
        for condition, each in cycles.items()
        if (found := tune(point.name, condition, each))
        for key, value in advised(point, found).items()
    ]
    return PointTuning(tuple(settings_of(point).items()), tuple(advice))
