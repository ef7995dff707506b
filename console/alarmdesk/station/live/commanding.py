"""Carries out commands at a live station, and answers once their effects are on disk."""

import asyncio
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from alarmdesk import failure_log
from alarmdesk.callout.caller import Caller
from alarmdesk.callout.trial import make_test_call
from alarmdesk.commands import command as c
from alarmdesk.commands.expect import mismatch
from alarmdesk.commands.refusals import logging_refusal
from alarmdesk.commands.several import carry_out_each, each_action
from alarmdesk.commands.verbs import VERBS, only_by_send
from alarmdesk.desk.views import VIA, Answer, Request
from alarmdesk.engine import inputs as i
from alarmdesk.engine.engine import Outcome
from alarmdesk.engine.events import Refused
from alarmdesk.engine.explain import status_report
from alarmdesk.remote.wire import verb_of
from alarmdesk.station.desk import StationDesk
from alarmdesk.station.live.editing import SiteKeeper
from alarmdesk.station.live.feeds import Feeds
from alarmdesk.station.live.loading import load_in_worker
from alarmdesk.station.live.ramps import Ramps
from alarmdesk.station.live.runtime import Runtime
from alarmdesk.station.requests import Answers, read_request
from alarmdesk.workers import Worker, WorkerFailed

UsesFiles = c.Reload | c.Tune | i.Storing
FileWork = Callable[[], Any]  # It returns what `work_on_files` returned, or raises what that raised.


class Commanding:
    """`by_send` means from the station's own user, through `alarmdesk send`: a Method Call."""

    def __init__(
        self,
        desk: StationDesk,
        runtime: Runtime,
        site: SiteKeeper,
        feeds: Feeds,
        ramps: Ramps,
        caller: Caller,
        answers: Answers,
        stop: Callable[[str], None],
    ) -> None:
        self.closed = False
        self._desk, self._runtime, self._site, self._feeds, self._ramps = desk, runtime, site, feeds, ramps
        self._caller, self._answers, self._stop = caller, answers, stop
        self._sender = ""  # who `operator` has named through `send`
        self._using_files = asyncio.Lock()
        self._reading_site = False  # a reload or a tune has the files, which may take seconds
        self._testing = asyncio.Lock()
        self._unanswered: set[asyncio.Task[Answer]] = set()
        self._unsaved: set[str] = set()  # the ids of requests whose effects are on their way to the disk

    async def submit(self, request: Request, by_send: bool = False) -> Answer:
        if by_send and self._sender and VIA not in request.who:
            request = replace(request, who=self._sender)
        verb = verb_of(request)
        if verb is VERBS["testcall"]:
            answering = self._call_and_answer(request, by_send)
        elif verb and verb.uses_files:
            answering = self._use_files_and_answer(request, by_send)
        else:
            answering = self._answer(request, by_send)
        self._unanswered.add(task := asyncio.create_task(answering))
        task.add_done_callback(self._unanswered.discard)
        return await asyncio.shield(task)  # it goes through even if its sender has left

    async def _use_files_and_answer(self, request: Request, by_send: bool) -> Answer:
        wanted = self._wanted(request)
        if isinstance(wanted, i.Storing) and self._reading_site:
            return await self._answer(request, by_send)  # With no file work, it is refused at once.
        async with self._using_files:
            wanted = self._wanted(request)  # The site may have been reloaded while it waited.
            if self.closed or request.id in self._answers or not isinstance(wanted, UsesFiles):
                return await self._answer(request, by_send)
            self._reading_site = not isinstance(wanted, i.Storing)
            try:
                with Worker() as worker:
                    work = asyncio.create_task(self.work_on_files(wanted, worker))
                    await asyncio.gather(work, return_exceptions=True)
                if self.closed and not (isinstance(wanted, c.Reload) or work.exception()):
                    return Answer(False, "The station has stopped, but the site's files have the change")
                # The version was checked before the files were written, and it is too late to refuse now.
                answer = await self._answer(replace(request, version=None), by_send, work.result)
                await self._site.finish(lambda: not self.closed)
            finally:
                self._reading_site = False
            return answer

    async def work_on_files(self, wanted: UsesFiles, worker: Worker) -> object:
        """The slow half of a command, whose result `act` takes. Raises Refused, or for a reload BadInput."""
        if isinstance(wanted, c.Reload):
            await self._site.prepare(edited := await load_in_worker(self._site.file, worker))
            return edited
        try:
            if isinstance(wanted, c.Tune):
                return await self._site.write_tune(wanted, worker)
            return await self._site.write_groups(wanted, worker)
        except WorkerFailed as failure:
            raise Refused(
                f"Not done: {failure}. The site's files may have the change, so give `reload`"
            ) from None

    def _wanted(self, request: Request) -> c.Wanted | None:
        try:
            return read_request(self._desk, request).wanted
        except Refused:  # `act` will say why
            return None

    async def _call_and_answer(self, request: Request, by_send: bool) -> Answer:
        async with self._testing:
            wanted = self._wanted(request)
            if self.closed or request.id in self._answers or not isinstance(wanted, c.TestCall):
                return await self._answer(request, by_send)
            self._runtime.tick()
            who = request.who or self._desk.operator
            answer = await make_test_call(
                self._caller, self._runtime.engine, wanted, who, bool(self._site.file.phone)
            )
            self._runtime.writer.add_answer(request.id, answer)
            return self._answers.remember(request, answer)

    async def last_answers(self) -> None:
        """After the stop, so that whoever waits for a command hears how it ended."""
        if self._unanswered:
            await asyncio.wait(self._unanswered, timeout=1)
            await asyncio.sleep(0.05)  # for the answers to be written

    async def _answer(self, request: Request, by_send: bool, file_work: FileWork | None = None) -> Answer:
        answer = self.act(request, by_send, file_work)
        return self.confirm(request, answer, await self._runtime.save())

    def act(self, request: Request, by_send: bool, file_work: FileWork | None = None) -> Answer:
        """The answer is not to be given until it is confirmed."""
        if request.id in self._answers:
            return self._answers[request.id]
        if self.closed:
            return Answer(False, "Not done: the station has stopped")
        self._runtime.tick()
        try:
            command = read_request(self._desk, request)
            answer = self._carry_out(command, request, by_send, file_work)
            if answer.ok and VERBS[command.verb].right != "view":
                self._unsaved.add(request.id)
        except Refused as refusal:
            answer = Answer(False, str(refusal))
        self._runtime.writer.add_answer(request.id, answer)
        self._desk.pulse.wake()
        return self._answers.remember(request, answer)

    def confirm(self, request: Request, answer: Answer, saved: bool) -> Answer:
        """After the commit."""
        if request.id in self._unsaved and not saved:
            text = f"done, not saved: {answer.text}. The journal is failing: {self._runtime.writer.failure}"
            self._answers.remember(request, replace(answer, ok=False, text=text))
        self._unsaved.discard(request.id)
        return self._answers.get(request.id, answer)

    def _carry_out(
        self, command: c.Command, request: Request, by_send: bool, file_work: FileWork | None
    ) -> Answer:
        who, engine, wanted = request.who or self._desk.operator, self._runtime.engine, command.wanted
        if VERBS[command.verb].right == "send" and not by_send:
            raise Refused(only_by_send(command.verb))
        action = wanted.action if isinstance(wanted, c.Several) else wanted
        if isinstance(action, i.Disable | i.Enable) and action.flag and not by_send:
            raise Refused(only_by_send("by="))

        def do(action: i.Action) -> Outcome:
            seen = request.seen and request.seen.seq
            return self._runtime.apply(i.Act(action, who, "method" if by_send else "user", seen))

        match wanted:
            case c.OfADrill() | c.Pause():
                raise Refused(f"A live console does not take {command.verb}")
            case c.TestCall():
                raise Refused("A test call takes time, so it has to be submitted")
            case c.Status(point):
                return Answer(True, "\n".join(status_report(engine, point)))
            case c.Expect():
                failure = mismatch(engine, wanted, 0)
                return Answer(not failure, failure or "As expected")
            case c.Ramp():
                self._ramps.start(wanted)
                return Answer(True, f"{wanted.point} is ramping")
            case c.Reload():
                assert file_work
                return Answer(True, self._site.reload(file_work, who))
            case c.Tune():
                assert file_work
                return self._attempt(command, who, lambda: self._site.tune(wanted, file_work(), who))
            case c.Several():
                actions = each_action(engine, command.verb, wanted)
                return self._attempt(command, who, partial(carry_out_each, actions, do))
            case c.Stop():
                self._stop(who)
                return Answer(True, "Station stopped", final=True)
            case i.Store() | i.StoreRow() | i.EraseRow():
                with logging_refusal(self._runtime.apply, command, who):
                    if file_work is None:  # A reload would put back the rows that it has read.
                        raise Refused("Not stored: a reload or a tune is under way. The edits are kept")
                    return Answer(True, self._site.store(file_work(), who))
            case i.SetValue(point, value) if value is not None:
                self._feeds.overrule(point, up=value == 0)
                return self._attempt(command, who, partial(do, wanted))
            case i.TakeOver(operator):
                if by_send:
                    self._sender = operator
                elif not request.who:  # an attached console keeps its own operator's name
                    self._desk.operator = operator
                return self._attempt(command, who, partial(do, wanted))
            case _:
                return self._attempt(command, who, partial(do, wanted))

    def _attempt(self, command: c.Command, who: str, act: Callable[[], Outcome]) -> Answer:
        with logging_refusal(self._runtime.apply, command, who):
            outcome = act()
        if outcome.failures:
            return Answer(
                False, f"That may not have been done: the station has a fault.{failure_log.where()}"
            )
        return Answer(True, outcome.text, idle=outcome.idle)
