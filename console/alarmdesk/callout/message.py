"""What a call says, and how that is fitted to a service's limit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from alarmdesk.engine.engine import Engine
from alarmdesk.engine.explain import clock_text
from alarmdesk.engine.state import Alarm, Point, most_urgent
from alarmdesk.text import condition_text, count

MAX_REPORTS = 50  # in one message
SHORTEST_REPORT = 30  # characters


@dataclass(frozen=True)
class Report:
    status: str  # the point's status report
    details: tuple[str, ...] = ()
    guidance: str = ""


@dataclass(frozen=True)
class Message:
    title: str
    reports: tuple[Report, ...]  # the most urgent first
    others: int = 0  # points that are only counted
    link: str = ""


def report(engine: Engine, point: Point, held: Sequence[Alarm]) -> Report:
    """Describe a point that has an unacknowledged alarm.

    `held` are the suppressed alarms for whose sake it is sent.
    """
    own = sorted((a for a in point.each_alarm() if a.unacknowledged), key=lambda a: (-a.own_priority, -a.seq))
    config, conditions = point.config, " and ".join(condition_text(alarm.condition) for alarm in own)
    details = [
        engine.site.name,
        f"priority {own[0].own_priority}",
        f"{config.name} {conditions}",
        f"since {clock_text(engine, own[0].since, with_zone=True)}",
        config.area,
    ]
    status, guidance = point.report, own[0].setting("guidance")
    if config.is_own and not own[0].on:  # Its guidance would say that it is still failing.
        guidance = ""
    if worst := most_urgent(held):
        slave = worst.point.config
        where = f" in {slave.area}" if slave.area else ""
        named = f"{slave.name} {worst.text}" if slave.description else worst.text
        others = f" and {len(held) - 1:,} more" if len(held) > 1 else ""
        status += f"\nHolds priority {worst.own_priority} {named}{where}{others}"
        if advice := worst.setting("guidance"):
            guidance = f"{guidance}\n{slave.name}: {advice}".lstrip()
    return Report(status, tuple(filter(None, details)), guidance)


def title(engine: Engine, points: Sequence[Point], what: str = "", others: int = 0) -> str:
    total = len(points) + others
    return f"{engine.site.name}: {what}{points[0].config.name if total == 1 else count(total, 'alarm')}"


def fit(message: Message, fits: Callable[[str], bool]) -> str:
    """Return a text with as many reports as there is room for, and then as much of their guidance."""
    reports = message.reports

    def text(shown: Sequence[Report], guided: Sequence[Report] = (), link: str = message.link) -> str:
        lines = [
            line
            for each in shown
            for line in (each.status, ", ".join(each.details), each.guidance if each in guided else "")
        ]
        rest = len(reports) + message.others - len(shown)
        return "\n".join(filter(None, [*lines, f"and {rest:,} more" if rest else "", link]))

    size = next((n for n in range(len(reports), 0, -1) if fits(text(reports[:n]))), 0)
    if size:
        guided: list[Report] = []
        for each in reports[:size]:
            if each.guidance and fits(text(reports[:size], [*guided, each])):
                guided.append(each)
        return text(reports[:size], guided)
    # Not even one is whole. Its details give way first, then the middle of its words, and last the link.
    status, details = reports[0].status, reports[0].details
    shorter = [Report(status, details[:n]) for n in reversed(range(len(details)))]
    own, _, holds = status.partition("\n")
    for half in range(min(max(len(own), len(holds)), 2000) // 2, SHORTEST_REPORT // 2 - 1, -1):
        start = f"{own[:half]}...{own[-half:]}" if len(own) > 2 * half + 3 else own
        shorter.append(Report(f"{start}\n{holds[: 2 * half]}".rstrip()))
    tries = (text([each], link=link) for link in (message.link, "") for each in shorter)
    return next(filter(fits, tries), own[-SHORTEST_REPORT:])
