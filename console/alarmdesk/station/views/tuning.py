"""What the form for `tune` starts from: a point's settings, and advice if it chatters."""

from collections import defaultdict

from alarmdesk.analysis.counting import RAISES, goes_on
from alarmdesk.analysis.tuning import Cycles, tune
from alarmdesk.desk.views import Advice, HistoryQuery, PointTuning
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import EventKind
from alarmdesk.journal.search import Find
from alarmdesk.site.tuning import advised, settings_of
from alarmdesk.text import condition_text, count

MAX_EVENTS = 2000  # Advice comes from so many of a point's latest events.


async def point_tuning(engine: Engine, find: Find, name: str) -> PointTuning | None:
    point = engine.site.find(name)
    if point is None:
        return None
    cycles: defaultdict[str, Cycles] = defaultdict(Cycles)
    found = await find(HistoryQuery(count=MAX_EVENTS, points=(point.name,)))
    for event in reversed(found.events):
        if event.kind == EventKind.TUNE:  # What came before it was under other settings.
            cycles.clear()
        elif event.kind == EventKind.RETURN:
            cycles[event.condition or ""].off(event)
        elif event.kind in RAISES and goes_on(event):
            cycles[event.condition or ""].on(event)
    advice = []
    for condition, each in cycles.items():
        if tuning := tune(point.name, condition, each):
            alarms = count(tuning.alarms, f"{condition_text(condition)} alarm")
            advice += [
                Advice(key, value, f"{alarms} chattered") for key, value in advised(point, tuning).items()
            ]
    return PointTuning(tuple(settings_of(point).items()), tuple(advice))
