import asyncio
import itertools
import json
import sys
import time
from contextlib import asynccontextmanager
from importlib.util import find_spec
from pathlib import Path
from subprocess import PIPE, Popen

import pytest
from dnp3.core.flags import IIN
from dnp3.datalink.builder import build_unconfirmed_user_data
from dnp3.master.master import Master
from dnp3.master.tcp_runner import MasterTcpRunner

from alarmdesk.feeds.dnp3 import feed as dnp3
from feeds.plant_rig import comes_and_goes, feed, points, refusal, silence_is_down, values_of
from feeds.relay import relay
from feeds.rig import running
from kit import absent, free_port, status_points, until

AT = int(time.time()) * 1000


def site(port, **keys):
    return feed("dnp3", connect=f"127.0.0.1:{port}", **{"poll": 0.05} | keys)


def change(kind, index, value, flags=1, at=AT):
    return [kind, index, value, flags, at]


@asynccontextmanager
async def outstation(port, *first, fragment=2048):
    """Gives a function that applies changes together."""
    if not find_spec("opendnp3"):
        absent("yadnp3 is not installed")
    program = Path(__file__).with_name("outstation.py")
    # Not asyncio's own, which a station's loop lacks on Windows.
    process = Popen([sys.executable, program, str(port), str(fragment)], stdin=PIPE, stdout=PIPE)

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
    text = site(port, events="by-group") + points(
        count="counter:599",
        level="analog:0",
        trip="binary:1",
        breaker="double-bit:2",
        unset="analog:1",
        gone="analog:1000",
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


async def test_event_polls_bring_flags_and_times_and_nothing_is_operated(tmp_path, monkeypatch):
    functions, send = set(), MasterTcpRunner.send

    def spy(self, request, **options):
        name = request.header.function.name
        functions.add(request.to_bytes()[1:].hex() if name == "WRITE" else name)
        return send(self, request, **options)

    monkeypatch.setattr(MasterTcpRunner, "send", spy)
    port = free_port()
    text = site(port, variations="float64", events="by-group") + points(level="analog:0")
    async with outstation(port) as apply, running(tmp_path, text) as rig:
        await until(lambda: rig.value("level") == 12.5)
        flags = [0x00, 0x01, 0x05, 0x21, 0x41, 0x03, 0x11]
        await apply(*(change("analog", 0, n + 0.123456789, bits, AT + 1 + n) for n, bits in enumerate(flags)))
        await until(lambda: rig.value("level") == 6.123456789)
    events = [value for _, value, at in rig.readings if at and at > AT * 1000]
    assert events == [None, 1.123456789, None, 3.123456789, None, None, 6.123456789]
    assert functions == {
        "READ",
        "CONFIRM",
        "DISABLE_UNSOLICITED",
        "02500100070700",
    }  # which clears the restart bit


async def test_unsolicited_replies_need_no_poll(tmp_path):
    port = free_port()
    text = site(port, poll="1h", unsolicited=True) + points(trip="binary:0")
    async with outstation(port) as apply, running(tmp_path, text) as rig:
        await until(lambda: rig.readings)
        for state in (True, False, True):
            await apply(change("binary", 0, state))
            await until(lambda state=state: rig.value("trip") == state)
        assert not rig.link.counts


async def test_integrity_polls_repeat_and_are_no_sign_of_a_timer(tmp_path):
    port = free_port()
    text = site(port, poll="1h", integrity=0.05, events="by-group") + points(level="analog:0")
    async with outstation(port), running(tmp_path, text) as rig:
        resent = []
        rig.expect_resent = lambda names, retained: resent.extend(names)
        await until(lambda: rig.readings.count(("level", 12.5, None)) >= 3)
        assert (rig.logged, resent[:3]) == (["Link up"], ["level"] * 3)


async def test_an_overflow_is_reported_and_made_up_for(tmp_path):
    port = free_port()
    async with outstation(port) as apply, running(tmp_path, site(port) + points(level="analog:0")) as rig:
        await until(lambda: rig.value("level") == 12.5)
        await apply(change("analog", 0, 99), *(change("analog", 1, n) for n in range(50)))
        await until(lambda: rig.value("level") == 99)
        assert rig.link.counts["overflow"] == 1
        assert ("level", 99, AT * 1000) not in rig.readings  # its event was pushed out
        await until(lambda: values_of(rig, "level").count(99) == 2)  # from the poll, and the integrity poll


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
        assert rig.link.counts["truncated"] == 1


async def test_a_variation_that_the_outstation_lacks_gives_way_to_its_defaults(tmp_path, monkeypatch):
    monkeypatch.setitem(dnp3.VARIATIONS, "float32", ((32, 99), (30, 99)))
    port = free_port()
    async with outstation(port), running(tmp_path, site(port) + points(level="analog:0")) as rig:
        await until(lambda: rig.value("level") == 12)
        assert rig.link.counts["refused"] == 1


async def test_events_are_asked_for_by_class_and_keep_the_outstations_order(tmp_path, monkeypatch):
    asked = spy_on_requests(monkeypatch)
    port = free_port()
    text = site(port, events="by-class") + points(level="analog:0", trip="binary:0", door="binary:1")
    async with outstation(port) as apply, running(tmp_path, text) as rig:
        await until(lambda: rig.value("level") == 12.5)
        rig.readings.clear()
        levels = [
            change("analog", 0, value) for value in (99, 12.6, 12.7)
        ]  # this outstation sends 99, 12 and 12
        await apply(change("binary", 0, True), *levels, change("binary", 1, True))
        await until(lambda: rig.value("door") == 1)
    assert [each[:2] for each in rig.readings] == [
        ("trip", 1),
        ("level", 99),
        ("level", 12.7),
        ("level", 12.7),
        ("door", 1),
    ]
    assert ({each[0] for each in asked}, rig.link.counts) == ({60, 80, 1, 30}, {"whole numbers": 1})


def spy_on_requests(monkeypatch):
    """Gives a list that gains the group, qualifier and range of each object that is asked for."""
    asked, send = [], MasterTcpRunner.send

    def spy(self, request, **options):
        asked.extend((each.header.group, each.header.qualifier, each.data) for each in request.objects)
        return send(self, request, **options)

    monkeypatch.setattr(MasterTcpRunner, "send", spy)
    return asked


async def more_polls(asked):
    asked.clear()
    await until(lambda: [group for group, _, _ in asked].count(60) > 12)


@pytest.mark.parametrize("before_connecting", [False, True])
async def test_the_first_whole_number_events_are_asked_for_again_as_floats(tmp_path, before_connecting):
    port, pulse = free_port(), [change("analog", 1, level) for level in (5.4, 3.6)]
    async with outstation(port, *pulse * before_connecting) as apply:
        if not before_connecting:  # Another master takes the event that the outstation starts with.
            async with running(tmp_path, site(port) + points(trip="binary:0")) as rig:
                await until(lambda: rig.readings)
        async with running(tmp_path, site(port) + points(ph="analog:1")) as rig:
            await until(lambda: rig.readings)
            await apply(*pulse * (not before_connecting))
            await until(lambda: rig.value("ph") == 3.6)
    assert [each for each in rig.readings if each[2]] == [("ph", 5.4, AT * 1000), ("ph", 3.6, AT * 1000)]
    assert (5 in values_of(rig, "ph"), rig.link.counts) == (False, {})


async def test_an_outstation_that_refuses_events_by_group_still_gives_floats(tmp_path, monkeypatch):
    monkeypatch.setitem(dnp3.VARIATIONS, "float32", ((32, 99), (30, 5)))
    port = free_port()
    async with outstation(port) as apply, running(tmp_path, site(port) + points(level="analog:0")) as rig:
        await until(lambda: rig.value("level") == 12.5)
        await apply(change("analog", 0, 20.5))
        await until(lambda: rig.value("level") == 20.5)
    assert (set(values_of(rig, "level")), rig.link.counts["refused"]) == ({12.5, 20.5}, 1)


@pytest.mark.parametrize("variations", ["float32", "default"])
async def test_a_change_with_no_event_is_seen_at_the_next_poll_and_only_once(
    tmp_path, monkeypatch, variations
):
    port, asked = free_port(), spy_on_requests(monkeypatch)
    text = site(port, variations=variations) + points(trip="binary:3", level="analog:7", gone="analog:1000")
    async with outstation(port) as apply, running(tmp_path, text) as rig:
        await until(lambda: rig.readings)
        rig.readings.clear()
        await apply(change("analog", 7, 95, at=None), change("binary", 3, True, at=None))
        await until(lambda: rig.readings)
        await more_polls(asked)
    assert rig.readings == [("trip", 1, None), ("level", 95, None)]
    assert set(rig.link.counts.values()) == {1}  # No trouble of the integrity poll's comes at each poll.
    if variations == "float32":  # Only the site's own points take up the line.
        assert {each for each in asked if each[0] in (1, 30)} == {(1, 1, b"\3\0\3\0"), (30, 1, b"\7\0\7\0")}


async def test_scattered_and_many_points_are_all_read_between_integrity_polls(tmp_path):
    port, indexes = free_port(), [*range(0, 200, 2), *range(300, 800)]
    text = site(port) + points(**{f"p{n}": f"analog:{n}" for n in indexes})
    async with outstation(port) as apply, running(tmp_path, text) as rig:
        await until(lambda: rig.value("p0") == 12.5)
        await apply(*(change("analog", n, n + 0.5, at=None) for n in indexes))
        await until(lambda: all(rig.value(f"p{n}") == n + 0.5 for n in indexes))
        assert not rig.link.counts


async def test_a_whole_number_static_value_does_not_undo_an_exact_event(tmp_path, monkeypatch):
    monkeypatch.setattr(dnp3, "EVENT_CLASSES", [(32, 7), *dnp3.EVENT_CLASSES])  # as if that were its default
    port, asked = free_port(), spy_on_requests(monkeypatch)
    text = site(port, variations="default") + points(level="analog:0")
    async with outstation(port) as apply, running(tmp_path, text) as rig:
        await until(lambda: rig.readings)
        await apply(change("analog", 0, 4.9))
        await until(lambda: rig.value("level") == 4.9)
        await more_polls(asked)
    assert set(values_of(rig, "level")) == {12.5, 4.9}


@pytest.mark.parametrize("stamps", [(AT + 5000, AT + 1000), (1000, 2000)], ids=["set back", "reset"])
async def test_an_event_that_may_be_taken_for_late_is_followed_by_the_present_value(tmp_path, stamps):
    port = free_port()
    async with outstation(port) as apply, running(tmp_path, site(port) + points(level="analog:1")) as rig:
        await until(lambda: rig.readings)
        await apply(change("analog", 1, 95, at=stamps[0]), change("analog", 1, 40, at=stamps[1]))
        await until(lambda: rig.readings[-1] == ("level", 40, None))


async def test_an_event_is_not_followed_at_once_by_a_static_value_that_would_give_a_false_rate(tmp_path):
    port = free_port()
    text = site(port, poll=0.5) + points(level="analog:0")
    async with outstation(port) as apply, running(tmp_path, text) as rig:
        await until(lambda: rig.readings)
        await apply(change("analog", 0, 20), change("analog", 0, 20.1, at=None))
        await until(lambda: 20 in values_of(rig, "level"))
        assert rig.value("level") == 20
        await until(lambda: rig.value("level") == 20.1)


async def test_an_outstation_that_ignores_the_write_is_still_read(tmp_path, monkeypatch):
    send = MasterTcpRunner.send

    async def all_but_writes(self, request, **options):
        if request.header.function.name != "WRITE":
            await send(self, request, **options)

    monkeypatch.setattr(MasterTcpRunner, "send", all_but_writes)
    port = free_port()
    async with outstation(port), running(tmp_path, site(port, timeout=1) + points(level="analog:0")) as rig:
        await until(lambda: rig.value("level") == 12.5 and rig.said("cannot be cleared"))


async def test_an_outstation_that_refuses_reads_by_index_is_read_by_group(tmp_path, monkeypatch):
    monkeypatch.setattr(dnp3, "LONG_RANGE", 0x0B)  # no qualifier that it knows
    port = free_port()
    async with (
        outstation(port) as apply,
        running(tmp_path, site(port, events="by-class") + points(level="analog:0")) as rig,
    ):
        await until(lambda: rig.value("level") == 12.5)
        for level, at in ((20.5, AT), (30.5, None)):
            await apply(change("analog", 0, level, at=at))
            await until(lambda level=level: rig.value("level") == level)
        assert rig.link.counts["refused"] == 1


@pytest.mark.parametrize("keys", [{}, {"poll": "1h", "unsolicited": True}])
async def test_a_restart_behind_a_terminal_server_is_noticed(tmp_path, keys):
    port = free_port()
    async with relay(port, outlasts=True) as line:
        text = site(line.port, **keys, timeout=30) + points(breaker="binary:0")
        async with running(tmp_path, text) as rig:
            for restarts, closed in enumerate((False, True, False)):
                async with outstation(port, change("binary", 0, closed, at=None)) as apply:
                    await until(lambda closed=closed: rig.value("breaker") == closed)
                    await until(lambda restarts=restarts: rig.link.counts.get("restart", 0) == restarts)
                    for state in (not closed, closed):  # events come again, also unasked
                        await apply(change("binary", 0, state))
                        await until(lambda state=state: rig.value("breaker") == state)
                    await line.between_exchanges()
    assert (len(line.clients), rig.said("Link down")) == (1, False)


async def test_a_restart_bit_that_stays_is_reported_once(tmp_path, monkeypatch):
    process = Master.process_response
    monkeypatch.setattr(
        Master,
        "process_response",
        lambda self, data: process(self, data[:2] + bytes([data[2] | IIN.DEVICE_RESTART]) + data[3:]),
    )
    port = free_port()
    async with outstation(port) as apply, running(tmp_path, site(port) + points(trip="binary:0")) as rig:
        await until(lambda: rig.readings)
        await apply(change("binary", 0, True))
        await until(lambda: rig.value("trip") == 1)
        assert (rig.link.counts, rig.said("cannot be cleared")) == ({"refused": 1}, True)


@pytest.mark.parametrize(("bits_a_second", "fragment"), [(9600, 2048), (None, 4096)])
async def test_a_thousand_analogs_on_a_slow_line_and_in_large_fragments(tmp_path, bits_a_second, fragment):
    port = free_port()
    async with (
        outstation(port, change("analog", 999, 7), fragment=fragment),
        relay(port, bits_a_second=bits_a_second) as line,
    ):
        text = site(line.port, silent_after=3, events="by-group") + points(
            level="analog:0", last="analog:999"
        )
        async with running(tmp_path, text) as rig:
            await until(lambda: rig.link.is_up is not None)
            assert (rig.value("level"), rig.value("last"), rig.link.is_up) == (12.5, 7, True)


async def test_an_outstation_that_talks_and_never_answers_is_down(tmp_path):
    async def chatter(reader, writer):
        for number in itertools.count():
            reply = bytes([0xC0 | number % 64, 0xD0 | number % 16, 0x82, 0, 0])  # unsolicited, and empty
            writer.write(build_unconfirmed_user_data(1, 10, False, reply).to_bytes())
            await asyncio.sleep(0.02)

    server = await asyncio.start_server(chatter, "127.0.0.1", 0)
    text = site(server.sockets[0].getsockname()[1], timeout=0.5) + points(level="analog:0")
    async with server, running(tmp_path, text) as rig:
        await until(lambda: rig.said("does not answer"))


async def test_an_impossible_time_is_dropped_and_its_value_kept(tmp_path):
    port = free_port()
    text = site(port, events="by-group") + points(level="analog:0")
    async with outstation(port) as apply, running(tmp_path, text) as rig:
        await until(lambda: rig.readings)
        await apply(change("analog", 0, 1, at=200_000_000_000_000), change("analog", 0, 2, at=2**48 - 1))
        await until(lambda: rig.value("level") == 2)
        assert (rig.readings[-2:], rig.link.counts) == (
            [("level", 1, None), ("level", 2, None)],
            {"bad time": 1},
        )


async def test_an_outstation_with_none_of_the_points_is_down(tmp_path):
    port = free_port()
    async with outstation(port), running(tmp_path, site(port) + points(a="analog:5000")) as rig:
        assert await until(lambda: rig.logged) == [
            "Link down: the outstation's integrity poll has none of the feed's points"
        ]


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
