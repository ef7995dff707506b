"""Whatever the Desk declares crosses the wire, and a station runs nothing else.

The calls are made up from their annotations, so a new view is tested as soon as it is declared.
"""

from dataclasses import MISSING, fields, is_dataclass
from typing import get_type_hints

import pytest

from alarmdesk.desk import Desk
from alarmdesk.desk.areas import AreaQuery
from alarmdesk.desk.slaved import GroupRow
from alarmdesk.desk.trend import TrendQuery
from alarmdesk.desk.views import AlarmQuery, Moment, Request
from alarmdesk.remote import local_socket, wire
from alarmdesk.remote.proxy import SERVED_METHODS, VIEW_METHODS, DeskProxy, declared_methods
from alarmdesk.remote.serving import DeskServer, User
from alarmdesk.station.replay.moment import MomentStation
from alarmdesk.text import SECOND
from kit import group, status_points
from live.plant import Plant, running
from recorder.rig import T0, archive_of
from remote.rig import attached, serving

SITE = status_points("M", "S", "OTHER", area="Yard") + group("M", "S")
EXAMPLES = {
    str: "M",
    int: 5,
    int | None: None,
    tuple[str, ...]: ("M",),
    tuple[GroupRow, ...]: (GroupRow("M", ("NOBODY",)),),
    AreaQuery: AreaQuery("", T0, 60 * SECOND, 5),
    TrendQuery: TrendQuery("M", T0, SECOND, 5),
    Request: Request("tune M priority=4 reason=r"),
}
needs_sockets = pytest.mark.skipif(not local_socket.AVAILABLE, reason="it needs Unix sockets")


def example(kind):
    if kind in EXAMPLES:
        return EXAMPLES[kind]
    assert is_dataclass(kind), f"add an example of {kind} to EXAMPLES"
    types = get_type_hints(kind)
    return kind(*(example(types[field.name]) for field in fields(kind) if field.default is MISSING))


async def call(desk, method):
    needed = [each for each in method.signature.parameters.values() if each.default is each.empty]
    return await getattr(desk, method.name)(**{each.name: example(each.annotation) for each in needed})


async def views_of(desk):
    return {name: await call(desk, method) for name, method in VIEW_METHODS.items()}


def make_history(plant):
    plant.do("set M ON", "set S ON", "set OTHER ON", "ack OTHER", "note point=M hello")
    plant.wait(10)


async def check_every_view_crosses(plant, desk):
    make_history(plant)
    (station,) = desk.room.stations.values()
    await station.refresh()
    assert await views_of(station.desk) == await views_of(plant.station)
    assert None not in (await views_of(desk)).values()


@needs_sockets
async def test_every_view_crosses_a_local_socket(tmp_path, patient):
    async with serving(tmp_path, SITE) as plant, attached(plant) as desk:
        await check_every_view_crosses(plant, desk)
        for name in ("tuning", "tuning_problem", "try_tuning", "what_if"):
            assert await call(desk, SERVED_METHODS[name]) == await call(plant.station, SERVED_METHODS[name])


async def test_every_view_crosses_nats(server):
    async with server.station("north", SITE) as plant, server.desk("viewer", "north") as desk:
        await check_every_view_crosses(plant, desk)


@needs_sockets
async def test_every_view_crosses_from_the_past(tmp_path, patient):
    async with serving(tmp_path, SITE) as plant, attached(plant) as desk:
        make_history(plant)
        (ack,) = plant.events("ack")
        moment = Moment(ack.seq, ack.time)
        past = await desk.past(moment)
        expected = MomentStation(archive_of(plant.path), moment)
        expected.pulse.epoch = (await past.banner()).seen.epoch
        assert await views_of(past) == await views_of(expected)


async def test_a_station_runs_only_what_is_declared_with_arguments_of_the_declared_types(tmp_path):
    plant = Plant(tmp_path, SITE)
    server, engineer = DeskServer(plant.station), User("me", "engineer")

    async def error_of(name, *args):
        reply = await server.answer(wire.Call(wire.FORMAT, name, wire.raw(args), server.instance), engineer)
        return reply.error

    consoles_own = declared_methods(Desk).keys() - SERVED_METHODS.keys()
    assert {"save", "export_history"} < consoles_own
    for name in (*consoles_own - {wire.PAST}, "close", "__init__"):
        assert await error_of(name) == wire.OTHER_RELEASE
    assert await error_of("status", "M", "") == ""
    assert "Expected `str`, got `int`" in await error_of("status", 5, "")
    assert "of length 2" in await error_of("status", "M", "", "extra")
    assert "at most 2,000 rows" in await error_of("alarms", AlarmQuery(count=2001))
    async with running(plant.station):
        reply = await plant.station.ask_past(Moment(1, T0), wire.pack_call("submit", (Request("silence"),)))
    assert reply.error == wire.OTHER_RELEASE


async def test_a_proxy_fills_in_defaults_and_has_no_other_methods():
    async def forward(method, arguments):
        return method.name, list(arguments.values())

    proxy = DeskProxy(forward)
    assert await proxy.names("P", chosen_only=True) == ("names", ["P", 20, True])
    with pytest.raises(TypeError):
        await proxy.names()
    assert not hasattr(proxy, "save")
