"""Applies `tune` to the engine. A live station writes its site's file first."""

from collections.abc import Callable

from alarmdesk.commands.command import Tune
from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import PointConfig
from alarmdesk.engine.engine import Engine, Outcome
from alarmdesk.engine.events import EventKind, Refused
from alarmdesk.site.changes import point_change
from alarmdesk.site.tuning import tuned
from alarmdesk.text import condition_text

Tuned = tuple[PointConfig, PointConfig]  # a point before and after


def before_and_after(engine: Engine, tune: Tune) -> Tuned:
    """Work out what a `tune` would make of its point. Raises Refused."""
    old = engine.site.find(tune.point)
    if old is None:
        raise Refused(f"Not tuned: the site has no point {tune.point} now")
    new = tuned(engine.site, old, tune.settings)
    for alarm in engine.point(old.name).each_alarm():
        if alarm.unacknowledged and alarm.condition not in new.conditions:
            raise Refused(
                f"Not tuned: acknowledge its {condition_text(alarm.condition)} alarm first, or that would be lost"
            )
    return old, new


def apply_tune(apply: Callable[[i.Input], Outcome], engine: Engine, tune: Tune, who: str) -> Outcome:
    """Raises Refused."""
    return apply_checked_tune(apply, before_and_after(engine, tune), tune, who)


def apply_checked_tune(apply: Callable[[i.Input], Outcome], checked: Tuned, tune: Tune, who: str) -> Outcome:
    old, new = checked
    change = point_change(old, new)
    if not change:
        return Outcome(f"{tune.point} has those settings already", idle=True)
    apply(i.Log(EventKind.TUNE, f"{change}: {tune.reason}", tune.point, who))
    return apply(i.Edit((new,)))._replace(text=f"{tune.point} tuned: {change}")
