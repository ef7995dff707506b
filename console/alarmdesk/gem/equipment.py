"""alarmdesk as GEM equipment: answers the host, and reports each edge to it. The engine never waits for this."""

import asyncio
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

from alarmdesk.engine.engine import Engine, Step
from alarmdesk.engine.events import EventKind
from alarmdesk.gem import settings as setup
from alarmdesk.gem.alarms import VARIABLES, HostView, SavedAlids
from alarmdesk.gem.codec import U1, B, BadData, Item, L, encode
from alarmdesk.gem.hsms import Endpoint, NoReply, Session
from alarmdesk.gem.message import (
    ILLEGAL_DATA,
    UNKNOWN_DEVICE,
    UNKNOWN_FUNCTION,
    UNKNOWN_STREAM,
    Message,
    new_trace,
)
from alarmdesk.gem.outbox import NO_HOST, OFF_LINE, Outbox, Report, Tally
from alarmdesk.gem.queries import answer_query, identity
from alarmdesk.gem.sending import Sender
from alarmdesk.gem.settings import CONSTANTS, Settings
from alarmdesk.gem.stamps import time_in
from alarmdesk.journal.saved import Row, RowKey, SharedRows
from alarmdesk.site.gem import GemConfig
from alarmdesk.text import SECOND, count

LOG_EVERY = 10 * SECOND  # Undelivered reports of one fate are logged at most this often.
CLOCK_SLACK = 2 * SECOND  # A host's time may be in whole seconds, and takes a moment to come.
LONGEST_NOTE = 1000
SETTINGS = RowKey("gem.settings", Settings)
ALIDS = RowKey("gem.alarms", SavedAlids)
UNLOGGED = RowKey("gem.unlogged", Tally)


class Keeping(Protocol):
    """What the equipment needs of its station."""

    def log(self, kind: EventKind, text: str, *, who: str | None = None) -> None: ...

    def put(self, key: RowKey[Row], row: Callable[[], Row]) -> None:
        """Save a row with the next commit."""

    def drain(self) -> None:
        """Pass on all that has happened so far, so that `follow` sees it."""

    async def save(self, force: bool) -> bool:
        """Commit now, and return whether it is on disk."""


class Equipment:
    def __init__(
        self,
        engine: Engine,
        config: GemConfig,
        station: Keeping,
        saved: SharedRows,
        spool: Iterable[tuple[int, int, int, bytes]] = (),
    ) -> None:
        alids = saved.get(ALIDS) or SavedAlids()
        self._saved_tally = saved.get(UNLOGGED) or {}
        self.outbox = Outbox(spool, alids.spool, self._saved_tally)
        self.view = HostView(engine, config, saved.get(SETTINGS) or Settings(), alids, self.outbox)
        self.endpoint = Endpoint(config.hsms, True, self._handle, self._converse, self._ended, new_trace())
        self.endpoint.clock = lambda: engine.wall
        self.communicating = asyncio.Event()
        self._station = station
        self.trouble = ""
        self._unanswered = ""  # why the latest report had no answer
        self._refusal = ""  # why the host first refused a report, since it last had them all
        self._logged_at: dict[str, int] = {}  # when each fate of reports was last logged

    @property
    def state(self) -> str:
        if not self.communicating.is_set():
            return self.endpoint.state
        return "COMMUNICATING" if self.view.online else "COMMUNICATING, OFF-LINE"

    @property
    def why_undelivered(self) -> str:
        """Why the host is not getting its reports. It is empty if the host is."""
        if not self.communicating.is_set():
            return self.trouble or "No host is communicating"
        if not self.view.online:
            return "Host set the equipment off-line"
        if self.outbox.spool and not self.outbox.unloading:
            return "Host has not asked for the spool with S6F23"
        return self._refusal if self.outbox.refused else self._unanswered

    def follow(self, step: Step) -> None:
        view, outbox, had_edge = self.view, self.outbox, False
        obstacle = None
        if not view.online:
            obstacle = OFF_LINE
        elif not self.communicating.is_set():
            obstacle = NO_HOST
        for alid, on, time in view.edges(step):
            had_edge = True
            for stream, function, item in view.reports(alid, on, time):
                about = (
                    f"S{stream}F{function} for ALID {alid.number} {'set' if on else 'clear'}, of {alid.point}"
                )
                wanted = (stream, function) in view.settings.spooled
                outbox.add(Report(0, stream, function, encode(item), wanted, about), obstacle, time)
        if had_edge or outbox.has_unsaved:
            self._station.put(ALIDS, view.row)
        self.log_undelivered()

    def log_undelivered(self, at_once: bool = False) -> None:
        """Log the reports that have not reached the host: the first at once, and then in sums.

        What is yet to be logged is saved with the station's state, so that a crash hides no loss.
        """
        now = self.view.engine.now
        for fate in list(self.outbox.unlogged):
            if at_once or not 0 <= now - self._logged_at.get(fate, now - LOG_EVERY) < LOG_EVERY:
                self._logged_at[fate] = now
                times, about = self.outbox.unlogged.pop(fate)
                text = f"{count(times, 'report')} {fate}"
                if about:
                    text += f"; the latest: {about}" if times > 1 else f": {about}"
                self._station.log(EventKind.GEM, text)
        if (tally := self.outbox.tally_at_a_crash()) != self._saved_tally:
            self._saved_tally = tally
            self._station.put(UNLOGGED, lambda: tally)

    # Speaking

    async def _converse(self, session: Session) -> None:
        while True:
            asking = asyncio.create_task(self._ask_to_communicate(session))
            try:
                await self.communicating.wait()
            finally:
                asking.cancel()
            try:
                await Sender(session, self.outbox, self.view, self._answered).run()
            except NoReply as error:  # Its report is kept for when the host is back.
                self._ended(str(error))

    async def _ask_to_communicate(self, session: Session) -> None:
        while True:
            with suppress(NoReply):
                await session.request(1, 13, encode(identity(self.view)))
            await asyncio.sleep(self.view.config.hsms.t5 / SECOND)

    def _answered(self, failure: NoReply | None) -> None:
        self._unanswered = f"Host: {failure}" if failure and failure.silent else ""
        if self._unanswered:
            self._note(self._unanswered)
        elif failure and not self._refusal:
            self._refusal = f"Host: {failure}"
            self._note(self._refusal)
        elif not self.outbox.refused:
            self._refusal = ""

    def _note(self, trouble: str) -> None:
        if trouble != self.trouble:
            self.trouble = trouble
            self._station.log(EventKind.GEM, trouble)

    def _ended(self, reason: str) -> None:
        self.communicating.clear()
        self._unanswered = self._refusal = ""
        self.outbox.host_left(self.view.engine.wall)
        self._note(f"Host link down: {reason}")

    def _established(self) -> None:
        if not self.communicating.is_set():
            self.communicating.set()
            self.log_undelivered(at_once=True)
            text = "Host is communicating"
            if self.outbox.spool:
                text += f"; {count(len(self.outbox.spool), 'report')} spooled"
            self._note(text)

    # Listening

    async def _handle(self, session: Session, message: Message) -> None:
        stream, function = message.name
        if stream == 9:
            return
        if message.device != self.view.config.hsms.device_id:
            session.complain(UNKNOWN_DEVICE, message)
        elif function % 2 == 0:
            with suppress(BadData):
                if message.name == (1, 14) and message.item().items(2)[0].number() == 0:
                    self._established()
        elif not self.view.online and message.name not in ((1, 13), (1, 17)):
            session.reply(message, None, abort=True)
        else:
            self._established()  # A host that skips S1F13 is evidently there too.
            try:
                reply = await self._answer(message)
            except BadData:
                session.complain(ILLEGAL_DATA, message)
                return
            if reply is None:
                session.complain(UNKNOWN_FUNCTION if stream in (1, 2, 5, 6, 10) else UNKNOWN_STREAM, message)
            elif message.wants_reply or message.name == (5, 3):  # secsgem leaves that W-bit out, yet waits
                session.reply(message, reply)

    async def _answer(self, message: Message) -> Item | None:
        """Act on a message and return the reply, or None if the message is not supported."""
        view, settings = self.view, self.view.settings
        match message.name:
            case (1, 15) | (1, 17):
                return self._go_online(message.byte3 == 17)
            case (2, 15):
                return await self._change(
                    "constants", *setup.set_constants(settings, message.item(), view.defaults), 2
                )
            case (2, 31):
                return await self._set_time(message.item())
            case (2, 33):
                return await self._change(
                    "reports", *setup.define_reports(settings, message.item(), {*VARIABLES, *CONSTANTS})
                )
            case (2, 35):
                return await self._change("links", *setup.link_reports(settings, message.item(), view.ceids))
            case (2, 37):
                return await self._change(
                    "event enables", *setup.enable_events(settings, message.item(), view.ceids)
                )
            case (2, 43):
                new, refused = setup.set_spooling(settings, message.item())
                streams = (
                    L(U1(stream), B(code), L(*map(U1, functions))) for stream, code, functions in refused
                )
                return L(await self._change("spooling", new, int(bool(refused))), L(*streams))
            case (5, 3):
                return await self._change(
                    "alarm enables", *setup.enable_alarms(settings, message.item(), view.alids)
                )
            case (6, 23):
                return await self._unload(message.item().number())
            case (10, 3):
                if text := message.item().items(2)[1].text():
                    self._station.log(EventKind.NOTE, text[:LONGEST_NOTE], who="GEM host")
                return B(0)
        return answer_query(view, message)

    def _go_online(self, online: bool) -> Item:
        if online == self.view.online:
            return B(2)
        self.view.online = online
        self.outbox.changed.set()
        self.log_undelivered(at_once=True)
        self._note(f"Host set the equipment {'on' if online else 'off'}-line")
        return B(0)

    async def _set_time(self, item: Item) -> Item:
        """Set the clock of the times that the host is sent. The machine's clock and the history's stay as they are."""
        view = self.view
        time = time_in(item, view.engine.site.zone)
        if time is None:
            return B(1)
        ahead = time - view.engine.wall
        if abs(ahead - view.settings.clock_ahead) < CLOCK_SLACK:
            return B(0)
        what = f"clock to {abs(ahead) / SECOND:,.0f} s {'ahead of' if ahead > 0 else 'behind'} the station's"
        return await self._change(what, replace(view.settings, clock_ahead=ahead), 0)

    async def _change(self, what: str, new: Settings, code: int, cannot_save: int = 1) -> Item:
        """Acknowledge a change only once it is on disk."""
        view, old = self.view, self.view.settings
        if new != old:
            self._station.drain()  # Edges so far are reported under the old settings.
            view.settings = new
            self._station.put(SETTINGS, lambda: view.settings)
            if not await self._station.save(force=True):
                view.settings = old
                self._station.put(SETTINGS, lambda: view.settings)  # A late commit may yet save the new ones.
                return B(cannot_save)
            self._station.log(EventKind.GEM, f"Host changed its {what}")
        return B(code)

    async def _unload(self, purge: int) -> Item:
        outbox = self.outbox
        if purge not in (0, 1):
            raise BadData("RSDC is 0 or 1")
        await self._station.save(force=True)
        if not outbox.spool:
            return B(2)
        if outbox.unloading and not purge:
            return B(0)
        self.log_undelivered(at_once=True)
        self._station.log(
            EventKind.GEM,
            f"Host {'purged' if purge else 'asked for'} {count(len(outbox.spool), 'spooled report')}",
        )
        if purge:
            outbox.purge()
            await self._station.save(force=True)
        outbox.unloading = not purge
        outbox.changed.set()
        return B(0)
