"""An engine that has been given other settings than its inputs say, for what-if."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace

from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import Group, PointConfig, Site
from alarmdesk.engine.engine import Engine, Outcome
from alarmdesk.site.changes import edit_between
from alarmdesk.text import first_few


@dataclass(frozen=True)
class Change:
    """It holds throughout. All else follows the inputs, so that a reload on the way is no part of the difference."""

    groups: tuple[Group, ...] | None = None  # online
    points: Mapping[str, PointConfig] = field(default_factory=dict)
    rest: Site | None = None  # whose rules and settings are taken, and any point that they may need

    def __bool__(self) -> bool:
        return self.groups is not None or bool(self.points) or self.rest is not None

    def applied_to(self, site: Site) -> Site:
        if not site.points or not (self.points or self.rest):
            return site
        points = {**site.points, **self.points}
        if self.rest is None:
            return replace(site, points=points)
        points |= {key: point for key, point in self.rest.points.items() if key not in points}
        return replace(self.rest, points=points, groups=site.groups, live=site.live)


def change_between(site: Site, edited: Site, adopting: Collection[str] = ()) -> Change:
    """`adopting` are the feeds that bring points which no file lists."""
    edit = edit_between(site, replace(edited, name=site.name, live=site.live))
    points = {point.name.casefold(): point for point in edit.points}
    for key in edit.removed:
        point = site.points[key]
        if not (point.is_own or point.feed in adopting):  # it stays, with no alarm, since the inputs name it
            points[key] = replace(
                point, limits=(), following=(), rate=None, alarm="none", quality_alarm=False
            )
    return Change(
        None if edited.groups == site.groups else edited.groups, points, edited if edit.rest else None
    )


def warnings_about(change: Change, site: Site) -> Iterator[str]:
    """Say why a what-if may not show what the person who edited the site expects."""
    if not change:
        yield "this file changes nothing in the site as it last ran in that time"
    moved = [
        point.name
        for key, point in change.points.items()
        if key not in site.points or _source(point) != _source(site.points[key])
    ]
    if moved:
        yield f"values play as they came, so a new point, address or scale brings none of its own: {first_few(moved, 5)}"


def _source(point: PointConfig) -> object:
    return point.feed, point.address, point.scale, point.offset


class ChangedEngine(Engine):
    def __init__(self, change: Change, site: Site, now: int) -> None:
        super().__init__(change.applied_to(site), now)
        self.change, self._unchanged = change, site
        self._online: object = None
        self._keep_groups()

    def apply(self, given: i.Input) -> Outcome:
        if isinstance(given, i.Start | i.Restore):
            self._unchanged, site = given.site, self.change.applied_to(given.site)
            if site is not given.site:
                given = (
                    i.Restore(site, given.state, True)
                    if isinstance(given, i.Restore)
                    else replace(given, site=site)
                )
        elif isinstance(given, i.Edit):
            points = {**self._unchanged.points, **{point.name.casefold(): point for point in given.points}}
            for key in given.removed:
                del points[key]
            for key in given.last:
                points[key] = points.pop(key)
            self._unchanged, self._online = replace(given.rest or self._unchanged, points=points), None
            given = edit_between(self.site, self.change.applied_to(self._unchanged))
        outcome = super().apply(given)
        self._keep_groups()
        return outcome

    def _keep_groups(self) -> None:
        if self.change.groups is not None and self.online is not self._online:
            super().apply(i.PutOnline(self.change.groups))
            self._online = self.online
