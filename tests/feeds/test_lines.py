import asyncio
import json
import os
import subprocess
import sys
from contextlib import contextmanager

import pytest

from alarmdesk.feeds.lines.feed import MAX_SENDERS
from alarmdesk.feeds.messages import LONGEST_LINE
from feeds.rig import running
from kit import ROOT, analog_point, free_port, status_points, until

POINTS = analog_point("LEVEL", feed="rtu", address="lt1") + status_points("PUMP")


def site(source):
    return f'[[feed]]\nname = "rtu"\ntype = "lines"\ngrace = 0.2\n{source}\n{POINTS}'


def line(value, point="lt1", **more):
    return json.dumps({"point": point, "value": value, **more}).encode() + b"\n"


def values(rig):
    return [value for _, value, _ in rig.readings]


def downs(rig):
    return sum(text.startswith("Link down") for text in rig.logged)


async def connect(rig):
    return await asyncio.open_connection(*rig.link.feed.settings.listen)


@pytest.fixture
async def rig(tmp_path):
    async with running(tmp_path, site(f"listen = {free_port()}")) as rig:
        await until(lambda: rig.link.is_up is False)
        yield rig


async def send(rig, data):
    """Send, with a last line that shows when all has been read."""
    _, writer = await connect(rig)
    writer.write(data + line(-1))
    await until(lambda: -1 in values(rig))
    writer.close()
    return rig.readings[:-1]


async def test_a_sender_comes_late_leaves_and_returns(rig):
    _, first = await connect(rig)
    first.write(line(1.5))
    await until(lambda: rig.value("LEVEL") == 1.5)
    first.close()
    await until(lambda: rig.value("feed.rtu") == "DOWN")
    assert rig.value("LEVEL") == "BAD"
    _, second = await connect(rig)
    second.write(line(2))
    await until(lambda: rig.value("LEVEL") == 2)
    assert (rig.value("feed.rtu"), downs(rig)) == ("UP", 2)
    second.close()


async def test_values_times_and_quality(rig):
    sent = [
        line(True, "PUMP", time="2026-01-01T01:00:00+01:00"),
        line("4.5", time=1767225600.25),
        line(None),
        line(float("nan")),
        line(10**400),
        line(3, quality="bad"),
        line(5, time=1767225600250),
        line(6, time="1767225600250"),
        line(4, quality="GOOD").replace(b"\n", b"\r\n\n"),
    ]
    assert await send(rig, b"".join(sent)) == [
        ("PUMP", 1, 1767225600_000000),
        ("LEVEL", "4.5", 1767225600_250000),
        *[("LEVEL", None, None)] * 4,
        ("LEVEL", 5, 1767225600_250000),
        ("LEVEL", 6, 1767225600_250000),
        ("LEVEL", 4, None),
    ]
    assert not rig.link.counts


async def test_an_impossible_time_is_dropped_and_its_value_kept(rig):
    times = [1e300, -5, 10**400, float("nan"), "9999-12-31T23:59:59-12:00", "noon", True, []]
    assert await send(rig, b"".join(line(1, time=each) for each in times)) == [("LEVEL", 1, None)] * 8
    assert rig.link.counts == {"bad time": 8}


async def test_what_is_wrong_is_counted_and_the_feed_goes_on(rig):
    malformed = [
        *(b"hello\n", b"\xff\xfe\n", b"[1]\n", b'{"point": "lt1"}\n', b"[" * 30_000 + b"\n"),
        *(line([1]), line(1, 7), line("DOWN", "FEED.rtu"), line(0, "station.journal")),
    ]
    await send(rig, b"".join(malformed) + b"x" * 5 * LONGEST_LINE + line(9) + line(8, "NOPE"))
    assert rig.link.counts == {"malformed": 9, "oversized": 1, "unknown point": 1}
    assert values(rig) == [8, -1]


async def test_a_flood_keeps_its_order(rig):
    await send(rig, b"".join(map(line, range(20_000))))
    assert values(rig) == [*range(20_000), -1]


async def test_only_true_192_and_good_are_good(rig):
    good, bad = [True, 192, 192.0, "192", "Good", None], [False, 0, 1, 64, 216, "", "uncertain", [192], {}]
    sent = b"".join(line(1, quality=each) for each in good + bad) + b'{"point": "lt1", "quality": 0}\n'
    assert [value for _, value, _ in await send(rig, sent)] == [1] * len(good) + [None] * (len(bad) + 1)
    assert not rig.link.counts


async def test_a_reload_names_the_fields_and_the_good_codes_on_the_same_connection(rig):
    _, writer = await connect(rig)
    keys = 'value_field = "val"\nquality_field = "st"\ntime_field = "ts"\ngood = [0, "ok"]'
    rig.reload(site(f"listen = {rig.link.feed.settings.listen[1]}\n{keys}"))
    for code in (0, "OK", 192, False):
        writer.write(
            json.dumps({"point": "lt1", "val": 2, "st": code, "ts": 5, "quality": "bad"}).encode() + b"\n"
        )
    await until(lambda: len(rig.readings) == 4)
    assert rig.readings == [("LEVEL", value, 5_000000) for value in (2, 2, None, None)]
    writer.close()


async def test_idle_connections_give_way_to_a_sender_and_lines_are_kept_apart(rig):
    _, first = await connect(rig)
    first.write(line(1) + line(3)[:9])
    await until(lambda: values(rig) == [1])
    idle = [await connect(rig) for _ in range(MAX_SENDERS - 1)]
    _, late = await connect(rig)
    late.write(line(2))
    await until(lambda: values(rig) == [1, 2])
    assert await asyncio.wait_for(idle[0][0].read(), 30) == b""
    first.write(line(3)[9:-1])
    for each in (first, late, *(writer for _, writer in idle)):
        each.close()
    await until(lambda: values(rig) == [1, 2, 3] and rig.link.is_up is False)
    assert rig.link.counts == {"dropped sender": 1}


@pytest.mark.parametrize(("key", "taken", "counted"), [("", 0, 1), ("warn", 1, 1), ("allow", 1, 0)])
async def test_a_sender_that_names_another_feeds_point(tmp_path, key, taken, counted):
    other = '[[feed]]\nname = "plc"\ntype = "lines"\npath = "x"\n' + status_points("DOOR", feed="plc")
    text = site(f"listen = {free_port()}\n" + f'other_feeds = "{key}"' * bool(key)) + other
    async with running(tmp_path, text) as rig:
        await until(lambda: rig.link.is_up is False)
        got = await send(rig, line(1, "door") + line(1, "PUMP") + line(2, "LEVEL"))
        assert [name for name, _, _ in got] == ["DOOR"] * taken + ["PUMP", "LEVEL"]
        assert rig.link.counts.get("another feed's point", 0) == rig.said("DOOR, of plc, was") == counted


async def test_an_address_does_not_take_the_samples_of_the_point_with_that_name(tmp_path):
    text = site(f"listen = {free_port()}") + '[[feed]]\nname = "plc"\ntype = "lines"\npath = "x"\n'
    text += analog_point("FREE") + analog_point("OWN", feed="rtu") + analog_point("THEIRS", feed="plc")
    for name in ("FREE", "OWN", "THEIRS", "feed.rtu"):
        text += analog_point(f"AT_{name}", feed="rtu", address=name.lower())
    text += analog_point("A", feed="rtu", address="B") + analog_point("B", feed="rtu", address="A")
    async with running(tmp_path, text) as rig:
        await until(lambda: rig.link.is_up is False)
        sent = b"".join(line(1, name) for name in ("FREE", "OWN", "THEIRS", "feed.rtu", "A"))
        got = [name for name, _, _ in await send(rig, sent * 2)]
        assert got == ["AT_FREE", "FREE", "OWN", "AT_OWN", "AT_THEIRS", "AT_feed.rtu", "B"] * 2
        assert (rig.link.counts, rig.value("feed.rtu")) == ({}, "UP")


async def test_a_browser_is_turned_away(rig):
    stream, writer = await connect(rig)
    writer.write(b"POST / HTTP/1.1\r\n\r\n" + line(1))
    assert await stream.read() == b""
    assert not rig.readings
    writer.close()


def append(path, data):
    with path.open("ab") as file:
        file.write(data)


async def test_a_file_comes_late_goes_and_returns_without_being_read_again(tmp_path):
    path, away = tmp_path / "in.jsonl", tmp_path / "away"
    async with running(tmp_path, site('path = "in.jsonl"')) as rig:
        await until(lambda: rig.link.is_up is False)
        append(path, line(1))
        await until(lambda: values(rig) == [1])
        path.rename(away)
        await until(lambda: rig.value("LEVEL") == "BAD")
        away.rename(path)
        append(path, line(2))
        await until(lambda: rig.value("LEVEL") == 2)
        assert (values(rig), downs(rig), rig.value("feed.rtu")) == ([1, 2], 2, "UP")


async def test_a_file_is_followed_from_its_end_through_truncation_and_rotation(tmp_path):
    path = tmp_path / "in.jsonl"
    append(path, line(0) + line(1)[:9])
    async with running(tmp_path, site('path = "in.jsonl"')) as rig:
        await until(lambda: rig.link.is_up)
        append(path, line(1)[9:])
        await until(lambda: values(rig) == [1])
        path.write_bytes(line(2) + line(3) + line(4))  # already longer than it was
        await until(lambda: values(rig) == [1, 2, 3, 4])
        append(path, line(5))
        path.rename(tmp_path / "old")
        append(path, line(6))
        await until(lambda: values(rig) == [1, 2, 3, 4, 5, 6])
        assert not rig.link.counts


STDIN_READER = """
import pathlib, sys
from alarmdesk.cli.event_loop import run_in_loop
from feeds.rig import running
from kit import until

async def main():
    async with running(pathlib.Path(sys.argv[1]), sys.argv[2]) as rig:
        await until(lambda: rig.link.is_up is not None)
        print("started", flush=True)
        await until(lambda: rig.link.is_up is False or rig.value("LEVEL") == 99)
        print([value for _, value, _ in rig.readings], rig.value("feed.rtu"), rig.value("LEVEL"))

run_in_loop(main())
"""


@contextmanager
def reading_stdin(folder, stdin):
    command = [sys.executable, "-c", STDIN_READER, folder, site('path = "-"')]
    environment = os.environ | {"PYTHONPATH": str(ROOT / "tests")}
    with subprocess.Popen(
        command, stdin=stdin, stdout=subprocess.PIPE, text=True, env=environment
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def test_the_end_of_a_redirected_file_is_down(tmp_path):
    append(tmp_path / "in", line(1) + b"\x1a\r\n" + line(2)[:-1])  # Ctrl-Z is no end
    with (tmp_path / "in").open() as file, reading_stdin(tmp_path, file) as process:
        assert process.communicate(timeout=60)[0] == "started\n[1.0, 2.0] DOWN BAD\n"


def test_an_open_pipe_does_not_hold_up_exit(tmp_path):
    with reading_stdin(tmp_path, subprocess.PIPE) as process:
        process.stdout.readline()
        print(line(99).decode(), file=process.stdin, flush=True)
        assert process.wait(60) == 0
        assert process.stdout.read() == "[99.0] UP 99.0\n"
