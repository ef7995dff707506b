import asyncio
import json
import sys
from contextlib import asynccontextmanager
from importlib.util import find_spec
from pathlib import Path
from subprocess import PIPE, Popen

import pytest
from dnp3.master.master import Master

from alarmdesk.feeds import dnp3
from feeds.plant_rig import comes_and_goes, feed, points, refusal, silence_is_down, values_of
from feeds.rig import running
from kit import absent, free_port, status_points, until

AT = 1_600_000_000_000


def site(port, **keys):
    return feed("dnp3", connect=f"127.0.0.1:{port}", **{"poll": 0.05} | keys)


def change(kind, index, value, flags=1, at=AT):
    return [kind, index, value, flags, at]


@asynccontextmanager
async def outstation(port, *first):
    """Gives a function that applies changes together."""
    if not find_spec("opendnp3"):
        absent("yadnp3 is not installed")
    program = Path(__file__).with_name("outstation.py")
    # Not asyncio's own, which a station's loop lacks on Windows.
    process = Popen([sys.executable, program, str(port)], stdin=PIPE, stdout=PIPE)

    async def apply(*changes):
        process.stdin.write(json.dumps(changes).encode() + b"\n")
        process.stdin.flush()
        assert (await asyncio.wait_for(asyncio.to_thread(process.stdout.readline), 30)).strip() == b"done"

    try:
        await apply(change("analog", 0, 12.5), *first)
        yield apply
    finally:
        process.kill()
        process.communicate()


async def test_events_come_in_their_order_and_then_static_values_in_the_sites(tmp_path):
    port = free_port()
    text = site(port) + points(
        count="counter:599",
        level="analog:0",
        trip="binary:1",
        breaker="double-bit:2",
        unset="analog:1",
        gone="analog:600",
    )
    first = (
        change("binary", 1, True, at=AT + 1),
        change("analog", 0, 0.1, at=AT + 2),
        change("counter", 599, 9),
    )
    async with outstation(port, *first, change("double-bit", 2, 2)), running(tmp_path, text) as rig:
        await until(lambda: rig.readings)
    assert rig.readings[:11] == [
        ("level", 12.5, AT * 1000), ("trip", 1, (AT + 1) * 1000), ("level", 0.1, (AT + 2) * 1000),
        ("count", 9, AT * 1000), ("breaker", 2, None),
        ("count", 9, None), ("level", 0.1, None), ("trip", 1, None), ("breaker", 2, None),
        ("unset", None, None), ("gone", None, None),
    ]  # fmt: skip
    assert set(rig.link.counts) == {"missing point"}


async def test_event_polls_bring_flags_and_times_and_only_read(tmp_path, monkeypatch):
    functions, send = set(), dnp3.MasterTcpRunner.send

    def spy(self, request, **options):
        functions.add(request.header.function.name)
        return send(self, request, **options)

    monkeypatch.setattr(dnp3.MasterTcpRunner, "send", spy)
    port = free_port()
    text = site(port, variations="float64") + points(level="analog:0")
    async with outstation(port) as apply, running(tmp_path, text) as rig:
        await until(lambda: rig.value("level") == 12.5)
        flags = [0x00, 0x01, 0x05, 0x21, 0x41, 0x03, 0x11]
        await apply(*(change("analog", 0, n + 0.123456789, bits, AT + 1 + n) for n, bits in enumerate(flags)))
        await until(lambda: rig.value("level") == 6.123456789)
    events = [value for _, value, at in rig.readings if at and at > AT * 1000]
    assert events == [None, 1.123456789, None, 3.123456789, None, None, 6.123456789]
    assert functions == {"READ", "CONFIRM", "DISABLE_UNSOLICITED"}


async def test_unsolicited_replies_need_no_poll(tmp_path):
    port = free_port()
    text = site(port, poll="1h", unsolicited=True) + points(trip="binary:0")
    async with outstation(port) as apply, running(tmp_path, text) as rig:
        await until(lambda: rig.readings)
        for state in (True, False, True):
            await apply(change("binary", 0, state))
            await until(lambda state=state: rig.value("trip") == state)
        assert not rig.link.counts


async def test_integrity_polls_repeat(tmp_path):
    port = free_port()
    text = site(port, poll="1h", integrity=0.05) + points(level="analog:0")
    async with outstation(port), running(tmp_path, text) as rig:
        await until(lambda: rig.readings.count(("level", 12.5, None)) >= 3)
        assert rig.logged == ["Link up"]


async def test_an_overflow_is_reported_and_made_up_for(tmp_path):
    port = free_port()
    async with outstation(port) as apply, running(tmp_path, site(port) + points(level="analog:0")) as rig:
        await until(lambda: rig.value("level") == 12.5)
        await apply(change("analog", 0, 99), *(change("analog", 1, n) for n in range(50)))
        await until(lambda: rig.value("level") == 99)
        assert ("level", 99, AT * 1000) not in rig.readings  # its event was pushed out
        assert rig.link.counts == {"overflow": 1}


async def test_a_truncated_reply_is_reported_and_made_up_for(tmp_path, monkeypatch):
    process = Master.process_response

    def unknown_object_first(self, data):
        events = data[4:5] == b"\x20" and values_of(rig, "level")
        return process(self, data[:4] + b"\xc8\x01\x07\x01" + data[4:] if events else data)

    monkeypatch.setattr(Master, "process_response", unknown_object_first)
    port = free_port()
    async with outstation(port) as apply, running(tmp_path, site(port) + points(level="analog:0")) as rig:
        await until(lambda: rig.value("level") == 12.5)
        await apply(change("analog", 0, 99))
        await until(lambda: rig.value("level") == 99)
        assert rig.link.counts == {"truncated": 1}


async def test_a_variation_that_the_outstation_lacks_gives_way_to_its_defaults(tmp_path, monkeypatch):
    monkeypatch.setitem(dnp3.VARIATIONS, "float32", ((32, 99), (30, 99)))
    port = free_port()
    async with outstation(port), running(tmp_path, site(port) + points(level="analog:0")) as rig:
        await until(lambda: rig.value("level") == 12)
        assert rig.link.counts["refused"] == 1


async def test_a_late_and_restarted_outstation(tmp_path):
    port = free_port()
    await comes_and_goes(tmp_path, site(port), "analog:0", lambda: outstation(port))


async def test_a_silent_outstation_is_down(tmp_path):
    await silence_is_down(tmp_path, lambda port, **keys: site(port, **keys) + points(a="analog:0"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (points(a=""), "needs one"),
        (points(a="12"), "not a DNP3 address"),
        (points(a="analogue:1"), "not one of binary"),
        (status_points("a", feed="plant", address="double-bit:0"), "1 when off and 2 when on"),
        ("master = 10\n" + points(a="analog:0"), "cannot both have"),
    ],
)
def test_a_bad_site_is_refused(tmp_path, text, cause):
    assert cause in refusal(tmp_path, site(20000) + text)
