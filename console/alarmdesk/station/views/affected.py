"""What a command on several points would act on, so that it can be shown first."""

import heapq

from alarmdesk.commands.command import Several, Target
from alarmdesk.commands.parsing import parse
from alarmdesk.commands.several import affected
from alarmdesk.commands.words import Mistake
from alarmdesk.desk.views import MAX_AFFECTED, Affected, AffectedRow, Request, Seen
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.inputs import Acknowledge, Disable, Shelve
from alarmdesk.station.views.describe import brief_words
from alarmdesk.text import area_path, format_duration


def preview(engine: Engine, request: Request, seen: Seen) -> Affected | None:
    try:
        command = parse(request.text, engine.site, request.chosen)
    except Mistake as mistake:
        return Affected((), 0, seen, str(mistake))
    several = command.wanted
    if not isinstance(several, Several):
        return None
    action, how_long = several.action, ""
    if isinstance(action, Disable) and engine.site.live and not action.reason:
        return Affected((), 0, seen, "Give a reason=: the next shift will read it")
    if isinstance(action, Disable | Shelve):
        how_long = f"for {format_duration(action.length)}" if action.length else "until someone enables them"

    def priority(target: Target) -> int:
        name, condition = target
        config = engine.point(name).config
        return max(map(config.priority_of, [condition] if condition else config.conditions), default=0)

    def row(target: Target) -> AffectedRow:
        name, condition = target
        point = engine.point(name)
        alarm = point.alarms.get(condition or "")
        config = point.config
        description = config.description or (config.name if alarm else "")
        words = alarm.words if alarm else point.words
        return AffectedRow(config.name, condition, priority(target), description, brief_words(words))

    over = isinstance(action, Acknowledge) and action.over
    targets = list(affected(engine, command.verb, several.targets, over))
    if request.without_area:
        targets = [each for each in targets if not area_path(engine.point(each[0]).config.area)]
    rows = tuple(map(row, heapq.nlargest(MAX_AFFECTED, targets, priority)))
    return Affected(rows, len(targets), seen, only_over=over, how_long=how_long)
