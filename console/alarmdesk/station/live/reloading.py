"""Works out what a reload changes, as edits that are each small enough to hold no alarm up."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

from alarmdesk.engine.config import PointConfig, Site
from alarmdesk.engine.inputs import Edit
from alarmdesk.site import changes
from alarmdesk.site.loader import SiteFile
from alarmdesk.site.renames import Rename, find_renames, renaming_of, unfollowed
from alarmdesk.station.live.occasional import occasional_in
from alarmdesk.station.live.removals import Removals, count_listed
from alarmdesk.station.live.site import still_unlisted, with_unlisted

EDITED_AT_ONCE = 250  # points
MOVED_AT_ONCE = 15_000  # points, to their places in the site's order
_SORTED_AT_ONCE = 5000

# Feeds, rules, groups or the GEM host depend on these settings, so a change to one must come in with the rest of the site.
_shared_settings = attrgetter("name", "states", "feed", "address", "scale", "offset", "alids", "following")


class ReloadPlan(NamedTuple):
    running: Site  # The plan is good for as long as the engine has this site.
    old: SiteFile
    new: SiteFile
    listed: int  # how many points the files list
    adopted: list[PointConfig]
    main: Edit  # It has all that must change at one moment.
    later: list[Edit]  # They change points' own settings, and the points' order.
    renames: list[Rename]
    warnings: list[str]
    removals: Removals  # It is filled in as the edits are applied.


def plan_in_steps(
    running: Site, old: SiteFile, new: SiteFile, adopted: list[PointConfig], absent: Mapping[str, PointConfig]
) -> Iterator[ReloadPlan | None]:
    """Yields None after each small step, and at last the plan."""
    listed = sum(not point.is_own for point in new.site.points.values())
    adopted = still_unlisted(new.site, adopted)
    yield None
    wanted = with_unlisted(new.site, adopted, occasional_in(running))
    removals = Removals(count_listed(running.points))
    yield None
    renames = find_renames(running.points, wanted.points, absent)
    yield None
    warnings = list(unfollowed(running.points, wanted.points, renames))
    renaming, new_names = renaming_of(renames), {each.new.name for each in renames}
    for whole in changes.edit_in_steps(running, wanted, renaming):  # noqa: B007
        yield None
    assert whole
    at_once, can_wait = list(whole.points[:EDITED_AT_ONCE]), list[PointConfig]()
    for number, point in enumerate(whole.points[EDITED_AT_ONCE:], 1):
        before = running.find(point.name)
        if before and point.name not in new_names and _shared_settings(before) == _shared_settings(point):
            can_wait.append(point)
        else:
            at_once.append(point)
        if number % _SORTED_AT_ONCE == 0:
            yield None
    later = [Edit(tuple(can_wait[n : n + EDITED_AT_ONCE])) for n in range(0, len(can_wait), EDITED_AT_ONCE)]
    later += [Edit(last=whole.last[n : n + MOVED_AT_ONCE]) for n in range(0, len(whole.last), MOVED_AT_ONCE)]
    main = replace(whole, points=tuple(at_once), last=())
    yield ReloadPlan(running, old, new, listed, adopted, main, later, renames, warnings, removals)
