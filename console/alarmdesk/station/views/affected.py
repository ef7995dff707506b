"""What a command on several points would act on, so that it can be shown first."""

import heapq

from alarmdesk.commands.command import Several, Target
from alarmdesk.commands.parsing import parse
from alarmdesk.commands.several import affected
from alarmdesk.commands.words import Mistake
from alarmdesk.desk.views import MOST_AFFECTED, Affected, AffectedRow, Request, Seen
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.inputs import Acknowledge, Disable, Shelve
from alarmdesk.text import area_path, format_duration


def preview(engine: Engine, request: Request, seen: Seen) -> Affected | None:
    try:
        command = parse(request.text, engine.site, request.chosen)
    except Mistake as mistake:
        return Affected((), 0, seen, str(mistake))
    if not isinstance(several := command.wanted, Several):
        return None
    action, how_long = several.action, ""
    if isinstance(action, Disable) and engine.site.live and not action.reason:
        return Affected((), 0, seen, "Give a reason=: the next shift will read it")
    if isinstance(action, Disable | Shelve):
        how_long = f"for {format_duration(action.length)}" if action.length else "until someone enables them"

    def priority(target: Target) -> int:
        config = engine.point(target[0]).config
        return max(map(config.priority_of, [target[1]] if target[1] else config.conditions), default=0)

    def row(target: Target) -> AffectedRow:
        point, condition = engine.point(target[0]), target[1]
        alarm = point.alarms.get(condition or "")
        text, words = (alarm.text, alarm.words) if alarm else (point.config.description, point.words)
        return AffectedRow(point.config.name, condition, priority(target), text, words)

    over = isinstance(action, Acknowledge) and action.over
    targets = list(affected(engine, command.verb, several.targets, over))
    if request.without_area:
        targets = [each for each in targets if not area_path(engine.point(each[0]).config.area)]
    return Affected(
        tuple(map(row, heapq.nlargest(MOST_AFFECTED, targets, priority))),
        len(targets),
        seen,
        "",
        over,
        how_long,
    )
