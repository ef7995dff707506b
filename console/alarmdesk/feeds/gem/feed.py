"""Keeps in step with a tool over HSMS, as its GEM host."""

import asyncio
import time
from contextlib import suppress

from alarmdesk.feeds.gem.points import ToolPoints
from alarmdesk.feeds.link import Link
from alarmdesk.gem.codec import BadData, decode
from alarmdesk.gem.host import SPOOL_BUSY, SPOOL_COMING, Enabled, Host
from alarmdesk.gem.hsms import Endpoint, NoReply, Session
from alarmdesk.gem.message import Message
from alarmdesk.gem.tool_reports import Dialect, ToolAlarm, acknowledge
from alarmdesk.site.feeds.gem import Gem
from alarmdesk.text import SECOND, count

SPOOL_PAUSE = 1.0  # seconds between requests for the rest of a spool
LIST_LAG = 1.0  # seconds that a tool is given to bring its list in line with a report
LONGEST_DRAIN = 60.0  # seconds, after which the list is asked for all the same
NONE_ENABLED = "the tool has enabled none of its alarms, so it reports none"


async def run(link: Link[Gem, int]) -> None:
    tool, config = _Tool(link), link.feed.settings.hsms
    task = asyncio.current_task()

    def ended(reason: str) -> None:
        if not (task and task.cancelling()):  # the station's own stop is no fault of the link
            tool.ended(reason)

    endpoint = Endpoint(config, False, tool.handle, tool.converse, ended, link.trace)
    endpoint.link_tested = tool.heard
    waiting = asyncio.get_running_loop().call_later(config.t7 / SECOND, tool.check_connected)
    try:
        await endpoint.run()
    finally:
        waiting.cancel()


class _Tool:
    def __init__(self, link: Link[Gem, int]) -> None:
        self._link, self._points = link, ToolPoints(link)
        self._needs_sync = asyncio.Event()  # The tool may have had edges that it has not reported.
        self._selected = self._in_step = False
        self._greeted = False  # The tool has sent an S1F13, so it may have lost its enables.
        self._enabled: Enabled | None = None  # what came of asking it to
        self._spool_may_come = False  # it has said that it would send one, and has not yet
        self._reports = 0  # alarm and event reports so far
        self._reported_once: set[str] = set()  # kinds of trouble on this connection that would only repeat
        link.follow_addresses(lambda gone, come: self._needs_sync.set() if come else None)  # to list them

    @property
    def _dialect(self) -> Dialect:
        return Dialect(self._link.site.zone, self._link.feed.settings.encoding)

    def check_connected(self) -> None:
        if self._link.is_up is None and not self._selected:
            self._link.down("the tool has not connected")

    def ended(self, reason: str) -> None:
        self._in_step = False
        self._points.connection_ended()
        self._link.failing(None)
        self._link.down(reason)

    def heard(self) -> None:
        self._link.heard()
        if self._in_step and not self._link.is_up:  # a silence has made the points BAD
            self._needs_sync.set()

    # Asking

    async def converse(self, session: Session) -> None:
        config = self._link.feed.settings.hsms
        host = Host(session, config, self._dialect)
        self._selected, self._greeted, self._enabled, self._reported_once = True, False, None, set()
        self._needs_sync.clear()
        while not self._greeted and (code := await host.establish()):
            self._link.failing(f"the tool refuses to communicate (COMMACK {code})")
            await self._pause(config.t5)
        while True:
            self._needs_sync.clear()
            self._in_step = False
            fault = await self._synchronise(host)
            self._link.failing(fault)
            self._link.connected()
            self._in_step = fault is None
            await self._pause(self._link.feed.settings.resync if fault in (None, NONE_ENABLED) else config.t5)

    async def _pause(self, micros: int) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(micros / SECOND or None):
                await self._needs_sync.wait()
        self._needs_sync.clear()

    async def _synchronise(self, host: Host) -> str | None:
        """Returns why the tool's alarms cannot be relied on, if so."""
        if self._greeted:
            self._greeted, self._enabled = False, None
        fault = await self._drain_spool(host)
        try:
            alids = {alarm.alid for alarm in await self._list(host) if alarm.on is not None}
        except NoReply as error:
            if absence := await host.why_unavailable():
                self._enabled = None
                return absence
            self._report_once("no list", f"{error}; a point is known only once the tool reports it")
            alids, listed = set(self._points.alids), False
        else:
            listed = True
        if not (self._link.feed.settings.enable_alarms and await self._needs_enabling(host, alids)):
            return fault
        self._enabled = enabled = await host.enable(alids)
        if enabled.confirmed and enabled.missing and not enabled.some:
            self._enabled, fault = None, NONE_ENABLED
            self._link.failing(fault)
        elif not enabled.all:
            which = (
                f"{count(len(enabled.missing), 'ALID')}, such as {min(enabled.missing)}"
                if enabled.missing
                else "its alarms"
            )
            self._report_once(
                "not enabled", f"the tool did not enable {which}, so it may not report every alarm"
            )
        if listed:
            with suppress(NoReply):
                await self._list(host)  # for edges before the enable
        return fault

    async def _needs_enabling(self, host: Host, alids: set[int]) -> bool:
        """It does at first, and again when somebody at the tool has disabled alarms."""
        if (before := self._enabled) is None or not alids <= before.some | before.missing:
            return True
        if not before.confirmed:
            return False
        lost = (await host.enabled(before.some & alids)).missing
        if lost:
            self._link.trouble(
                "disabled", f"the tool has disabled {count(len(lost), 'ALID')}, such as {min(lost)}"
            )
        return bool(lost)

    async def _list(self, host: Host) -> list[ToolAlarm]:
        alarms = await self._list_once(host)
        if self._points.list_may_lag:
            await asyncio.sleep(LIST_LAG)
            alarms = await self._list_once(host)
        return alarms

    async def _list_once(self, host: Host) -> list[ToolAlarm]:
        """Ask for S5F6, and for AlarmsSet too unless that list is known to show which alarms are set."""
        points = self._points
        points.expect_list()
        try:
            alarms = await host.list_alarms()
        except NoReply:
            if (alarms_set := await host.alarms_set()) is None:
                raise
            alarms = [ToolAlarm(alid, False) for alid in {*points.alids, *alarms_set}]
        else:
            points.learn_from(alarms)
            alarms_set = None if points.memory.list_shows_set else await host.alarms_set()
        await points.take_list(alarms, alarms_set)
        return alarms

    async def _drain_spool(self, host: Host) -> str | None:
        """A tool that is spooling reports nothing until it is asked, and may send only so many for each request."""
        self._spool_may_come = False
        give_up, first = time.monotonic() + LONGEST_DRAIN, self._reports
        while True:
            before, answer = self._reports, await host.ask_for_spool()
            if answer not in (SPOOL_COMING, SPOOL_BUSY):
                return None
            await asyncio.sleep(SPOOL_PAUSE)
            if answer == SPOOL_COMING and self._reports == before:  # some tools say so of an empty spool
                self._spool_may_come = True
                return None
            if time.monotonic() > give_up:
                self._spool_may_come = True
                return "the tool is too busy to send its spool" if self._reports == first else None

    def _report_once(self, kind: str, detail: str) -> None:
        if kind not in self._reported_once:
            self._reported_once.add(kind)
            self._link.trouble(kind, detail)

    # Listening

    async def handle(self, session: Session, message: Message) -> None:
        def report_malformed(error: BadData) -> None:
            self._link.trouble("malformed", f"{message}"[:150] + f": {error}")
            if message.byte3 % 2 and message.name[0] == 5:  # an edge may be lost, which the list will show
                self._needs_sync.set()

        try:
            alarms = self._dialect.alarms_in(message, report_malformed)
        except BadData as error:
            report_malformed(error)
            if message.wants_reply:
                session.reply(message, None, abort=True)
            return
        if alarms or _is_sound(message):
            self.heard()
        if alarms and message.name != (5, 6):
            needs_list = await self._points.take_reports(alarms)
            if needs_list or self._spool_may_come:  # A report from the spool may be older than the list.
                self._needs_sync.set()
        elif message.name == (1, 13):  # how a tool starts to communicate, perhaps after a restart
            self._greeted = True
            self._needs_sync.set()
        elif message.name == (1, 1):  # and how it goes on-line
            self._needs_sync.set()
        if message.byte3 % 2:
            self._reports += message.name[0] in (5, 6)
            acknowledge(session, message, self._link.site.zone)


def _is_sound(message: Message) -> bool:
    try:
        decode(message.body)
    except BadData:
        return False
    return True
