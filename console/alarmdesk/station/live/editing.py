"""Keeps a live station's site: takes edits in, says in the history what they changed, and writes STORE out."""

import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from alarmdesk.commands.command import Tune
from alarmdesk.commands.tune import Tuned, apply_checked_tune, before_and_after
from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import Group, PointConfig, Site
from alarmdesk.engine.engine import Outcome
from alarmdesk.engine.events import EventKind, Refused
from alarmdesk.engine.renaming import NO_RENAMING, Renaming
from alarmdesk.engine.state import Point
from alarmdesk.journal import files
from alarmdesk.journal.kept_site import (
    ADOPTED,
    NAMES_IN_BACKUP,
    TABLES,
    KeptPoints,
    PendingEdits,
    pending_edits,
)
from alarmdesk.journal.removed_points import RemovedPoints
from alarmdesk.journal.saved import Saved
from alarmdesk.problems import BadInput
from alarmdesk.site import changes
from alarmdesk.site.loader import GroupFile, SiteFile
from alarmdesk.site.point_files import edit_point
from alarmdesk.site.renames import Rename, renaming_of
from alarmdesk.site.secrets import NoSecret
from alarmdesk.site.store import store, write_beside_groups
from alarmdesk.station.live.loading import load_in_worker
from alarmdesk.station.live.occasional import occasional_in
from alarmdesk.station.live.own_alarms import EDIT_NOTICE
from alarmdesk.station.live.reloading import ReloadPlan, plan_in_steps
from alarmdesk.station.live.removals import NAMES_IN_ALARM, Removals, as_saved, count_listed
from alarmdesk.station.live.runtime import Runtime
from alarmdesk.text import count
from alarmdesk.turns import give_way
from alarmdesk.workers import Worker

WHILE_STOPPED = "site file"  # who made an edit that a start finds
SHOWN = 50  # problems or warnings in an answer


Changing = list[
    tuple[Point, PointConfig | None]
]  # points before an edit, with their new settings if they stay


class WrittenTune(NamedTuple):
    point: Tuned
    group_files: tuple[GroupFile, ...]  # one of which may also hold the point


def edits_while_stopped(
    file: SiteFile, saved: Saved, absent: Mapping[str, PointConfig], recovered: Site | None
) -> PendingEdits:
    """Raises BadInput. A journal that has kept no site yet has nothing to compare with."""
    path = file.state / files.NAME
    try:
        with closing(files.open_file(path)) as journal:
            return pending_edits(journal.db, file, saved.rows, absent, recovered)
    except (ValueError, TypeError, sqlite3.Error) as error:
        raise files.Damaged(path, f"its site cannot be read: {error}") from None


class SiteKeeper:
    """`adopted` are the points that the site does not list, and that a tool has reported."""

    def __init__(
        self, runtime: Runtime, file: SiteFile, adopted: list[PointConfig], removed: RemovedPoints
    ) -> None:
        self.file = file
        # Each of these takes in a reloaded site, and returns what went wrong.
        self.after_edit: list[Callable[[SiteFile, i.Edit], Sequence[str]]] = []
        self._runtime, self._engine, self._adopted = runtime, runtime.engine, adopted
        self._kept, self._removed = KeptPoints(), removed
        runtime.writer.tables += [self._kept, removed]

    def note_edits_while_stopped(self, pending: PendingEdits, saved: Saved) -> None:
        """Do for the edits that a start has found what a reload does for its own."""
        edits, renames = changes.apart_from(pending.edits, pending.renames), pending.renames
        self._kept.start_from(pending.packed)
        if saved.rows.get(NAMES_IN_BACKUP) is not None:
            self._runtime.remove(NAMES_IN_BACKUP.name)
        self._audit(edits, saved.rows.get(TABLES), self.file, WHILE_STOPPED)
        self._log_changes(changes.rename_changes(renames), WHILE_STOPPED)
        if (state := saved.state) is None:
            return
        if (adopted := saved.rows.get(ADOPTED) or []) != self._adopted:
            self._keep_adopted(self._adopted)
        dropped = [changes.PointEdit(each, None) for each in adopted if not self._engine.site.find(each.name)]
        pairs = [*edits, *changes.apart_from(dropped, renames), *((each.old, each.new) for each in renames)]
        before = [(as_saved(old, state), new) for old, new in pairs if old]
        edited = (new for _, new in pairs if new)
        if back := self._exchange_states(before, state.online, edited, pending.old, renames):
            self._runtime.apply(back)
        if before and (removals := Removals(count_listed(pending.old))).add(before):
            self._tell_of(removals, EventKind.START)

    def store_file_groups(self, who: str) -> None:
        """Groups that were edited by hand count as stored, and wait for UPDATE."""
        if self.file.site.groups != self._engine.stored:
            self._runtime.apply(i.Act(i.Store(self.file.site.groups), who))

    # Each command that uses the site's files has two halves. A worker does the first, and the second takes its result.

    async def write_groups(self, action: i.Storing, worker: Worker) -> tuple[GroupFile, ...]:
        """Returns the files as they now stand. Raises Refused or WorkerFailed."""
        return await worker.run(partial(store, self.file.group_files, self._engine.stored_after(action)))

    def store(self, written: tuple[GroupFile, ...], who: str) -> str:
        self.file = replace(self.file, group_files=written)
        groups = tuple(group for file in written for group in file.groups)
        return self._runtime.apply(i.Act(i.Store(groups), who)).text

    async def write_tune(self, tune: Tune, worker: Worker) -> WrittenTune:
        """Write the settings into the file that holds the point. Raises Refused or WorkerFailed."""
        old, new = before_and_after(self._engine, tune)
        if not changes.point_change(old, new):
            return WrittenTune((old, new), self.file.group_files)
        edited = await worker.run(partial(edit_point, self.file.path, old, tune.settings))
        # An alarm may have come while the site was being read.
        checked = before_and_after(self._engine, tune)
        texts_only = [file._replace(groups=()) for file in self.file.group_files]
        written = await worker.run(partial(write_beside_groups, texts_only, edited))
        files = (
            file._replace(text=now.text) for file, now in zip(self.file.group_files, written, strict=True)
        )
        return WrittenTune(checked, tuple(files))

    def tune(self, tune: Tune, written: WrittenTune, who: str) -> Outcome:
        """It cannot be refused any longer, since the file has it."""
        old, new = written.point
        if changes.point_change(old, new):
            site = replace(self.file.site, points={**self.file.site.points, new.name.casefold(): new})
            self.file = replace(self.file, site=site, group_files=written.group_files)
            self._kept.add([changes.PointEdit(old, new)])
        return apply_checked_tune(self._runtime.apply, written.point, tune, who)

    async def plan_reload(self, worker: Worker) -> ReloadPlan:
        """Raises BadInput."""
        edited = await load_in_worker(self.file, worker)
        for plan in self._plan_in_steps(edited):
            if plan:
                return plan
            await give_way()
        raise AssertionError("the steps end with a plan")

    def _plan_in_steps(self, edited: SiteFile) -> Iterator[ReloadPlan | None]:
        absent = self._removed.configs(self._engine.now)
        return plan_in_steps(self._engine.site, self.file, edited, self._adopted, absent)

    def reload(self, planned: Callable[[], ReloadPlan], who: str) -> tuple[str, ReloadPlan]:
        """Apply a plan's main edit. Returns the answer, and the plan for `finish_reload`. Raises Refused."""
        plan = self._checked(planned, who)
        if plan.running is not self._engine.site:  # A tool's point has been adopted since, for example.
            plan = next(filter(None, self._plan_in_steps(plan.new)))
        text = f"Site reloaded: {count(plan.listed, 'point')}"
        self._runtime.log(EventKind.RELOAD, text, who=who)
        # The file may have come to list an adopted point just as it is, which the engine takes for no change.
        changed = [*plan.main.points, *self._adopted]
        self._keep_adopted(plan.adopted)
        self.file = plan.new
        gone = [*plan.main.removed, *(name.casefold() for name in plan.main.renamed)]
        edits = changes.point_edits(plan.old.site, plan.new.site, changed, gone)
        self._kept.add(edits)
        self._audit(changes.apart_from(edits, plan.renames), plan.old.tables, plan.new, who)
        if plan.renames:
            self._runtime.drain()  # The listeners must hear of earlier events while their names still hold.
        online, before = self._engine.online.groups, self._before_edit(plan.main)
        back = self._exchange_states(before, online, plan.main.points, plan.running.points, plan.renames)
        has_removed = plan.removals.add(before)
        self._runtime.apply(plan.main)
        self._log_changes(changes.rename_changes(plan.renames), who)
        self.store_file_groups(who)
        if back:
            self._runtime.apply(back)
        if has_removed:
            self._tell_of(plan.removals, EventKind.RELOAD)
        troubles = [trouble for follow in self.after_edit for trouble in follow(plan.new, plan.main)]
        for trouble in troubles:
            self._runtime.log(EventKind.RELOAD, trouble)
        if self._engine.stored != self._engine.online.groups:
            text += ". The stored groups differ from those online, and wait for UPDATE"
        return "\n".join([text, *troubles, *map(str, [*plan.warnings, *plan.new.warnings][:SHOWN])]), plan

    async def finish_reload(self, plan: ReloadPlan, who: str, is_running: Callable[[], bool]) -> None:
        """Apply the later edits, with alarms between them. If the station stops first, its next start finds the rest."""
        for edit in plan.later:
            await give_way()
            if not is_running():
                return
            self._runtime.tick()
            edits = changes.point_edits(plan.old.site, plan.new.site, edit.points, ())
            self._kept.add(edits)
            self._log_changes(changes.changes(edits, {}, {}), who)
            has_removed = plan.removals.add(self._before_edit(edit))
            self._runtime.apply(edit)
            if has_removed:
                self._tell_of(plan.removals, EventKind.RELOAD)
            self._runtime.drain_and_commit()
            await self._runtime.wait_for_room()
        if plan.removals and plan.later and is_running():
            # The alarm was added before the points were put in order, and belongs after them.
            self._runtime.apply(i.Edit(last=tuple(alarm.name for alarm in occasional_in(self._engine.site))))

    def _before_edit(self, edit: i.Edit) -> Changing:
        points, settings = self._engine.points, {new.name.casefold(): new for new in edit.points}
        by_old_key = Renaming(edit.renamed).reversed().by_key(settings)
        staying = [(points[key], new) for key, new in by_old_key.items() if key in points]
        return [*((points[key], None) for key in edit.removed), *staying]

    def _exchange_states(
        self,
        before: Changing,
        online: Sequence[Group],
        edited: Iterable[PointConfig],
        old: Mapping[str, PointConfig],
        renames: Sequence[Rename],
    ) -> i.Reinstate | None:
        """Keep the state of the points that go. Returns the input that gives those that come back theirs."""
        back = self._removed.take(edited, renaming_of(renames), old, self._engine.now)
        self._removed.keep((point for point, new in before if new is None), online, self._engine.now)
        return back

    def _tell_of(self, removals: Removals, kind: EventKind) -> None:
        self._runtime.log(kind, removals.describe())
        self._runtime.occasional.raise_alarm(EDIT_NOTICE, removals.describe(NAMES_IN_ALARM))

    def adopt(self, points: Sequence[PointConfig]) -> None:
        names = ", ".join(point.name for point in points[:10]) + (", ..." if len(points) > 10 else "")
        self._runtime.tick()
        self._runtime.log(
            EventKind.RELOAD, f"Added {names}, which the site does not list", who=f"feed {points[0].feed}"
        )
        new = [point for point in points if not self._engine.site.find(point.name)]
        self._keep_adopted([*self._adopted, *new])
        self._runtime.apply(i.Edit(tuple(new)))
        if back := self._removed.take(new, NO_RENAMING, {}, self._engine.now):
            self._runtime.apply(back)

    def _keep_adopted(self, points: list[PointConfig]) -> None:
        self._adopted = points
        self._runtime.put(ADOPTED, lambda: points)

    def _checked(self, planned: Callable[[], ReloadPlan], who: str) -> ReloadPlan:
        try:
            plan = planned()
        except BadInput as error:
            problems = [str(problem) for problem in error.problems if not problem.warning]
            first = f"reload: {count(len(problems), 'problem')}; the first is {problems[0]}"
            self._runtime.log(EventKind.REFUSED, first, who=who)
            raise Refused(
                "\n".join(["Not reloaded; the running site stays as it is.", *problems[:SHOWN]])
            ) from None
        edited = plan.new
        if edited.state != self.file.state:
            raise Refused("Not reloaded: a different `state` needs a restart")
        if edited.nats and edited.nats.server.password and edited.nats != self.file.nats:
            try:
                edited.nats.server.password.reveal()
            except NoSecret as error:  # No console could reach the station to put that right.
                raise Refused(f"Not reloaded: the NATS password is missing: {error}") from None
            if refusal := edited.nats.server.refusal:
                raise Refused(f"Not reloaded: for NATS, {refusal}")
        return plan

    def _audit(
        self, edits: list[changes.PointEdit], old: changes.Tables | None, new: SiteFile, who: str
    ) -> None:
        self._runtime.put(TABLES, lambda: new.tables)
        if old is not None:
            self._log_changes(changes.changes(edits, old, new.tables), who)

    def _log_changes(self, found: Iterable[changes.Change], who: str) -> None:
        for change in found:
            self._runtime.apply(
                i.Log(EventKind.CONFIG, change.text, change.point, who, change.area, change.facts)
            )
