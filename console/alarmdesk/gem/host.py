"""What alarmdesk, as a GEM host, asks a tool. Tools differ in the forms that they take, so it tries several."""

from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

from alarmdesk.gem.codec import U1, U4, B, BadData, Item, L, encode
from alarmdesk.gem.hsms import NoReply, Session
from alarmdesk.gem.tool_reports import Dialect, ToolAlarm
from alarmdesk.site.gem import Hsms
from alarmdesk.text import SECOND

FIRST_TRY = 5 * SECOND  # how long to wait for a request that a tool may ignore
SPOOL_COMING, SPOOL_BUSY, SPOOL_EMPTY = 0, 1, 2  # RSDA
ENABLE, ENABLE_AS_ONE = 0x80, 0x01  # ALED; some tools read the second as "disable"


class Enabled(NamedTuple):
    some: set[int]  # the ALIDs that the tool will report
    missing: set[int]  # those that it should, and will not
    all: bool = False  # None is missing.
    confirmed: bool = False  # The tool has listed them, by S5F7.


def _ids_by_name(variables: Item | None) -> dict[str, Item]:
    """Read an S1F12, passing over any entry that cannot be read."""
    ids = {}
    for entry in variables.items() if variables and variables.format == "L" else ():
        with suppress(BadData):
            svid, name, _ = entry.items(3)
            ids[name.text().lower()] = svid
    return ids


class Host:
    """The host's side of one connection, on which it remembers what the tool does not take."""

    def __init__(self, session: Session, config: Hsms, dialect: Dialect) -> None:
        self._session, self._dialect, self._t3 = session, dialect, config.t3
        self._short_wait = min(config.t3, FIRST_TRY)
        self._list_forms = [U4(), L()]
        self._lacking: set[tuple[int, int]] = set()  # messages that the tool does not have
        self._variables: dict[str, Item] | None = None  # each status variable's id, by its name in lower case

    async def establish(self) -> int:
        """Send S1F13, and return COMMACK.

        A tool that has sent its own S1F13 may pass over ours. The next request shows whether it listens.
        """
        try:
            return (
                (await self._session.request(1, 13, encode(L()), self._short_wait))
                .item()
                .items(2)[0]
                .number()
            )
        except (NoReply, BadData):
            return 0

    async def why_unavailable(self) -> str | None:
        """Say why the tool takes no requests, if it takes none. This shows whether an abort meant off-line."""
        try:
            await self._session.request(1, 1, b"", self._short_wait)
        except NoReply as error:
            self._lacking.clear()  # What it refused in that state says nothing of what it has.
            self._variables = None
            return "the tool is off-line" if error.aborted else f"the tool takes no requests: {error}"
        return None

    async def _ask_if_it_has(self, stream: int, function: int, body: Item | None) -> Item | None:
        name = (stream, function)
        if name not in self._lacking:
            try:
                return (await self._session.request(*name, encode(body), self._short_wait)).item()
            except BadData:
                pass
            except NoReply as error:
                if not (error.silent or error.aborted):  # Either may be for the moment only.
                    self._lacking.add(name)
        return None

    async def ask_for_spool(self) -> int:
        """Ask for the spool, never for a purge, and return RSDA."""
        reply = await self._ask_if_it_has(6, 23, U1(0))
        try:
            return reply.number() if reply else SPOOL_EMPTY
        except BadData:
            return SPOOL_EMPTY

    async def list_alarms(self) -> list[ToolAlarm]:
        """List the tool's alarms with S5F5, in one form and then the other. Raises NoReply."""
        failure = NoReply("its list of alarms is empty")
        for form in self._list_forms:
            patience = self._t3 if form is self._list_forms[-1] else self._short_wait
            try:
                alarms = self._dialect.alarms_in(await self._session.request(5, 5, encode(form), patience))
            except (NoReply, BadData) as error:
                failure = NoReply(str(error))
                continue
            if alarms or form.format == "L":
                self._list_forms = [form]
                return alarms
        raise failure

    async def alarms_set(self) -> set[int] | None:
        """Return the ALIDs in GEM's status variable AlarmsSet, or None if the tool does not give it."""
        if self._variables is None:  # Its id is the vendor's choice, so it is found by name.
            self._variables = _ids_by_name(await self._ask_if_it_has(1, 11, L()))
        svid = self._variables.get("alarmsset")
        if svid and (reply := await self._ask_if_it_has(1, 3, L(svid))):
            with suppress(BadData):
                return set(reply.items(1)[0].numbers())
        return None

    async def enable(self, alids: Collection[int]) -> Enabled:
        """Enable some ALIDs. 0x01 goes only to those that 0x80 has left disabled, so that it can disable none."""
        wanted = {alid for alid in alids if 0 <= alid < 2**32}
        now = await self._enable(ENABLE, wanted, Enabled(set(), wanted))
        if not now.all and (now.confirmed or not now.some):
            now = await self._enable(ENABLE_AS_ONE, wanted, now)
        return now

    async def _enable(self, aled: int, wanted: set[int], now: Enabled) -> Enabled:
        # Tools differ in how they take "all", and some take only one ALID at a time.
        if not now.some:
            for everything in (U4(), U4(0)):
                if await self._accepts(aled, everything):
                    now = await self._confirm(wanted, wanted)
                    if now.all:
                        return now
        accepted = set(now.some)
        for alid in sorted(now.missing):
            answer = await self._accepts(aled, U4(alid))
            if answer is None:  # The tool is silent, and each of the rest would be waited for too.
                break
            if answer:
                accepted.add(alid)
        return await self._confirm(wanted, accepted, refused=not accepted)

    async def enabled(self, alids: set[int]) -> Enabled:
        return await self._confirm(alids, alids)

    async def _accepts(self, aled: int, alid: Item) -> bool | None:
        """Return whether the tool accepts an S5F3, or None if it is silent."""
        try:
            reply = await self._session.request(5, 3, encode(L(B(aled), alid)), self._short_wait)
            return reply.item().number() == 0
        except NoReply as error:
            return None if error.silent else False
        except BadData:
            return False

    async def _confirm(self, wanted: set[int], accepted: set[int], refused: bool = False) -> Enabled:
        """Find out what is enabled by S5F7, or if the tool lacks that, from what it has accepted."""
        listed = await self._ask_if_it_has(5, 7, None)
        if listed is None or listed.format != "L":
            return Enabled(accepted, wanted - accepted, all=not refused and wanted <= accepted)
        enabled = {alarm.alid for alarm in self._dialect.entries(listed)}
        return Enabled(
            enabled, wanted - enabled, all=wanted <= enabled and bool(enabled or not refused), confirmed=True
        )
