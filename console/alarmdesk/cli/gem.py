"""The commands' dealings with GEM: `gem-ids`, `replay --gem` and `init --gem`."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from alarmdesk.cli.output import give_up, say, write
from alarmdesk.drills import starter
from alarmdesk.drills.player import Player
from alarmdesk.drills.scenario import Scenario
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Event
from alarmdesk.feeds.gem.points import as_point
from alarmdesk.gem.alarms import fresh_view
from alarmdesk.gem.host import Host
from alarmdesk.gem.hsms import Endpoint, LinkError, NoReply, Session
from alarmdesk.gem.id_list import COLUMNS, id_rows
from alarmdesk.gem.message import Message, new_trace
from alarmdesk.gem.tool_reports import Dialect, ToolAlarm, acknowledge
from alarmdesk.journal.export import harmless
from alarmdesk.site import values
from alarmdesk.site.gem import GemConfig, Hsms
from alarmdesk.site.loader import load_site
from alarmdesk.site.locate import machine_zone
from alarmdesk.station.replay.gem import DrillEquipment
from alarmdesk.text import SECOND, count

Value = TypeVar("Value")


def _flag(flag: str, read: Callable[[str], Value], given: str) -> Value:
    try:
        return read(given)
    except ValueError as error:
        give_up(f"{flag}: {error}")


def gem_ids(file: Annotated[Path, typer.Argument(metavar="SITE")]) -> None:
    """Print the ALIDs, CEIDs and VIDs for a GEM host, as CSV."""
    loaded = load_site(file)
    if loaded.gem is None:
        give_up(f"{file} has no [gem] table")
    rows = id_rows(fresh_view(Engine(loaded.site, 0), loaded.gem))
    write(starter.csv_text([COLUMNS, *([harmless(cell) for cell in row] for row in rows)]))


def drill_config(scenario: Scenario, listen: str | None) -> GemConfig:
    config = scenario.site_file.gem
    if listen:
        address = _flag("--gem-listen", values.address, listen)
        config = config or GemConfig(Hsms(address, passive=True))
        config = replace(config, hsms=replace(config.hsms, address=address, passive=True))
    if config is None:
        give_up(f"{scenario.path} has no [gem] table; add one, or give --gem-listen ADDRESS")
    return config


async def play_to_host(
    player: Player, config: GemConfig, speed: float, show: Callable[[list[Event]], object]
) -> None:
    """Headless, but in time, and only once a host is listening."""
    equipment, scenario = DrillEquipment(player.engine, config, say), player.scenario
    link = asyncio.create_task(equipment.endpoint.run())
    while config.hsms.passive and equipment.state == "NOT CONNECTED":
        if equipment.cannot_listen:
            give_up("cannot listen for a host at {}:{}".format(*config.hsms.address))
        await asyncio.sleep(0.01)
    say("Waiting for a host to enable alarms or events, at {}:{}".format(*config.hsms.address))
    await equipment.host_is_ready()
    began, done = time.monotonic(), False
    while not done:
        await asyncio.sleep(0.01)
        until = round(min(player.end, scenario.start + (time.monotonic() - began) * speed * SECOND))
        done = player.play(until) and until >= player.end
        step = player.engine.drain()
        equipment.follow(step)
        show(step.events)
    await equipment.all_sent()
    if unsent := equipment.outbox.lost + len(equipment.outbox.spool):
        say(f"alarmdesk: {count(unsent, 'report')} never reached the host")
    link.cancel()
    await asyncio.wait([link])


async def _ask_tool(config: Hsms, dialect: Dialect) -> list[ToolAlarm]:
    alarms: list[ToolAlarm] = []
    reasons: list[str] = []

    async def handle(session: Session, message: Message) -> None:
        if message.byte3 % 2:
            acknowledge(session, message, machine_zone())

    async def converse(session: Session) -> None:
        host = Host(session, config, dialect)
        if code := await host.establish():
            raise LinkError(f"it refuses to communicate (COMMACK {code})")
        try:
            alarms.extend(alarm for alarm in await host.list_alarms() if alarm.on is not None)
        except NoReply as error:
            raise LinkError(await host.absence() or f"it does not list its alarms: {error}") from None
        raise LinkError("it lists no alarms")  # which ends the session either way

    try:
        await Endpoint(config, False, handle, converse, reasons.append, new_trace()).connect_once()
    except (OSError, LinkError) as error:
        reasons.append(str(error) or "it did not answer")
    if not alarms:
        give_up("cannot read the alarms of the tool at {}:{}: ".format(*config.address) + reasons[0])
    return alarms


def files_from_tool(given: str, device_id: int, encoding: str | None) -> dict[str, str]:
    address = _flag("--gem", values.address, given)
    dialect = Dialect(encoding=encoding and _flag("--encoding", values.encoding, encoding))
    alarms = {alarm.alid: alarm for alarm in asyncio.run(_ask_tool(Hsms(address, False, device_id), dialect))}
    rows = (
        [
            point.name,
            "status",
            harmless(point.description),
            "CLEAR|SET",
            point.priority,
            "tool",
            point.address,
        ]
        for point in (as_point("tool", alarm) for alarm in alarms.values())
    )
    points = starter.csv_text(
        [["name", "type", "description", "states", "priority", "feed", "address"], *rows]
    )
    connect = starter.toml("{}:{}".format(*address))
    feed = f'\n[[feed]]\nname = "tool"\ntype = "gem"\nconnect = {connect}\ndevice_id = {device_id}\n'
    feed += f"encoding = {starter.toml(encoding)}\n" if encoding else ""
    return {"site.toml": starter.site_head("My site", None, with_list=True) + feed, "points.csv": points}
