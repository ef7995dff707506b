"""A station that runs a site live."""

import asyncio
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import msgspec

from alarmdesk.callout.caller import Caller
from alarmdesk.commands.expect import mismatch
from alarmdesk.commands.parsing import Command
from alarmdesk.commands.perform import perform_or_log, rows_after
from alarmdesk.commands.ramp import Ramp
from alarmdesk.desk.views import OWNER_ONLY, Answer, HistoryQuery, Request, only_for_the_owner
from alarmdesk.engine.config import PointConfig
from alarmdesk.engine.engine import Engine, Step
from alarmdesk.engine.events import Refused
from alarmdesk.engine.rows import group_row
from alarmdesk.engine.state import Point
from alarmdesk.feeds.link import Link
from alarmdesk.journal import files
from alarmdesk.journal.search import Found
from alarmdesk.journal.writer import JournalWriter, read_saved
from alarmdesk.problems import BadInput
from alarmdesk.recorder.record import Recorder
from alarmdesk.remote.local_server import LocalServer
from alarmdesk.remote.serving import DeskServer
from alarmdesk.site.loader import SiteFile
from alarmdesk.site.secrets import NoSecret
from alarmdesk.site.store import store
from alarmdesk.station.live.clock import Clock
from alarmdesk.station.live.feeds import Feeds
from alarmdesk.station.live.gem import LiveGem
from alarmdesk.station.live.nats import LiveNats
from alarmdesk.station.live.runtime import Runtime
from alarmdesk.station.live.site import load_live_site, lock_state, still_unlisted, with_points
from alarmdesk.station.live.sockets import open_sockets
from alarmdesk.station.station import Station, login_name
from alarmdesk.text import SECOND, count, format_left, to_datetime

# Changes gather into one commit for twenty times as long as the last one took, within these bounds in seconds.
GATHER, LONGEST_GATHER = 0.01, 0.1
LONGEST_WAIT = 0.25
HEARTBEAT = 10  # seconds between commits when nothing happens, which dates an outage


class LiveStation(Station):
    def __init__(self, site_file: SiteFile, record: Path | None = None, clock: Clock | None = None) -> None:
        """Takes the site's state and carries on from it. Raises BadInput."""
        self.site_file, clock = site_file, clock or Clock()
        self._lock = lock_state(site_file)
        state, answers = read_saved(site_file.state)
        recorder = Recorder(record) if record else None
        try:
            last = state.shared.get("clock")
            stopped = (last[0], last[0] + last[1]) if last else None
            clock.start_from(stopped)
            now, wall = clock.read()
            adopted = msgspec.convert(state.shared.get("adopted", []), list[PointConfig], str_keys=True)
            adopted = still_unlisted(site_file.site, adopted)
            engine = Engine(
                with_points(site_file.site, adopted), now, state, (now, wall) if stopped else None
            )
        except (ValueError, TypeError, LookupError) as error:
            raise files.damaged(
                site_file.state / files.NAME, f"its state cannot be read: {error!r}"
            ) from None
        self.runtime = Runtime(engine, JournalWriter(site_file.state, engine), clock, recorder, adopted)
        super().__init__(engine, self.runtime.writer.journal, login_name())
        self.answers, self.saved = answers, state.shared
        self.stopping = asyncio.Event()
        self._stopped: tuple[str, str | None] = ("Station stopped", None)  # the last event's text, and who
        self._feeds = Feeds(self.runtime)
        self._caller = Caller(engine, self.runtime.log)
        self._caller.configure(site_file.callouts, self.saved.get("callouts"))
        self._gem = LiveGem(self.runtime, self.saved)
        self.equipment = self._gem.configure(site_file.gem)
        served = DeskServer(self)
        self._local, self._nats = LocalServer(served), LiveNats(self, self.runtime, served)
        self._ramps: list[Ramp] = []
        self._sender = ""  # who `operator` has named through `send`
        self._purged = self._next_purge = 0
        self.all_saved = True
        self.runtime.before_commit.append(self._call_out)
        self.runtime.after_commit.append(self.show)
        engine.take_site_groups("site file")
        if recorder:
            recorder.start(engine)
        self.runtime.log("start", self._start_text(stopped and stopped[1]))
        self.runtime.writer.put("running", lambda: True)

    def _start_text(self, stopped: int | None) -> str:
        if stopped is None:
            return "Station started"
        since = f"{to_datetime(stopped, self.engine.site.zone):%Y-%m-%d %H:%M:%S}"
        how = "it was not stopped cleanly" if self.saved.get("running") else "it was stopped"
        return f"Station started after an outage of {format_left(self.engine.log.wall - stopped)}: {how} at {since}"

    # Keeping time

    async def run(self) -> None:
        runtime = self.runtime
        for trouble in open_sockets(self._local, self.site_file):
            runtime.log("start", trouble)
        self._feeds.configure(self.site_file.feeds)
        self._gem.connect()
        self._nats.configure(self.site_file.nats)
        try:
            second, committed = 0, 0.0
            while not self.stopping.is_set():
                runtime.tick()
                self._play_ramps()
                if second != (second := self.engine.log.wall // SECOND):
                    runtime.sweep()
                    self._purge()
                    self.wake()
                if heartbeat := time.monotonic() - committed > HEARTBEAT:
                    committed = time.monotonic()
                began = time.monotonic()
                runtime.commit(insist=heartbeat and not runtime.writer.failure)
                await self._wait(min(max(GATHER, 20 * (time.monotonic() - began)), LONGEST_GATHER))
        finally:
            self._local.stop_listening()
            await self._feeds.stop()
            await self._gem.stop()
            await self._nats.stop()
            try:
                self.close()
            finally:
                await self._local.hang_up()  # last, since `send stop` waits for it

    async def _wait(self, gather: float) -> None:
        await asyncio.sleep(gather)
        ledger, stirred = self.engine.log, self.runtime.stirred
        due = min([ledger.timers.next_due, *(ramp.due for ramp in self._ramps)])
        wait = min(due - ledger.now, SECOND - ledger.wall % SECOND) / SECOND - gather
        with suppress(TimeoutError):
            async with asyncio.timeout(min(wait, LONGEST_WAIT)):
                await stirred.wait()
        stirred.clear()

    def stop(self, why: str = "", who: str | None = None) -> None:
        if not self.stopping.is_set():
            self._stopped = (f"Station stopped: {why}" if why else "Station stopped", who)
            self.stopping.set()

    def dependants(self) -> list[str]:
        """What would be left without this station if it stopped."""
        site, consoles = self.site_file, self._local.consoles
        kinds = {"call-outs": site.callouts, "the GEM host": site.gem, "NATS": site.nats}
        named = [name for name, configured in kinds.items() if configured]
        return [*named, count(consoles, "attached console")] if consoles else named

    def note_screen(self, text: str) -> None:
        """Put what has happened to the screen in the history."""
        if self._lock.is_locked:
            self.runtime.tick()
            self.runtime.log("screen", text)

    def close(self) -> None:
        self.runtime.tick()
        text, who = self._stopped
        self.runtime.log("stop", text, who=who)
        self.runtime.writer.put("running", lambda: False)
        self.all_saved = self.runtime.close()
        self._lock.release()

    def _call_out(self, step: Step) -> None:
        if self._caller.follow(step):
            self.runtime.writer.put("callouts", lambda: self._caller.rounds.calling)

    def _purge(self) -> None:
        keep = self.site_file.keep_events
        # Once an hour, and then every second until it is through.
        if keep is not None and (self._purged or self.engine.now >= self._next_purge):
            self._next_purge = self.engine.now + 3600 * SECOND
            last = self.runtime.writer.purge(self.engine.log.wall - keep)
            if self._purged and not last:
                self.runtime.log(
                    "retention", f"Events up to number {self._purged} were deleted, as keep_events asks"
                )
            self._purged = last

    def _play_ramps(self) -> None:
        for ramp in [ramp for ramp in self._ramps if ramp.due <= self.engine.now]:
            self._ramps.remove(ramp)
            ramp = ramp._replace(due=min(self.engine.now, ramp.end))  # it does not catch up sample by sample
            self.runtime.receive(None, [(ramp.command.point, ramp.value(), None)])
            self._ramps += ramp.following()

    # The Desk

    def find(self, query: HistoryQuery) -> Found:
        return self.runtime.writer.find(query)

    def tools(self) -> list[Link]:
        return [link for link in self._feeds.links() if link.feed.type == "gem"]

    def groups_home(self) -> str:
        return ", ".join(file.path.name for file in self.site_file.group_files)

    def more_reasons(self, point: Point) -> list[str]:
        link = self._feeds.link_of(point)
        if link is None:
            return []
        dropped = [f"Dropped since start-up, {kind}: {number:,}" for kind, number in link.counts.items()]
        return [f"The link is down: {link.reason}", *dropped] if link.reason else dropped

    async def submit_method(self, request: Request) -> Answer:
        """A command that the station's own user gave with `alarmdesk send`."""
        return self.handle_request(replace(request, who=self._sender or request.who), by="method")

    def answer(self, request: Request, by: str) -> Answer:
        if self.fault or self.stopping.is_set() or not self._lock.is_locked:
            return Answer(False, "Not done: the station has stopped")
        self.runtime.tick()
        answer = super().answer(request, by)
        ledger, writer = self.engine.log, self.runtime.writer
        writer.add_answer(request.id, answer)
        acted = answer.ok and request.text.split()[0].lower() not in ("status", "expect")
        self.engine.advance(ledger.now)
        if not self.runtime.commit() and acted:
            return Answer(False, f"done, not saved: {answer.text}. The journal is failing: {writer.failure}")
        return answer

    def carry_out(self, command: Command, request: Request, by: str) -> Answer:
        who, verb = request.who or self.operator, command.verb
        if verb in ("goal", "pause"):
            raise Refused(f"A live console does not take {verb}")
        if by == "user" and (verb in OWNER_ONLY or "by" in command.options):
            raise Refused(only_for_the_owner(verb if verb in OWNER_ONLY else "by="))
        if verb == "stop":
            self.stop(who=who)
            return Answer(True, "Station stopped")
        if verb == "reload":
            return self._reload(who)
        if verb == "expect":
            failure = mismatch(self.engine, command, 0)
            return Answer(not failure, failure or "As expected")
        if verb == "ramp":
            self._ramps.append(Ramp(self.engine.now, self.engine.now, command))
            self._play_ramps()
            return Answer(True, f"{command.point} is ramping")
        if verb in ("store", "store_all", "erase"):
            return self._store(command, who)
        if verb == "set" and (link := self._feeds.link_of(self.engine.point(command.point))):
            if link.reason and command.args[0] == 0:
                raise Refused(f"{command.point} really is down: {link.reason}")
            link.is_up = None  # whatever the feed says next stands
        seen = request.seen and request.seen.seq
        self.runtime.record("command", text=command.text, who=who, by=by, seen=seen)
        text = perform_or_log(self.engine, command, who, by, seen)
        if verb == "operator" and by == "method":
            self._sender = command.args[0]
        elif verb == "operator":
            self.operator = command.args[0]
        return Answer(True, text)

    def _store(self, command: Command, who: str) -> Answer:
        try:
            groups = self.engine.fit_to_store(rows_after(command, self.engine.stored))
            self.site_file = replace(self.site_file, group_files=store(self.site_file.group_files, groups))
        except Refused as error:
            self.runtime.log("refused", f"{command.text}: {error}", who=who)
            raise
        self.runtime.record("store", groups=list(map(group_row, groups)), who=who)
        return Answer(True, self.engine.store(groups, who))

    def _reload(self, who: str) -> Answer:
        try:
            edited = load_live_site(self.site_file.path)
        except BadInput as error:
            problems = [str(problem) for problem in error.problems if not problem.warning]
            self.runtime.log(
                "refused", f"reload: {count(len(problems), 'problem')}; the first is {problems[0]}", who=who
            )
            raise Refused(
                "\n".join(["Not reloaded; the running site stays as it is.", *problems[:50]])
            ) from None
        if edited.state != self.site_file.state:
            raise Refused("Not reloaded: a different `state` needs a restart")
        if edited.nats and edited.nats.server.password and edited.nats != self.site_file.nats:
            try:
                edited.nats.server.password.reveal()
            except NoSecret as error:  # no console could reach the station to put that right
                raise Refused(f"Not reloaded: the NATS password is missing: {error}") from None
        text = f"Site reloaded: {count(len(edited.site.points) - 1, 'point')}"
        self.runtime.reload(edited.site, who, text)
        self.site_file, self.equipment = edited, self._gem.configure(edited.gem)
        self._gem.connect()
        self._caller.configure(edited.callouts, self._caller.rounds.calling)
        self._feeds.configure(edited.feeds)
        self._nats.configure(edited.nats)
        troubles = open_sockets(self._local, edited) if edited.access or self._local.access else []
        for trouble in troubles:
            self.runtime.log("reload", trouble)
        if self.engine.stored != self.engine.suppression.online.groups:
            text += ". The stored groups differ from those online, and wait for UPDATE"
        return Answer(True, "\n".join([text, *troubles, *map(str, edited.warnings[:50])]))
