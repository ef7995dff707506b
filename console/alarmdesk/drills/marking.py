"""A drill's goals in plain words, and the trainee's marks."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from alarmdesk.commands.command import Cause, Goal, Never, Status
from alarmdesk.desk.drill import Check, DueGoal, Goals, Marking
from alarmdesk.drills.player import Player
from alarmdesk.drills.score import Result
from alarmdesk.drills.script import Line
from alarmdesk.text import SECOND, count, stopwatch

MAX_SHOWN_IN_SECONDS = 180 * SECOND  # A goal that allows longer is shown in minutes.


def _time(length: int, within: int) -> str:
    return f"{round(length / SECOND, 1):g} s" if within <= MAX_SHOWN_IN_SECONDS else stopwatch(length)


def _goal(player: Player, line: Line, goal: Goal, result: Result | None) -> Check:
    allowed = _time(goal.within, goal.within)
    took = result.took if result else None
    if result is None:
        outcome = "due" if line.time <= player.elapsed else "to come"
        detail = f"within {allowed}"
    elif result.failure:
        outcome = "missed"
        detail = f"not done in {allowed}" if result.overdue else result.failure
        if isinstance(goal.command.wanted, Cause):
            detail += f"; it was {goal.point}"
    elif took is None:
        outcome, detail = "carried out", ""
    else:
        outcome, detail = "met", f"{_time(took, goal.within)} of {allowed}"
    points = goal.weight if outcome == "met" else 0
    return Check(line.time, goal.label, outcome, detail, points, goal.weight, took, goal.within)


def _never(player: Player, line: Line, never: Never, result: Result | None) -> Check:
    if result is None:
        return Check(line.time, never.label, "kept" if line.time <= player.elapsed else "to come", "")
    cost = f"costs {count(never.weight, 'point')}" if never.weight else "fails the drill"
    return Check(line.time, never.label, "broken", f"{result.failure}, which {cost}", -(never.weight or 0))


def _check(player: Player, line: Line, result: Result | None) -> Check | None:
    match line.command.wanted:
        case Goal() as goal:
            return _goal(player, line, goal, result)
        case Never() as never:
            return _never(player, line, never, result)
    return None


def checks(player: Player) -> list[Check]:
    """How each goal and `never` line stands. A label that repeats is numbered, so that results can be told apart."""
    results = {result.line.key: result for result in player.score.results}
    found, seen = [], Counter[str]()
    for line in player.scored_lines():
        if check := _check(player, line, results.get(line.key)):
            seen[check.label] += 1
            if seen[check.label] > 1:
                check = replace(check, label=f"{check.label} ({seen[check.label]})")
            found.append(check)
    # Those are the least news, so they go last.
    return sorted(found, key=lambda check: check.outcome == "kept")


def marking(player: Player, found: Sequence[Check]) -> Marking | None:
    if not (player.attended and found):
        return None
    points, possible = max(0, sum(each.points for each in found)), sum(each.weight for each in found)
    forbidden = any(each.outcome == "broken" and not each.points for each in found)
    pass_mark = player.scenario.pass_mark
    if not player.score.closed:
        result = "unfinished"
    elif forbidden or (pass_mark and 100 * points < pass_mark * possible):
        result = "failed"
    else:
        result = "passed" if pass_mark else "finished"
    return Marking(points, possible, pass_mark, result, forbidden)


def goals_now(player: Player) -> Goals | None:
    """What the banner shows a trainee: the goals that are due, and the last that was settled."""
    if not (player.attended and player.scenario.has_goals):
        return None
    due = []
    for line, goal in player.score.awaited:
        wanted, left = goal.command.wanted, line.time + goal.within - player.elapsed
        point_to_look_at = wanted.point if isinstance(wanted, Status) else ""
        due.append(DueGoal(goal.label, left, point_to_look_at, isinstance(wanted, Cause)))
    settled = (_check(player, result.line, result) for result in reversed(player.score.results))
    return Goals(
        tuple(sorted(due, key=lambda each: each.left)),
        next(filter(None, settled), None),
        marking(player, checks(player)) if player.score.closed else None,
        player.scenario.pass_mark,
    )
