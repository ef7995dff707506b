"""alarmdesk as GEM equipment: answers the host, and reports each edge to it. The engine never waits for this."""

import asyncio
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Protocol

from alarmdesk.engine.engine import Engine, Step
from alarmdesk.gem import settings as setup
from alarmdesk.gem.alarms import VARIABLES, HostView, SavedAlids
from alarmdesk.gem.codec import U1, U4, A, B, BadData, Item, L, decode, encode
from alarmdesk.gem.hsms import Endpoint, NoReply, Session
from alarmdesk.gem.message import Message, new_trace
from alarmdesk.gem.outbox import Outbox, Report
from alarmdesk.gem.settings import CONSTANTS, WBITS5, Settings
from alarmdesk.journal.saved import Row, RowKey, SharedRows
from alarmdesk.site.gem import GemConfig
from alarmdesk.text import SECOND, count

MOST_ASKED = 1000  # variables in one request, since AlarmsSet may be long
SETTINGS = RowKey("gem.settings", Settings)
ALIDS = RowKey("gem.alarms", SavedAlids)


class Keeping(Protocol):
    def log(self, kind: str, text: str) -> None: ...

    def put(self, key: RowKey[Row], row: Callable[[], Row]) -> None:
        """Save a row with the next commit."""

    def commit(self, insist: bool) -> bool:
        """Commit now, and return whether it is on disk."""


def _u4(number: int) -> Item:
    """An id that a host gave, to give back."""
    return U4(number) if 0 <= number < 2**32 else Item("I8" if number < 0 else "U8", (number,))


class Equipment:
    def __init__(
        self, engine: Engine, config: GemConfig, keeping: Keeping, saved: SharedRows,
        spool: Iterable[tuple[int, int, int, bytes]] = (),
    ) -> None:  # fmt: skip
        self.view = HostView(
            engine, config, saved.get(SETTINGS) or Settings(), saved.get(ALIDS) or SavedAlids()
        )
        self.outbox = Outbox(spool)
        self.endpoint = Endpoint(config.hsms, True, self._handle, self._converse, self._ended, new_trace())
        self.endpoint.clock = lambda: engine.wall
        self.communicating = asyncio.Event()
        self.online = True
        self._keeping = keeping
        self.trouble = ""

    @property
    def state(self) -> str:
        if not self.communicating.is_set():
            return self.endpoint.state
        return "COMMUNICATING" if self.online else "COMMUNICATING, OFF-LINE"

    def follow(self, step: Step) -> None:
        view, outbox = self.view, self.outbox
        dropped, turned = outbox.dropped, False
        for edge in view.edges(step):
            turned = True
            for stream, function, item in view.reports(*edge) if self.online else ():
                spoolable = (stream, function) in view.settings.spooled
                outbox.add(stream, function, encode(item), spoolable, self.communicating.is_set())
        if turned:
            self._keeping.put(ALIDS, view.row)
        if outbox.dropped and not dropped:
            self._keeping.log(
                "gem", "Too many reports are waiting for the host, so the oldest are being dropped"
            )

    # Speaking

    async def _converse(self, session: Session) -> None:
        while True:
            asking = asyncio.create_task(self._ask_to_communicate(session))
            try:
                await self.communicating.wait()
            finally:
                asking.cancel()
            await self._send_reports(session)

    async def _ask_to_communicate(self, session: Session) -> None:
        while True:
            with suppress(NoReply):
                await session.request(1, 13, encode(self._identity()))
            await asyncio.sleep(self.view.config.hsms.t5 / SECOND)

    async def _send_reports(self, session: Session) -> None:
        outbox = self.outbox
        while self.communicating.is_set():
            outbox.filled.clear()
            if self.online and (report := outbox.next()):
                await self._send(session, report)
                continue
            if outbox.dropped and not outbox.spool:
                self._keeping.log("gem", f"{count(outbox.dropped, 'report')} never reached the host")
                outbox.dropped = 0
            await outbox.filled.wait()

    async def _send(self, session: Session, report: Report) -> None:
        try:
            if report.stream == 5 and not self.view.constant(WBITS5):
                session.send(*report[1:4])
                await session.drain()
                await asyncio.sleep(0)
            else:
                await session.request(*report[1:4])
        except NoReply as error:
            if report.spoolable and error.silent:  # it is kept for when the host is back
                self._ended(str(error))
                return
            self._note(f"Host: {error}")
        self.outbox.sent(report)
        if report.spoolable:
            self._keeping.put(ALIDS, self.view.row)  # brings on the commit that deletes it

    def _note(self, trouble: str) -> None:
        if trouble != self.trouble:
            self.trouble = trouble
            self._keeping.log("gem", trouble)

    def _ended(self, reason: str) -> None:
        self.communicating.clear()
        self.outbox.host_left()
        self._note(f"Host link down: {reason}")

    def _established(self) -> None:
        if not self.communicating.is_set():
            self.communicating.set()
            spooled = len(self.outbox.spool)
            self._note("Host is communicating" + f"; {count(spooled, 'report')} spooled" * bool(spooled))

    # Listening

    async def _handle(self, session: Session, message: Message) -> None:
        stream, function = message.name
        if stream == 9:
            return
        if message.device != self.view.config.hsms.device_id:
            session.complain(1, message)
        elif function % 2 == 0:
            with suppress(BadData):
                if message.name == (1, 14) and message.item().items(2)[0].number() == 0:
                    self._established()
        elif not self.online and message.name not in ((1, 13), (1, 17)):
            session.reply(message, None, abort=True)
        else:
            self._established()  # a host that skips S1F13 is evidently there too
            try:
                reply = self._answer(message)
            except BadData:
                session.complain(7, message)
                return
            if reply is None:
                session.complain(5 if stream in (1, 2, 5, 6) else 3, message)
            elif message.wants_reply or message.name == (5, 3):  # secsgem leaves that W-bit out, yet waits
                session.reply(message, reply)

    def _identity(self) -> Item:
        return L(A(self.view.config.model[:20]), A(self.view.config.revision[:20]))

    def _answer(self, message: Message) -> Item | None:
        """None for a message that is not supported."""
        view, settings = self.view, self.view.settings

        def asked(all_of: Iterable[int], most: int = MOST_ASKED) -> list[int]:
            body = decode(message.body)
            ids = (
                []
                if body is None or not body.value
                else [body.number()]
                if body.format == "B"
                else body.numbers()
            )
            if len(ids) > most:
                raise BadData("too many ids")
            return ids or list(all_of)

        match message.name:
            case (1, 1):
                return self._identity()
            case (1, 3):
                return L(*(view.variable(vid, view.engine.wall) for vid in asked(VARIABLES)))
            case (1, 11):
                return L(*(L(_u4(vid), A(VARIABLES.get(vid, "")), A("")) for vid in asked(VARIABLES)))
            case (1, 13):
                decode(message.body)
                return L(B(0), self._identity())
            case (1, 15) | (1, 17):
                return self._go_online(message.byte3 == 17)
            case (2, 13):
                return L(
                    *(U1(view.constant(ecid)) if ecid in CONSTANTS else L() for ecid in asked(CONSTANTS))
                )
            case (2, 15):
                return self._change(
                    "constants", *setup.set_constants(settings, message.item(), view.defaults), 2
                )
            case (2, 29):
                return L(*map(self._describe_constant, asked(CONSTANTS)))
            case (2, 33):
                return self._change(
                    "reports", *setup.define_reports(settings, message.item(), {*VARIABLES, *CONSTANTS})
                )
            case (2, 35):
                return self._change("links", *setup.link_reports(settings, message.item(), view.ceids))
            case (2, 37):
                return self._change(
                    "event enables", *setup.enable_events(settings, message.item(), view.ceids)
                )
            case (2, 43):
                new, refused = setup.set_spooling(settings, message.item())
                streams = (
                    L(U1(stream), B(code), L(*map(U1, functions))) for stream, code, functions in refused
                )
                return L(self._change("spooling", new, int(bool(refused))), L(*streams))
            case (5, 3):
                return self._change(
                    "alarm enables", *setup.enable_alarms(settings, message.item(), view.alids)
                )
            case (5, 5):
                numbers = asked(view.alids, len(view.alids) + MOST_ASKED)
                return L(
                    *(
                        view.entry(view.alids[n]) if n in view.alids else L(B(), _u4(n), A(""))
                        for n in numbers
                    )
                )
            case (5, 7):
                decode(message.body)
                return L(*map(view.entry, view.enabled()))
            case (6, 23):
                return self._unload(message.item().number())
        return None

    def _go_online(self, online: bool) -> Item:
        if online == self.online:
            return B(2)
        self.online = online
        self.outbox.filled.set()
        self._note(f"Host set the equipment {'on' if online else 'off'}-line")
        return B(0)

    def _describe_constant(self, ecid: int) -> Item:
        if ecid not in CONSTANTS:
            return L(_u4(ecid), *[A("")] * 5)
        name, highest = CONSTANTS[ecid]
        return L(U4(ecid), A(name), U1(0), U1(highest), U1(self.view.defaults[ecid]), A(""))

    def _change(self, what: str, new: Settings, code: int, cannot_save: int = 1) -> Item:
        """Acknowledge a change only once it is on disk."""
        view, old = self.view, self.view.settings
        if new != old:
            self._keeping.commit(insist=True)  # edges so far are reported under the old settings
            view.settings = new
            self._keeping.put(SETTINGS, lambda: view.settings)
            if not self._keeping.commit(insist=True):
                view.settings = old
                return B(cannot_save)
            self._keeping.log("gem", f"Host changed its {what}")
        return B(code)

    def _unload(self, purge: int) -> Item:
        outbox = self.outbox
        if purge not in (0, 1):
            raise BadData("RSDC is 0 or 1")
        self._keeping.commit(insist=True)
        if not outbox.spool:
            return B(2)
        self._keeping.log(
            "gem", f"Host {'purged' if purge else 'asked for'} {count(len(outbox.spool), 'spooled report')}"
        )
        if purge:
            outbox.spool.clear()
            self._keeping.commit(insist=True)
        outbox.unloading = True
        outbox.filled.set()
        return B(0)
