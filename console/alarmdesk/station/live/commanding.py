"""Carries out commands at a live station, and answers once their effects are on disk.

Most commands are one step of the engine. Those that use the site's files have two halves: a worker reads or writes
the files, and the engine then takes the result. A test call waits for its calls to end.
"""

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
from alarmdesk.station.desk import StationDesk
from alarmdesk.station.live.editing import SiteKeeper
from alarmdesk.station.live.feeds import Feeds
from alarmdesk.station.live.ramps import Ramps
from alarmdesk.station.live.reloading import ReloadPlan
from alarmdesk.station.live.runtime import Runtime
from alarmdesk.station.requests import Answers, check_groups_version, read_request
from alarmdesk.workers import Worker, WorkerFailed

FileCommand = c.Reload | c.Tune | i.Storing
STOPPED = Answer(False, "Not done: the station has stopped")


class Commanding:
    """Takes a live station's commands.

    `by_send` means that the station's own user gave the command through `alarmdesk send`, which is a Method Call.
    """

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
        self.new_worker: Callable[[], Worker] = Worker
        self._desk, self._runtime, self._site, self._feeds, self._ramps = desk, runtime, site, feeds, ramps
        self._caller, self._answers, self._stop = caller, answers, stop
        self._send_operator = ""  # who has taken over by giving `operator` through `send`
        self._using_files = asyncio.Lock()
        self._reading_site = False  # A reload or a tune has the files, which may take seconds.
        self._making_test_call = asyncio.Lock()
        self._unanswered: dict[str, asyncio.Task[Answer]] = {}  # by their requests' ids

    async def submit(self, request: Request, by_send: bool = False) -> Answer:
        """Carry out a request. One that is sent again acts once, and gets the same answer."""
        if request.id not in self._unanswered:
            if request.id in self._answers:
                return self._answers[request.id]
            if by_send and self._send_operator and VIA not in request.who:
                request = replace(request, who=self._send_operator)
            task = self._unanswered[request.id] = asyncio.create_task(self._answer(request, by_send))
            task.add_done_callback(lambda _: self._unanswered.pop(request.id))
        # The shield lets the command go through even if its sender has left.
        return await asyncio.shield(self._unanswered[request.id])

    async def last_answers(self) -> None:
        """Wait a moment after the stop, so that whoever waits for a command learns how it ended."""
        if self._unanswered:
            await asyncio.wait(self._unanswered.values(), timeout=1)
            await asyncio.sleep(0.05)  # The transports have yet to write the answers.

    async def _answer(self, request: Request, by_send: bool) -> Answer:
        try:
            command = read_request(self._desk, request)
        except Refused as refusal:
            return await self._refuse(request, refusal)
        if isinstance(command.wanted, c.TestCall):
            return await self._make_test_call(request, command.wanted)
        if isinstance(command.wanted, FileCommand):
            return await self._use_files(request, command, command.wanted)
        return await self._act(request, command, partial(self._carry_out, request, command, by_send))

    async def _act(self, request: Request, command: c.Command, carry_out: Callable[[], Answer]) -> Answer:
        """Bring the engine up to the present, carry the command out, and wait for its commit."""
        if self.closed:
            return STOPPED
        self._runtime.tick()
        try:
            answer = carry_out()
        except Refused as refusal:
            answer = Answer(False, str(refusal))
        saved = await self._save(request, answer)
        if answer.ok and not saved and VERBS[command.verb].right != "view":
            text = f"done, not saved: {answer.text}. The journal is failing: {self._runtime.writer.failure}"
            answer = self._answers.remember(request, replace(answer, ok=False, text=text))
        return answer

    async def _refuse(self, request: Request, refusal: Refused) -> Answer:
        if self.closed:
            return STOPPED
        self._runtime.tick()
        answer = Answer(False, str(refusal))
        await self._save(request, answer)
        return answer

    async def _save(self, request: Request, answer: Answer) -> bool:
        """Commit an answer together with its command's effects, and return whether they are on disk."""
        self._answers.remember(request, answer)
        self._runtime.writer.add_answer(request.id, answer)
        self._desk.pulse.wake()
        return await self._runtime.save()

    def _author(self, request: Request) -> str:
        return request.who or self._desk.operator

    # Commands that are one step of the engine

    def _carry_out(self, request: Request, command: c.Command, by_send: bool) -> Answer:
        """Raises Refused."""
        who, engine, wanted = self._author(request), self._runtime.engine, command.wanted
        if not by_send:
            _check_console_may_give(command)
        seen_seq = request.seen.seq if request.seen else None

        def apply(action: i.Action) -> Outcome:
            return self._runtime.apply(i.Act(action, who, "method" if by_send else "user", seen_seq))

        match wanted:
            case c.DrillCommand() | c.Pause():
                raise Refused(f"A live console does not take {command.verb}")
            case c.Status(point):
                return Answer(True, "\n".join(status_report(engine, point)))
            case c.Expect():
                failure = mismatch(engine, wanted, 0)
                return Answer(not failure, failure or "As expected")
            case c.Ramp():
                self._ramps.start(wanted)
                return Answer(True, f"{wanted.point} is ramping")
            case c.Several():
                actions = each_action(engine, command.verb, wanted)
                return self._attempt(command, who, partial(carry_out_each, actions, apply))
            case c.Stop():
                self._stop(who)
                return Answer(True, "Station stopped", final=True)
            case i.SetValue(point, value) if value is not None:
                self._feeds.overrule(point, up=value == 0)
                return self._attempt(command, who, partial(apply, wanted))
            case i.TakeOver(operator):
                if by_send:
                    self._send_operator = operator
                elif not request.who:  # An attached console keeps its operator's name itself.
                    self._desk.operator = operator
                return replace(self._attempt(command, who, partial(apply, wanted)), operator=operator)
            case _:
                assert not isinstance(wanted, c.TestCall | c.Reload | c.Tune)
                return self._attempt(command, who, partial(apply, wanted))

    def _attempt(self, command: c.Command, who: str, act: Callable[[], Outcome]) -> Answer:
        """Raises Refused, once that is in the history."""
        with logging_refusal(self._runtime.apply, command, who):
            outcome = act()
        if outcome.failures:
            return Answer(
                False, f"That may not have been done: the station has a fault.{failure_log.where()}"
            )
        return Answer(True, outcome.text, idle=outcome.idle)

    # Commands that use the site's files

    async def _use_files(self, request: Request, command: c.Command, wanted: FileCommand) -> Answer:
        if isinstance(wanted, i.Storing) and self._reading_site:
            return await self._act(request, command, partial(self._refuse_store, request, command))
        async with self._using_files:
            if self.closed:
                return STOPPED
            try:
                check_groups_version(self._desk, request)  # Another STORE may have had its turn first.
            except Refused as refusal:
                return await self._refuse(request, refusal)
            self._reading_site = not isinstance(wanted, i.Storing)
            try:
                with self.new_worker() as worker:
                    work = asyncio.create_task(self._work_on_files(wanted, worker))
                    await asyncio.gather(work, return_exceptions=True)
                if self.closed and not isinstance(wanted, c.Reload) and not work.exception():
                    return Answer(False, "The station has stopped, but the site's files have the change")
                if isinstance(wanted, c.Reload):
                    return await self._reload(request, command, work)
                return await self._act(request, command, partial(self._take_result, request, command, work))
            finally:
                self._reading_site = False

    async def _reload(self, request: Request, command: c.Command, work: asyncio.Task[ReloadPlan]) -> Answer:
        """Do the second half of a reload. Its answer waits until the last of its edits is on disk."""
        if self.closed:
            return STOPPED
        who = self._author(request)
        self._runtime.tick()
        try:
            text, plan = self._site.reload(work.result, who)
        except Refused as refusal:
            return await self._refuse(request, refusal)
        await self._site.finish_reload(plan, who, lambda: not self.closed)
        if self.closed:
            return Answer(False, "The station stopped during the reload. Its next start takes in the rest")
        if plan.removals:
            text += f"\n{plan.removals.describe()}"
        return await self._act(request, command, lambda: Answer(True, text))

    def _refuse_store(self, request: Request, command: c.Command) -> Answer:
        """A STORE cannot wait its turn behind a reload, which would put back the rows that it has read."""
        with logging_refusal(self._runtime.apply, command, self._author(request)):
            raise Refused("Not stored: a reload or a tune is under way. The edits are kept")

    async def _work_on_files(self, wanted: FileCommand, worker: Worker) -> Any:
        """Do the first half of a command. Raises Refused, or for a reload BadInput."""
        if isinstance(wanted, c.Reload):
            return await self._site.plan_reload(worker)
        try:
            if isinstance(wanted, c.Tune):
                return await self._site.write_tune(wanted, worker)
            return await self._site.write_groups(wanted, worker)
        except WorkerFailed as failure:
            raise Refused(
                f"Not done: {failure}. The site's files may have the change, so give `reload`"
            ) from None

    def _take_result(self, request: Request, command: c.Command, work: asyncio.Task[Any]) -> Answer:
        """Do the second half of a tune or a STORE. `work.result()` raises whatever the first half raised. Raises Refused."""
        who, wanted = self._author(request), command.wanted
        if isinstance(wanted, c.Tune):
            return self._attempt(command, who, lambda: self._site.tune(wanted, work.result(), who))
        with logging_refusal(self._runtime.apply, command, who):
            return Answer(True, self._site.store(work.result(), who))

    # Test calls

    async def _make_test_call(self, request: Request, wanted: c.TestCall) -> Answer:
        async with self._making_test_call:
            if self.closed:
                return STOPPED
            self._runtime.tick()
            has_phone_page = bool(self._site.file.phone)
            answer = await make_test_call(
                self._caller, self._runtime.engine, wanted, self._author(request), has_phone_page
            )
            self._runtime.writer.add_answer(request.id, answer)
            return self._answers.remember(request, answer)


def _check_console_may_give(command: c.Command) -> None:
    """Raises Refused for what only `alarmdesk send` may give."""
    if VERBS[command.verb].right == "send":
        raise Refused(only_by_send(command.verb))
    action = command.wanted.action if isinstance(command.wanted, c.Several) else command.wanted
    if isinstance(action, i.Disable | i.Enable) and action.flag:
        raise Refused(only_by_send("by="))
