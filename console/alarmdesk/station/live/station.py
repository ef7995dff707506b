"""A station that runs a site live: its parts put together, and the loop that keeps their time."""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from alarmdesk.callout.caller import Caller
from alarmdesk.commands.tune import Tuned
from alarmdesk.commands.verbs import LIVE_FORMS
from alarmdesk.desk import Desk
from alarmdesk.desk.slaved import Section
from alarmdesk.desk.trend import Interval
from alarmdesk.desk.views import Answer, HistoryQuery, Moment, Request
from alarmdesk.engine.config import PointConfig
from alarmdesk.engine.engine import Step
from alarmdesk.engine.events import EventKind
from alarmdesk.engine.inputs import Edit
from alarmdesk.engine.state import Point
from alarmdesk.feeds.link import AnyLink
from alarmdesk.journal.retention import Retention
from alarmdesk.journal.search import Found
from alarmdesk.journal.store import Journal
from alarmdesk.remote.local_server import LocalServer
from alarmdesk.remote.past import PastDesk
from alarmdesk.remote.serving import DeskServer
from alarmdesk.remote.wire import Reply, Trouble
from alarmdesk.site.callouts import CalloutList
from alarmdesk.site.loader import SiteFile
from alarmdesk.station.desk import StationDesk
from alarmdesk.station.live.clock import Clock
from alarmdesk.station.live.commanding import Commanding
from alarmdesk.station.live.disk_space import DiskSpace
from alarmdesk.station.live.feeds import Feeds
from alarmdesk.station.live.gem import LiveGem
from alarmdesk.station.live.health import standing_troubles
from alarmdesk.station.live.heartbeat import Heartbeat
from alarmdesk.station.live.nats import LiveNats
from alarmdesk.station.live.past import Past
from alarmdesk.station.live.phone import LivePhone
from alarmdesk.station.live.quiet_values import QuietValues
from alarmdesk.station.live.ramps import Ramps
from alarmdesk.station.live.reader import Reader
from alarmdesk.station.live.reserve import Reserve
from alarmdesk.station.live.rosters import Rosters
from alarmdesk.station.live.sockets import open_sockets
from alarmdesk.station.live.starting import RUNNING, open_state, resume
from alarmdesk.station.live.state_folder import lock_state, make_state_private
from alarmdesk.station.live.systemd import Systemd
from alarmdesk.station.live.tool_memories import ToolMemories
from alarmdesk.station.requests import Answers, login_name
from alarmdesk.text import SECOND, count

SHORTEST_WAIT, LONGEST_WAIT = 0.01, 0.25  # seconds between turns of the loop
IDLE_COMMIT = 10  # seconds between commits when nothing happens, which dates an outage

Result = TypeVar("Result")


class LiveStation(StationDesk):
    verbs = LIVE_FORMS

    def __init__(self, site_file: SiteFile, record: Path | None = None, clock: Clock | None = None) -> None:
        """Takes the site's state and carries on from it. Raises BadInput."""
        super().__init__()
        self.operator, self.all_saved, self.stopping = login_name(), True, asyncio.Event()
        self._stopped: tuple[str, str | None] = ("Station stopped", None)  # the last event's text, and who
        self._lock = lock_state(site_file.state, site_file.path)
        reserve = Reserve(site_file.state)
        reserve.make_room_to_start()
        saved = open_state(site_file)
        self.runtime, self.site = runtime, site = resume(site_file, saved, record, clock or Clock(flows=True))
        for trouble in make_state_private(site_file.state, record):
            runtime.log(EventKind.START, trouble)
        self._disk_space = DiskSpace(runtime, site_file.state, reserve)
        self.journal = runtime.writer.journal
        self._reader = Reader(self.journal, runtime.recording.recorder, site_file.state)
        self._past = Past(runtime, site_file.state)
        self.build_views(runtime.engine, _groups_home(site_file))
        self._retention = Retention(runtime.writer, self.engine)
        runtime.writer.tables.append(self._retention)
        self._feeds, self._ramps = Feeds(runtime, site, saved.rows), Ramps(runtime)
        self._phone = LivePhone(runtime, self.pulse, site_file.callouts, saved.rows)
        self._rosters = Rosters(runtime, site_file.callouts, saved.rows)
        self._caller = Caller(runtime, self._rosters.lists(), saved.rows, self._phone)
        self.commands = Commanding(
            self,
            runtime,
            site,
            self._feeds,
            self._ramps,
            self._caller,
            Answers(saved.answers),
            lambda who: self.stop(who=who),
        )
        self._gem = LiveGem(runtime, saved.rows)
        self._tool_memories = ToolMemories(runtime, saved.rows)
        self.equipment = self._gem.configure(site_file.gem)
        served = DeskServer(self)
        self._local, self._nats = (
            LocalServer(served),
            LiveNats(self.pulse, self.read_journal, runtime, served, saved.rows),
        )
        self._heartbeat = Heartbeat(runtime)
        self.systemd = Systemd()
        self._quiet_values = QuietValues(runtime.engine, runtime.writer)
        runtime.before_commit += [self._quiet_values.follow, self._caller.follow, self.show_lists]
        runtime.after_commit.append(self._follow_commit)
        runtime.when_tellable += [self._caller.send_tellable, self.pulse.wake]
        self.lists.may_sound_for = lambda seq: seq <= runtime.tellable_seq
        site.after_edit.append(self._follow_edit)

    def _follow_commit(self, step: Step) -> None:
        if step.events:
            self.show_history(step.events[-1].seq)

    def _follow_edit(self, edited: SiteFile, edit: Edit) -> list[str]:
        self.group_views.home = _groups_home(edited)
        self.equipment = self._gem.configure(edited.gem)
        self._gem.connect()
        self._rosters.watch(edited.callouts, self._caller.configure)
        self._feeds.configure(self._tool_memories.give_to(edited.feeds), edit.points)
        self._nats.configure(edited.nats)
        self._heartbeat.configure(edited.heartbeat)
        self.runtime.recording.recorder.configure(edited.record)
        troubles = open_sockets(self._local, edited) if edited.access or self._local.access else []
        return [*troubles, *self._phone.configure(edited)]

    # Keeping time

    async def run(self) -> None:
        for trouble in (*open_sockets(self._local, self.site.file), *self._phone.configure(self.site.file)):
            self.runtime.log(EventKind.START, trouble)
        self._feeds.configure(self._tool_memories.give_to(self.site.file.feeds))
        self._gem.connect()
        self._nats.configure(self.site.file.nats)
        self._heartbeat.configure(self.site.file.heartbeat)
        self._rosters.watch(self.site.file.callouts, self._caller.configure)
        checkpoints = asyncio.create_task(self.runtime.recording.keep_working())
        try:
            await self._keep_time()
        except Exception as error:
            self.stop(f"it failed with {type(error).__name__}")
            raise
        finally:
            self.commands.closed = True
            self.systemd.report_stopping()
            self._heartbeat.stop()
            self._rosters.stop()
            self._local.stop_listening()
            self._phone.stop()
            checkpoints.cancel()
            await self._feeds.stop()
            await self._gem.stop()
            await self._nats.stop()
            try:
                self.close()
                await self.commands.last_answers()
            finally:
                await self._local.hang_up()  # This is last, since `send stop` waits for it.

    async def _keep_time(self) -> None:
        runtime, second, committed = self.runtime, 0, 0.0
        runtime.hold_ups.take_longest()  # The time that it took to start is part of the outage.
        while not self.stopping.is_set():
            runtime.tick()
            runtime.report_hold_up()
            self._ramps.play()
            if second != self.engine.wall // SECOND:
                second = self.engine.wall // SECOND
                self._quiet_values.save_some()
                self._purge()
                self._disk_space.poll()
                self._phone.poll()
                self._past.close(idle_only=True)
                self.pulse.wake()
            is_due = time.monotonic() - committed > IDLE_COMMIT
            if is_due:
                committed = time.monotonic()
            runtime.drain_and_commit(force=is_due and not runtime.writer.failure)
            self.systemd.report_alive()
            await self._wait()

    async def _wait(self) -> None:
        engine, has_changes, writer = self.engine, self.runtime.has_changes, self.runtime.writer
        await asyncio.sleep(SHORTEST_WAIT)
        if (writer.under_way or writer.behind) and not writer.failure:
            return
        due = min(engine.next_due, self._ramps.next_due)
        wait = min(due - engine.now, SECOND - engine.wall % SECOND) / SECOND - SHORTEST_WAIT
        with suppress(TimeoutError):
            async with asyncio.timeout(min(wait, LONGEST_WAIT)):
                await has_changes.wait()
        has_changes.clear()

    def _purge(self) -> None:
        if (keep := self.site.file.keep_events) is not None and (last := self._retention.purge(keep)):
            self.runtime.log(
                EventKind.RETENTION, f"Events up to number {last} were deleted, as keep_events asks"
            )

    # Stopping

    def stop(self, why: str = "", who: str | None = None) -> None:
        if not self.stopping.is_set():
            self._stopped = (f"Station stopped: {why}" if why else "Station stopped", who)
            self.commands.closed = True
            self.stopping.set()

    def close(self) -> None:
        text, who = self._stopped
        self.commands.closed = True
        self.runtime.tick()
        self._caller.stop()
        self._past.close()
        self._reader.close()
        self.runtime.recording.recorder.disk.stop_deleting()
        self.runtime.log(EventKind.STOP, text, who=who)
        self.runtime.put(RUNNING, lambda: False)
        self._quiet_values.save_all()
        self.all_saved = self.runtime.close()
        self._lock.release()

    def dependants(self) -> list[str]:
        """What would be left without this station if it stopped."""
        site, consoles = self.site.file, self._local.consoles
        kinds = {
            "call-outs": site.callouts,
            "the GEM host": site.gem,
            "NATS": site.nats,
            "the heartbeat": site.heartbeat,
        }
        named = [name for name, configured in kinds.items() if configured]
        return [*named, count(consoles, "attached console")] if consoles else named

    def note_screen(self, text: str) -> None:
        """Put what has happened to the screen in the history."""
        if self._lock.is_locked:
            self.runtime.tick()
            self.runtime.log(EventKind.SCREEN, text)

    # The Desk

    async def submit(self, request: Request, by_send: bool = False) -> Answer:
        return await self.commands.submit(request, by_send)

    async def read_journal(self, job: Callable[[Journal], Result]) -> Result:
        return await self._reader.journal(job)

    async def read_intervals(self, config: PointConfig, start: int, step: int, until: int) -> list[Interval]:
        return await self._reader.intervals(config, start, step, until)

    async def find(self, query: HistoryQuery) -> Found:
        return await self.runtime.writer.backlog.find(query, self.read_journal)

    async def past(self, moment: Moment, station: str = "") -> Desk:
        return await PastDesk.open(partial(self.ask_past, moment))

    async def ask_past(self, moment: Moment, call: bytes) -> Reply:
        return await self._past.ask(moment, call)

    def troubles(self) -> list[Trouble]:
        return standing_troubles(self.engine)

    def fault(self) -> str:
        return self.runtime.faults.for_banner

    def callout_lists(self) -> Sequence[CalloutList]:
        return self._caller.lists

    def tools(self) -> list[AnyLink]:
        return [link for link in self._feeds.links() if link.feed.type == "gem"]

    def link_notes(self, point: Point) -> list[str]:
        link = self._feeds.link_of(point.config.name)
        if link is None:
            return self._gem.notes(point)
        counted = [f"Counted since start-up, {kind}: {number:,}" for kind, number in link.counts.items()]
        return [f"The link is down: {link.reason}", *counted] if link.reason else counted

    async def what_if(self, tuned: Tuned | None = None) -> tuple[Section, ...]:
        return await self._past.what_if(tuned)


def _groups_home(site: SiteFile) -> str:
    return ", ".join(file.path.name for file in site.group_files)
