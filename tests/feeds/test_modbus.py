import asyncio
import os
import struct
import time
from contextlib import asynccontextmanager

import pytest
from pymodbus import FramerType
from pymodbus.constants import ExcCodes
from pymodbus.framer import FramerRTU
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from alarmdesk.feeds.modbus.feed import plan
from alarmdesk.site.feeds.modbus import Address
from feeds.plant_rig import comes_and_goes, feed, points, refusal, silence_is_down
from feeds.relay import relay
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


@asynccontextmanager
async def plain_devices(port, action=None, words=range(125), **options):
    """Units 7 and 8, which have no holes. Gives the reads that come."""
    requests = []

    async def answer(code, first, start, count, *_):
        requests.append((start, count))
        return action and action(start, count)

    units = [
        SimDevice(
            unit,
            [SimData(0, values=[(word + unit - 7) % 65536 for word in words], datatype=DataType.REGISTERS)],
            action=answer,
        )
        for unit in (7, 8)
    ]
    if isinstance(port, str):
        server = ModbusSerialServer(units, port=port, ignore_missing_devices=True)
    else:
        server = ModbusTcpServer(units, address=("127.0.0.1", port), ignore_missing_devices=True, **options)
    await server.serve_forever(background=True)
    try:
        yield requests
    finally:
        await server.shutdown()


MANY = points(**{f"p{n}": f"holding:{n}" for n in range(120)})


@pytest.mark.parametrize(
    ("code", "cause"), [(4, "device failure"), (6, "device busy"), (2, "illegal data address")]
)
async def test_a_device_that_refuses_every_read_is_down_and_is_read_whole_again(tmp_path, code, cause):
    port, ill = free_port(), False
    async with (
        plain_devices(port, lambda *_: ExcCodes(code) if ill else None) as requests,
        running(tmp_path, site(port) + MANY) as rig,
    ):
        await until(lambda: rig.value("p119") == 119)
        ill = True
        await until(
            lambda: requests.count((0, 120)) > 5 and rig.said(f"Link down: every read fails: {cause}")
        )
        assert (rig.value("feed.plant"), rig.value("p5")) == ("DOWN", "BAD")
        assert len(requests) <= 4 * requests.count((0, 120))
        ill = False
        await until(lambda: rig.value("p119") == 119 and requests[-3:] == [(0, 120)] * 3)
        assert rig.value("feed.plant") == "UP"


async def test_a_hole_that_is_answered_as_a_failure_is_found_and_reads_merge_when_it_heals(tmp_path):
    port, holes = free_port(), {1, 41}  # the first two that are probed

    def refuse(start, count):
        return ExcCodes.DEVICE_FAILURE if holes & set(range(start, start + count)) else None

    async with plain_devices(port, refuse) as requests, running(tmp_path, site(port) + MANY) as rig:
        await until(lambda: rig.value("p119") == 119)
        assert ([rig.value(f"p{n}") for n in (0, 1, 2, 41)], rig.said("Link down")) == (
            [0, "BAD", 2, "BAD"],
            False,
        )
        holes.clear()
        await until(lambda: requests[-3:] == [(0, 120)] * 3)


async def test_a_device_that_recovers_in_the_middle_of_a_poll_is_read_whole(tmp_path):
    port, refusals = free_port(), []
    async with (
        plain_devices(port, lambda *_: refusals.pop() if refusals else None) as requests,
        running(tmp_path, site(port) + MANY) as rig,
    ):
        await until(lambda: rig.readings)
        refusals += [
            ExcCodes.DEVICE_FAILURE
        ] * 5  # one poll with its three probes, and the next one's first read
        await until(lambda: (60, 60) in requests and requests[-3:] == [(0, 120)] * 3)


async def test_one_good_register_among_many_that_fail_holds_the_link_up(tmp_path):
    port, good = free_port(), [(77, 1)]
    async with (
        plain_devices(port, lambda *asked: None if asked in good else ExcCodes.DEVICE_FAILURE) as requests,
        running(tmp_path, site(port) + MANY) as rig,
    ):
        await until(lambda: requests.count((77, 1)) > 3)
        assert (rig.value("p77"), rig.said("Link down"), requests.count((0, 120))) == (77, False, 1)
        good.clear()
        await until(lambda: requests.count((0, 120)) > 2)
        good.append((77, 1))
        requests.clear()
        await until(lambda: rig.link.is_up)
        assert requests.count((0, 120)) <= 2  # it is the first to be tried


@asynccontextmanager
async def terminal_server(held=0, lost=0, holes=()):
    """Each register holds its address. After the first request, `lost` get no reply, or `held` have theirs held back.

    Replies keep their order, and go to whoever is connected by then. Gives the port and the reads that come.
    """
    requests, replies, writers = [], [], []

    async def answer(reader, writer):
        writers.append(writer)
        while request := await reader.read(8):
            start, count = struct.unpack(">HH", request[2:6])
            requests.append((start, count))
            frame = struct.pack(f">BBB{count}H", 7, 3, 2 * count, *range(start, start + count))
            if start + count - 1 in holes:
                frame = bytes([7, 0x83, 2])
            if not 1 < len(requests) <= 1 + lost:
                replies.append(frame + FramerRTU.compute_CRC(frame).to_bytes(2))
            if replies and not 1 < len(requests) <= 1 + held:
                writers[-1].write(replies.pop(0))

    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        yield server.sockets[0].getsockname()[1], requests


@pytest.mark.parametrize("holes", [(), (101, 201, 301)])
@pytest.mark.parametrize("held", [1, 2, 4])
async def test_a_late_rtu_reply_does_not_answer_another_read(tmp_path, held, holes):
    three = points(a="holding:100", b="holding:200", c="holding:300")
    async with (
        terminal_server(held=held, holes=holes) as (port, _),
        running(tmp_path, site(port, framing="rtu", timeout=0.3) + three) as rig,
    ):
        await until(lambda: len(rig.readings) > 9)
    assert set(rig.readings) == {("a", 100, None), ("b", 200, None), ("c", 300, None)}
    assert rig.said("late reply" if held == 1 else "does not answer")


@pytest.mark.parametrize("holes", [(), (101, 201)])
async def test_polls_are_as_before_once_a_lost_rtu_reply_can_no_longer_come(tmp_path, holes):
    two = points(a="holding:100", b="holding:200")
    async with (
        terminal_server(lost=3, holes=holes) as (port, requests),
        running(tmp_path, site(port, framing="rtu", timeout=0.3) + two) as rig,
    ):
        await until(lambda: requests[-6:] == [(100, 1), (200, 1)] * 3)
    assert set(rig.readings) == {("a", 100, None), ("b", 200, None)}


async def test_a_reply_that_waits_while_the_station_is_held_up_raises_no_alarm(tmp_path):
    port, pauses = free_port(), [1.2]
    async with (
        plain_devices(port, lambda *_: time.sleep(pauses.pop()) if pauses else None),
        relay(port, bits_a_second=9600) as line,
        running(tmp_path, site(line.port, timeout=0.5) + points(a="holding:5")) as rig,
    ):
        assert await until(lambda: rig.logged) == ["Link up"]


async def test_reads_that_one_refusal_split_are_merged_in_time(tmp_path, monkeypatch):
    monkeypatch.setattr("alarmdesk.feeds.modbus.feed.MERGE_AGAIN", 0.3)
    port, refusals = free_port(), [ExcCodes.ILLEGAL_VALUE]
    async with (
        plain_devices(port, lambda *_: refusals.pop() if refusals else None) as requests,
        running(tmp_path, site(port) + MANY),
    ):
        await until(lambda: (60, 60) in requests and requests[-3:] == [(0, 120)] * 3)


@pytest.mark.parametrize("when", ["idle", "as a read comes"])
async def test_a_device_that_closes_its_connection_raises_no_alarm(tmp_path, when):
    port = free_port()

    def sometimes(*_):
        if when != "idle" and len(requests) % 2:
            line.hang_up()

    async with (
        plain_devices(port, sometimes) as requests,
        relay(port) as line,
        running(tmp_path, site(line.port, timeout=600) + points(a="holding:5")) as rig,
    ):
        for polls in range(1, 5):
            await until(lambda polls=polls: len(rig.readings) >= polls)
            if when == "idle":
                line.hang_up()
        assert (rig.logged, len(line.clients) > 2) == (["Link up"], True)


async def test_byte_swaps_and_64_bit_types(tmp_path):
    # Written out by hand: 12.5 as a double, -2, 2**40, and 12.5 as BADC and as DCBA.
    words = [0x4029, 0, 0, 0, *[0xFFFF] * 3, 0xFFFE, 0, 0, 0x0100, 0, 0x4841, 0, 0x4841]
    expected = {
        "0:float64:keep-bytes": 12.5, "4:int64:keep-bytes": -2, "8:uint64:low-first:keep-bytes": 2**40,
        "12:float32": 12.5, "13:float32:swap-bytes:low-first": 12.5, "10": 1, "10.0": 1, "7:int16": -257,
    }  # fmt: skip
    port = free_port()
    text = site(port, swap_bytes=True) + points(
        **{f"p{n}": f"holding:{place}" for n, place in enumerate(expected)}
    )
    async with plain_devices(port, words=words), running(tmp_path, text) as rig:
        await until(lambda: rig.readings)
    assert [value for _, value, _ in rig.readings[:8]] == list(expected.values())


def three_units(**line):
    """The third is not there."""
    return "".join(
        feed("modbus", name=f"u{unit}", device_id=unit, poll=0.05, timeout=0.1 if unit == 9 else 10, **line)
        + analog_point(f"p{unit}", feed=f"u{unit}", address="holding:5")
        for unit in (7, 8, 9)
    )


async def each_unit_has_its_own_alarm(rig):
    await until(lambda: rig.value("feed.u9") == "DOWN")
    rig.readings.clear()
    await until(lambda: len(rig.readings) > 6)
    assert set(rig.readings) == {("p7", 5, None), ("p8", 6, None)}
    assert [link.is_up for link in rig.links] == [True, True, False]


@pytest.mark.parametrize("keys", [{"framing": "rtu"}, {"shared": True}])
async def test_units_share_one_connection(tmp_path, keys):
    port = free_port()
    async with (
        plain_devices(port, framer=FramerType.RTU if "framing" in keys else FramerType.SOCKET),
        relay(port) as line,
        running(tmp_path, three_units(connect=line.port, **keys), feeds=3) as rig,
    ):
        await each_unit_has_its_own_alarm(rig)
        assert len(line.clients) == 1
        assert rig.logged.count("Link up") == 2


@asynccontextmanager
async def serial_cable(link):
    """Two terminals, joined. Gives the device's end; `link` becomes the station's."""
    import tty

    loop, ends, spoil = asyncio.get_running_loop(), [os.openpty(), os.openpty()], []

    def carry(source, target):
        data = os.read(source, 1000)
        os.write(target, data[:-1] + bytes([data[-1] ^ spoil.pop()]) if spoil else data)

    for (source, terminal), (target, _) in (ends, ends[::-1]):
        tty.setraw(terminal)
        loop.add_reader(source, carry, source, target)
    link.symlink_to(os.ttyname(ends[0][1]))
    try:
        yield os.ttyname(ends[1][1]), spoil
    finally:
        link.unlink()
        for master, terminal in ends:
            loop.remove_reader(master)
            os.close(master)
            os.close(terminal)


async def test_units_on_a_serial_line_that_is_plugged_in_late_and_pulled(tmp_path):
    port = tmp_path / "ttyUSB0"
    async with running(tmp_path, three_units(serial=str(port), baud=9600, parity="none"), feeds=3) as rig:
        await until(lambda: rig.said("cannot open"))
        for _ in range(2):
            async with serial_cable(port) as (far_end, _), plain_devices(far_end):
                await until(lambda: rig.links[0].is_up and rig.links[1].is_up)
                await each_unit_has_its_own_alarm(rig)
            await until(lambda: not any(link.is_up for link in rig.links))


async def test_one_spoilt_frame_is_asked_for_again(tmp_path):
    port = tmp_path / "ttyUSB0"
    text = feed("modbus", serial=str(port), parity="none", device_id=7, poll=0.05, timeout=1) + points(
        a="holding:5"
    )
    async with serial_cable(port) as (far_end, spoil), plain_devices(far_end), running(tmp_path, text) as rig:
        await until(lambda: rig.readings)
        spoil.append(0xFF)
        await until(lambda: not spoil)
        rig.readings.clear()
        await until(lambda: rig.readings)
        assert (rig.said("Link down"), rig.link.counts) == (False, {"late reply": 1})


async def test_an_rtu_reply_that_is_too_long_is_not_believed(tmp_path):
    async def answer(reader, writer):
        while await reader.read(8):
            writer.write(bytes.fromhex("070304 0001 0002 4c32"))

    server = await asyncio.start_server(answer, "127.0.0.1", 0)
    text = site(server.sockets[0].getsockname()[1], framing="rtu") + points(a="holding:5")
    async with server, running(tmp_path, text) as rig:
        assert await until(lambda: rig.logged) == [
            "Link down: every read fails: the reply has the wrong length"
        ]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"connect": 502, "serial": "COM3"}, "not both"),
        ({"connect": 502, "baud": 9600}, "baud is for a feed with serial"),
        ({"serial": "COM3", "shared": False}, "shared is for a feed with connect"),
        ({"serial": "loop://"}, "serial is a port"),
        ({"serial": "COM3", "device_id": 0}, "a broadcast"),
        ({"serial": "COM4", "baud": 9600}, "feeds on COM4 must have the same baud"),
    ],
)
def test_a_bad_line_is_refused(tmp_path, keys, cause):
    other = feed("modbus", name="other", serial="COM4")
    assert cause in refusal(tmp_path, other + feed("modbus", **keys) + points(a="coil:0"))


def test_reads_keep_within_the_limits():
    def spans(addresses):
        return [(read.start, read.end) for read in plan(addresses, 8)]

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
        ("input:1:int32:low-first:high-first", "at most one word order"),
        ("input:1:int32:swapped", "not one of high-first"),
        ("input:65535:int32", "0 to 65535"),
    ],
)
def test_a_bad_address_is_refused(tmp_path, address, cause):
    assert cause in refusal(tmp_path, site(502) + points(a=address))


def test_there_is_no_default_device(tmp_path):
    assert '"connect" is missing' in refusal(tmp_path, feed("modbus") + points(a="coil:0"))


async def test_a_point_that_a_reload_moves_during_a_poll_never_gets_its_old_addresss_value(tmp_path):
    port, asked, answer = free_port(), asyncio.Event(), asyncio.Event()

    async def hold(*_):
        asked.set()
        await answer.wait()

    async with device(port, hold), running(tmp_path, site(port) + points(a="holding:12", b="input:0")) as rig:
        await asked.wait()
        rig.reload(site(port) + points(a="holding:9", b="input:0"))
        answer.set()
        await until(lambda: ("a", 8, None) in rig.readings)
    assert rig.readings[:2] == [("b", 55, None), ("a", 8, None)]
