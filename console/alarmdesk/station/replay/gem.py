"""GEM equipment during a replay, so that a host can be tried against a drill. Nothing is kept on disk."""

import asyncio
import time
from collections.abc import Callable

from alarmdesk.desk.gem import AlidRow, GemLink, GemView
from alarmdesk.drills.player import Player
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Event, EventKind
from alarmdesk.gem.alarms import fresh_view
from alarmdesk.gem.equipment import Equipment
from alarmdesk.gem.hsms import LinkError
from alarmdesk.journal.saved import NO_ROWS, Row, RowKey
from alarmdesk.site.gem import GemConfig, Hsms
from alarmdesk.text import SECOND, count

SETTLING = 1.0  # A host that changes no setting for this many seconds is taken to be ready.


class DrillEquipment(Equipment):
    """Equipment that stands in for its own station, so that it needs no journal."""

    def __init__(self, engine: Engine, config: GemConfig, say: Callable[[str], None]) -> None:
        super().__init__(engine, config, self, NO_ROWS)
        self._say = say

    def log(self, kind: EventKind, text: str, *, who: str | None = None) -> None:
        """The history must be the same with or without a host, so this does not go into it."""
        self._say(f"{who}: {text}" if who else text)

    def put(self, key: RowKey[Row], row: Callable[[], Row]) -> None:
        self.outbox.forget_changes()

    def drain(self) -> None:
        """There is nothing to do, since a replay passes on each step as it is played."""

    async def save(self, force: bool) -> bool:
        return True

    @property
    def has_enables(self) -> bool:
        """Whether a host has enabled any alarm or event."""
        return bool(self.view.settings.alarms or self.view.settings.events)

    @property
    def cannot_listen(self) -> bool:
        return self.endpoint.config.passive and self.state == "NOT CONNECTED" and bool(self.trouble)

    async def host_is_ready(self) -> None:
        """Wait until a host has enabled something, and has stopped changing its settings."""
        before = None
        while self.view.settings is not before or not self.has_enables:
            before = self.view.settings
            await asyncio.sleep(SETTLING if self.has_enables else 0.05)

    async def all_sent(self) -> None:
        while (self.outbox.peek() or self.outbox.sent) and self.communicating.is_set() and self.view.online:
            await asyncio.sleep(0.02)


async def play_to_host(
    player: Player,
    config: GemConfig,
    speed: float,
    show: Callable[[list[Event]], object],
    say: Callable[[str], None],
) -> None:
    """Play with no screen, but in real time, once a host is ready. Raises LinkError if none can connect."""
    equipment = DrillEquipment(player.engine, config, say)
    address = "{}:{}".format(*config.hsms.address)
    link = asyncio.create_task(equipment.endpoint.run())
    while config.hsms.passive and equipment.state == "NOT CONNECTED":
        if equipment.cannot_listen:
            raise LinkError(f"cannot listen for a host at {address}")
        await asyncio.sleep(0.01)
    say(f"Waiting for a host to enable alarms or events, at {address}")
    await equipment.host_is_ready()
    began, done = time.monotonic(), False
    while not done:
        await asyncio.sleep(0.01)
        until = round(min(player.end, player.scenario.start + (time.monotonic() - began) * speed * SECOND))
        done = player.play(until) and until >= player.end
        step = player.engine.drain()
        equipment.follow(step)
        show(step.events)
    await equipment.all_sent()
    if unsent := equipment.outbox.lost + len(equipment.outbox.spool) + equipment.outbox.refused_count:
        say(f"alarmdesk: {count(unsent, 'report')} never reached the host")
    link.cancel()
    await asyncio.wait([link])


def hostless_view(engine: Engine, config: GemConfig | None, offset: int, size: int) -> GemView:
    """The ALIDs as a host would have them, in a replay that has none."""
    config = config or GemConfig(Hsms(("", 0), passive=True))
    alids = list(fresh_view(engine, config).alids.values())
    offset = max(0, min(offset, len(alids) - size))
    rows = []
    for alid in alids[offset : offset + size]:
        alarm = engine.point(alid.point).alarms.get(alid.condition)
        rows.append(AlidRow(alid.number, alid.point, alid.text, bool(alarm and alarm.on), None, None, None))
    link = GemLink("equipment", "", "NO HOST", False, "To play to one, start the replay with --gem")
    return GemView((link,), tuple(rows), offset, len(alids), ())
