"""`tune`, as far as the engine goes. A live station writes its site's file first."""

from collections.abc import Callable

from alarmdesk.commands.command import Tune
from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import PointConfig, Site
from alarmdesk.engine.engine import Outcome
from alarmdesk.engine.events import Refused
from alarmdesk.site.changes import point_change
from alarmdesk.site.tuning import tuned

Tuned = tuple[PointConfig, PointConfig]  # before and after


def before_and_after(site: Site, tune: Tune) -> Tuned:
    """Raises Refused."""
    if (old := site.find(tune.point)) is None:
        raise Refused(f"Not tuned: the site has no point {tune.point} now")
    return old, tuned(site, old, tune.settings)


def apply_tune(apply: Callable[[i.Input], Outcome], site: Site, tune: Tune, who: str) -> Outcome:
    """Raises Refused."""
    old, new = before_and_after(site, tune)
    if not (change := point_change(old, new)):
        return Outcome(f"{tune.point} has those settings already", idle=True)
    apply(i.Log("tune", f"{change}: {tune.reason}", tune.point, who))
    return apply(i.Edit((new,)))._replace(text=f"{tune.point} tuned: {change}")
