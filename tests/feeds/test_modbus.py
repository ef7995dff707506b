import struct
from contextlib import asynccontextmanager

import pytest
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from alarmdesk.feeds.modbus import plan
from alarmdesk.site.feeds.modbus import Address
from feeds.plant_rig import comes_and_goes, feed, points, refusal, silence_is_down
from feeds.rig import running
from kit import analog_point, free_port, until

WORDS = [*struct.unpack(">7H", struct.pack(">ffih", 12.5, 0.1, -70000, -2)), 0, 0x4148, 0b1000]


def site(port, **keys):
    return feed("modbus", connect=f"127.0.0.1:{port}", device_id=7, poll=0.05, **keys)


@asynccontextmanager
async def device(port, action=None):
    """Holding registers 10 and 11 are a hole. Gives the requests that come."""
    requests = []

    def trace(sending, pdu):
        if not sending:
            requests.append((pdu.function_code, pdu.address, pdu.count))
        return pdu

    def words(start, values):
        return SimData(start, values=values, datatype=DataType.REGISTERS)

    coils, inputs = (
        [SimData(0, values=[first, not first] * 8, datatype=DataType.BITS)] for first in (True, False)
    )
    tables = (coils, inputs, [words(0, WORDS), words(12, [12])], [words(0, [55])])
    server = ModbusTcpServer(
        SimDevice(7, tables, action=action), address=("127.0.0.1", port), trace_pdu=trace
    )
    await server.serve_forever(background=True)
    try:
        yield requests
    finally:
        await server.shutdown()


async def test_every_type_comes_in_the_order_of_the_site_from_merged_reads(tmp_path):
    port = free_port()
    expected = {
        "input:0": 55, "coil:0": 1, "coil:1": 0, "discrete:1": 1, "holding:0:float32": 12.5,
        "holding:2:float32": 0.1, "holding:4:int32": -70000, "holding:4:uint32": 2**32 - 70000,
        "holding:6:int16": -2, "holding:6": 65534, "holding:7:float32:low-first": 12.5,
        "holding:9.3": 1, "holding:9.0": 0,
    }  # fmt: skip
    text = site(port) + points(**{f"p{n}": place for n, place in enumerate(expected)})
    async with device(port) as requests, running(tmp_path, text) as rig:
        await until(lambda: rig.readings)
    assert rig.readings[:13] == [(f"p{n}", value, None) for n, value in enumerate(expected.values())]
    assert set(requests) == {(1, 0, 2), (2, 1, 1), (3, 0, 10), (4, 0, 1)}


async def test_the_word_order_of_a_feed_gives_way_to_that_of_a_point(tmp_path):
    port = free_port()
    text = site(port, word_order="low-first") + points(
        a="holding:7:float32", b="holding:0:float32:high-first"
    )
    text += analog_point("c", feed="plant", address="input:0", scale=0.1)
    async with device(port), running(tmp_path, text) as rig:
        await until(lambda: rig.readings)
        assert [rig.value(name) for name in "abc"] == [12.5, 12.5, 5.5]


async def test_a_hole_spoils_only_the_point_in_it(tmp_path):
    port = free_port()
    text = site(port) + points(a="holding:9", b="holding:10", c="holding:12")
    async with device(port) as requests, running(tmp_path, text) as rig:
        await until(lambda: len(rig.readings) >= 9)
        assert [rig.value(name) for name in ("a", "b", "c", "feed.plant")] == [8, "BAD", 12, "UP"]
        assert rig.link.counts["exception reply"] >= 3
        assert any("holding:10: illegal data address" in line for line in rig.logged)
        assert requests.count((3, 9, 4)) == 1


async def test_a_gateway_that_has_lost_its_device_is_down(tmp_path):
    async def lost(*_):
        return ExcCodes.GATEWAY_NO_RESPONSE

    port = free_port()
    async with device(port, lost), running(tmp_path, site(port) + points(a="input:0")) as rig:
        await until(lambda: "Link down: the device does not answer the gateway" in rig.logged)
        assert "Link up" not in rig.logged


def test_reads_keep_within_the_limits():
    def spans(addresses):
        return [(block[0].start, block[-1].end) for block in plan(addresses, 8)]

    assert spans(Address("holding", n, "float32") for n in range(0, 200, 2)) == [(0, 124), (124, 200)]
    assert spans(Address("coil", n) for n in range(2001)) == [(0, 2000), (2000, 2001)]
    assert spans(Address("input", n) for n in (0, 9, 19)) == [(0, 10), (19, 20)]


async def test_a_late_and_restarted_device(tmp_path):
    port = free_port()
    await comes_and_goes(tmp_path, site(port), "holding:0:float32", lambda: device(port))


async def test_a_silent_device_is_down(tmp_path):
    await silence_is_down(tmp_path, lambda port, **keys: site(port, **keys) + points(a="coil:0"))


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("", "needs one"),
        ("40001", "not a Modbus address"),
        ("holdng:1", "not one of coil"),
        ("holding:1:float", "not one of uint16"),
        ("holding:1.16", "from 0 to 15"),
        ("coil:1:int16", "is one bit"),
        ("input:1:int16:low-first", "only a 32-bit type"),
        ("input:65535:int32", "0 to 65535"),
    ],
)
def test_a_bad_address_is_refused(tmp_path, address, cause):
    assert cause in refusal(tmp_path, site(502) + points(a=address))


def test_there_is_no_default_device(tmp_path):
    assert '"connect" is missing' in refusal(tmp_path, feed("modbus") + points(a="coil:0"))
