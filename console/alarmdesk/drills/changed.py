"""An engine that has been given other settings than its inputs say, for what-if."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from alarmdesk.drills.rescaling import Rescaling
from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import Group, PointConfig, Site
from alarmdesk.engine.engine import Engine, Outcome
from alarmdesk.engine.renaming import Renaming
from alarmdesk.site.changes import edit_between
from alarmdesk.site.renames import find_renames, renaming_of
from alarmdesk.text import first_few


@dataclass(frozen=True)
class Change:
    """Settings that hold throughout a what-if. All others follow the inputs, so a reload on the way makes no difference."""

    groups: tuple[Group, ...] | None = None  # the online list
    points: Mapping[str, PointConfig] = field(default_factory=dict)
    rest: Site | None = None  # A site that gives the rules and settings, and any point that they may need.

    def __bool__(self) -> bool:
        return self.groups is not None or bool(self.points) or self.rest is not None

    def before(self, renaming: Renaming) -> "Change":
        """Return the same change under the names that the points had before."""
        old = renaming.reversed()
        return Change(
            self.groups and old.groups(self.groups),
            old.configs(self.points),
            self.rest and old.site(self.rest),
        )

    def keeps(self, key: str) -> bool:
        """Whether a point is in the site even while the inputs have it removed."""
        return key in self.points or bool(self.rest and key in self.rest.points)

    def applied_to(self, site: Site) -> Site:
        if not site.points or not (self.points or self.rest):
            return site
        points = {**site.points, **self.points}
        if self.rest is None:
            return replace(site, points=points)
        points |= {key: point for key, point in self.rest.points.items() if key not in points}
        return replace(self.rest, points=points, groups=site.groups, live=site.live)


def change_between(site: Site, edited: Site, adopting: Collection[str] = ()) -> Change:
    """What `edited` changes in `site`. `adopting` names the feeds that bring points which no file lists."""
    if renaming := renaming_of(find_renames(site.points, edited.points, {})):
        edited = renaming.reversed().site(edited)  # The inputs have the old names.
    edit = edit_between(site, replace(edited, name=site.name, live=site.live))
    points = {point.name.casefold(): point for point in edit.points}
    for key in edit.removed:
        point = site.points[key]
        if not (point.is_own or point.feed in adopting):  # The inputs name it, so it stays with no alarm.
            points[key] = replace(
                point, limits=(), following=(), rate=None, alarm="none", quality_alarm=False
            )
    groups = None if edited.groups == site.groups else edited.groups
    return Change(groups, points, edited if edit.rest else None)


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
        yield f"values play as they came, so a new point or address brings none of its own: {first_few(moved, 5)}"


def _source(point: PointConfig) -> object:
    return point.feed, point.address or point.name


class ChangedEngine(Engine):
    def __init__(self, change: Change, site: Site, now: int, renamings: Sequence[Renaming] = ()) -> None:
        """`renamings` are those that the inputs will bring. The change has the names that follow the last."""
        self._later_changes: list[Change] = []  # The last is for after the next renaming.
        for renaming in reversed(renamings):
            self._later_changes.append(change)
            change = change.before(renaming)
        super().__init__(change.applied_to(site), now)
        self.change = change
        self._recorded_site = site  # This is the site as the inputs have it, without the change.
        self._rescaling = Rescaling(site, change.points)
        self._imposed: object = None  # the engine's online groups, when the change's were last put there
        self._impose_groups()

    def apply(self, given: i.Input) -> Outcome:
        if isinstance(given, i.Start | i.Edit) and given.renamed and self._later_changes:
            self.change = self._later_changes.pop()
        if isinstance(given, i.Start | i.Restore):
            given = self._with_changed_site(given)
        elif isinstance(given, i.Reinstate):
            rows = (row for row in given.points if not self.change.keeps(row.name.casefold()))
            given = replace(given, points=tuple(rows))
        elif isinstance(given, i.Edit):
            given = self._with_change(given)
        elif isinstance(given, i.Readings):
            given = self._rescaling.readings(given)
        outcome = super().apply(given)
        self._impose_groups()
        return outcome

    def _with_change(self, edit: i.Edit) -> i.Edit:
        before, self._imposed = self._recorded_site, None
        self._recorded_site = _edited(before, edit)
        self._rescaling = Rescaling(self._recorded_site, self.change.points)
        resized = len(before.points) != len(self._recorded_site.points)
        if resized or edit.removed or edit.renamed or edit.last or edit.rest:
            return edit_between(
                self.site, self.change.applied_to(self._recorded_site), Renaming(edit.renamed)
            )
        # A large reload is hundreds of edits like this, and comparing the whole site for each would take minutes.
        return i.Edit(
            tuple(point for point in edit.points if point.name.casefold() not in self.change.points)
        )

    def _with_changed_site(self, given: i.Start | i.Restore) -> i.Start | i.Restore:
        self._recorded_site, self._rescaling = given.site, Rescaling(given.site, self.change.points)
        site = self.change.applied_to(given.site)
        if site is given.site:
            return given
        if isinstance(given, i.Restore):
            return i.Restore(site, given.state, edited=True)
        return replace(given, site=site)

    def _impose_groups(self) -> None:
        """Put the change's groups online again, if an input has replaced them."""
        if self.change.groups is not None and self.online is not self._imposed:
            super().apply(i.PutOnline(self.change.groups))
            self._imposed = self.online


def _edited(site: Site, edit: i.Edit) -> Site:
    points = dict(site.points)
    for key in edit.removed:
        del points[key]
    if edit.renamed:
        points = Renaming(edit.renamed).by_key(points)
    points.update((point.name.casefold(), point) for point in edit.points)
    for key in edit.last:
        points[key] = points.pop(key)
    return replace(edit.rest or site, points=points)
