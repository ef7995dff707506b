"""What a command on several points would act on, so that it can be shown first."""

import heapq

from alarmdesk.commands.command import Several, Target
from alarmdesk.commands.parsing import parse
from alarmdesk.commands.several import affected
from alarmdesk.commands.words import Mistake
from alarmdesk.desk.views import MOST_AFFECTED, Affected, AffectedRow, Request, Seen
from alarmdesk.engine.engine import Engine


def preview(engine: Engine, request: Request, seen: Seen) -> Affected | None:
    try:
        command = parse(request.text, engine.site, request.chosen)
    except Mistake as mistake:
        return Affected((), 0, seen, str(mistake))
    if not isinstance(several := command.wanted, Several):
        return None

    def priority(target: Target) -> int:
        config = engine.point(target[0]).config
        return max(map(config.priority_of, [target[1]] if target[1] else config.conditions), default=0)

    def row(target: Target) -> AffectedRow:
        point, condition = engine.point(target[0]), target[1]
        alarm = point.alarms.get(condition or "")
        text, words = (alarm.text, alarm.words) if alarm else (point.config.description, point.words)
        return AffectedRow(point.config.name, condition, priority(target), text, words)

    over = getattr(several.action, "over", False)
    targets = list(affected(engine, command.verb, several.targets, over))
    return Affected(
        tuple(map(row, heapq.nlargest(MOST_AFFECTED, targets, priority))), len(targets), seen, only_over=over
    )
