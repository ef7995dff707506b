"""Which points are believed as senders come, go and fall silent. The clock is given, but for the last tests."""

import asyncio
import time
from types import SimpleNamespace

import pytest

from alarmdesk.engine.inputs import Resent
from alarmdesk.feeds import link
from alarmdesk.feeds.lines import senders
from alarmdesk.site.loader import load_site
from feeds.rig import Rig, running
from feeds.test_lines import append, connect, line
from kit import analog_point, free_port, until, write

POINTS = "".join(analog_point(name, feed="rtu", quality_alarm=True) for name in "ABC") + analog_point("FREE")


def site(keys):
    return f'[[feed]]\nname = "rtu"\ntype = "lines"\n{keys}\n{POINTS}'


def shown(rig):
    return tuple(rig.value(name) for name in "ABC")


def quality_alarms(rig):
    alarms = {name: rig.engine.point(name).alarms.get("quality") for name in "ABC"}
    return "".join(name for name, alarm in alarms.items() if alarm and alarm.on)


class Bench:
    """Senders with no sockets, under a `grace` of 2 s and a `silent_after` of 60 s."""

    SITE = site("listen = 1\nsilent_after = 60")

    def __init__(self, folder, monkeypatch):
        self.now = 0.0
        clock = SimpleNamespace(monotonic=lambda: self.now, perf_counter=time.perf_counter)
        for module in (senders, link):
            monkeypatch.setattr(module, "time", clock)
        self.rig = Rig(load_site(write(folder / "site.toml", self.SITE)))
        self.senders = senders.Senders(self.rig.link)

    async def join(self, host="here", **values):
        await self.wait(0.01)
        sender = self.senders.join(host)
        if values:
            await self.say(sender, **values)
        return sender

    async def say(self, sender, **values):
        """With no values, it is a blank line."""
        await self.wait(0.01)
        await self.senders.deliver(sender, b"".join(line(v, name) for name, v in values.items()) or b"\n")

    async def visit(self, host="here", **values):
        sender = await self.join(host)
        await self.say(sender, **values)
        await self.senders.leave(sender)

    async def wait(self, seconds):
        self.now += seconds
        await self.senders._mark_lost(self.now)


@pytest.fixture
def bench(tmp_path, monkeypatch):
    return Bench(tmp_path, monkeypatch)


async def test_only_the_points_that_a_sender_set_last_go_bad_when_it_has_gone_for_the_grace(bench):
    first = await bench.join(A=1, B=1)
    await bench.join(B=2, C=2)
    await bench.senders.leave(first)
    await bench.wait(1.9)
    assert shown(bench.rig) == (1, 2, 2)
    heard = bench.rig.link._heard
    await bench.wait(0.2)
    assert (shown(bench.rig), quality_alarms(bench.rig)) == (("BAD", 2, 2), "A")
    assert bench.rig.link._heard == heard


async def test_a_silent_senders_points_are_bad_until_it_sends_even_a_blank_line(bench):
    quiet, other = await bench.join(A=1, B=1), await bench.join(C=2)
    await bench.wait(40)
    await bench.say(other)
    await bench.wait(21)
    assert (shown(bench.rig), quality_alarms(bench.rig)) == (("BAD", "BAD", 2), "AB")
    await bench.senders.deliver(quiet, b"garbage\n")
    assert shown(bench.rig) == ("BAD", "BAD", 2)
    await bench.say(quiet)
    assert (shown(bench.rig), quality_alarms(bench.rig)) == ((1, 1, 2), "")
    assert bench.rig.resent[-2:] == [Resent(("A", "B"), retained=True)] * 2


async def test_after_the_link_was_down_each_sender_brings_back_only_its_own_unchanged_values(bench):
    first, second = await bench.join(A=1, B=1), await bench.join(C=2)
    await bench.wait(61)
    bench.rig.link.down("nothing heard")
    bench.rig.readings.clear()
    await bench.say(first, B=3)
    await bench.wait(1)
    assert [reading[:2] for reading in bench.rig.readings] == [("A", 1), ("B", 3)]
    assert (shown(bench.rig), quality_alarms(bench.rig)) == ((1, 3, "BAD"), "")
    await bench.say(second)
    assert shown(bench.rig) == (1, 3, 2)


async def test_when_all_go_at_about_the_same_time_the_one_alarm_is_left_to_the_feed(bench):
    for sender in (await bench.join(A=1, B=1), await bench.join("there", C=2)):
        await bench.senders.leave(sender)
        await bench.wait(1.5)
    assert quality_alarms(bench.rig) == ""


@pytest.mark.parametrize("says", [{"A": 1}, {}], ids=["one of its points", "blank lines"])
async def test_a_sender_that_reconnects_within_the_grace_keeps_its_points(bench, says):
    await bench.join("there", C=2)
    await bench.senders.leave(await bench.join(A=1, B=1))
    await bench.wait(1)
    again = await bench.join()
    for _ in range(3):
        await bench.wait(15)
        await bench.say(again, **says)
    assert shown(bench.rig) == (1, 1, 2)
    await bench.senders.leave(again)
    await bench.wait(2.1)
    assert shown(bench.rig) == ("BAD", "BAD", 2)


@pytest.mark.parametrize(
    ("host", "after", "says", "then"),
    [("here", 1, {"C": 2}, "BAD"), ("there", 1, {"A": 2}, 2), ("there", 1, {}, "BAD"), ("here", 3, {"A": 2}, 2)],
)  # fmt: skip
async def test_a_connection_that_is_unlike_it_or_too_late_is_not_taken_for_it(bench, host, after, says, then):
    await bench.join("elsewhere", FREE=0)
    await bench.senders.leave(await bench.join(A=1, B=1))
    await bench.wait(after)
    new = await bench.join(host)
    for _ in range(2):
        await bench.say(new, **says)
    await bench.wait(2)
    assert shown(bench.rig)[:2] == (then, "BAD")


async def test_a_standby_that_was_there_all_along_does_not_answer_for_what_it_does_not_set(bench):
    standby, duty = await bench.join(C=2), await bench.join(A=1, B=1)
    await bench.senders.leave(duty)
    await bench.say(standby, A=2)
    await bench.wait(2.1)
    assert shown(bench.rig) == (2, "BAD", 2)


async def test_blank_lines_bring_back_neither_of_two_senders_that_have_gone(bench):
    for sender in (await bench.join(A=1, B=1), await bench.join(C=2, FREE=2)):
        await bench.senders.leave(sender)
    new = await bench.join()
    for _ in range(2):
        await bench.say(new)
    await bench.wait(2.1)
    assert shown(bench.rig) == ("BAD",) * 3


async def test_a_sender_that_hung_and_was_restarted_does_not_get_its_old_values_back(bench):
    hung = await bench.join(A=1, B=1)
    bench.rig.link.down("nothing heard")
    await bench.senders.leave(hung)
    await bench.say(await bench.join(A=2))
    await bench.join("there", C=2)
    await bench.wait(3)
    assert (shown(bench.rig), bench.senders._gone) == ((2, "BAD", 2), [])
    assert "B" not in bench.senders._setters


async def test_a_script_that_connects_for_each_line_is_one_sender_and_hides_no_other(bench):
    await bench.senders.leave(await bench.join(C=2, FREE=2))
    for point in "ABBBBA":
        await bench.visit(**{point: 1})
        await bench.wait(1.5)
    lingering = await bench.join(A=1)
    await bench.wait(1)
    await bench.senders.leave(lingering)
    assert shown(bench.rig) == (1, 1, "BAD")
    assert [each.points for each in bench.rig.resent if not each.retained] == [("C", "FREE"), ("A",), ("B",)]
    await bench.join(A=3)
    await bench.wait(2.1)
    assert shown(bench.rig) == (3, "BAD", "BAD")


async def test_a_sender_is_missed_though_a_script_is_never_connected_for_long(bench):
    await bench.senders.leave(await bench.join(A=1, B=1))
    for _ in range(2):
        visit = await bench.join()
        bench.now += 1.5
        await bench.senders.deliver(visit, line(2, "C"))
        await bench.senders.leave(visit)
    await bench.wait(0)
    assert shown(bench.rig) == ("BAD", "BAD", 2)


async def test_visits_that_say_nothing_keep_no_script_alive(bench):
    await bench.join("there", C=2)
    await bench.visit(A=1)
    for _ in range(3):
        await bench.senders.leave(await bench.join())
        await bench.wait(1)
    assert shown(bench.rig)[0] == "BAD"


async def test_a_sender_whose_last_try_brought_one_line_is_not_taken_for_a_script(bench):
    await bench.senders.leave(await bench.join(A=1, B=1))
    await bench.visit(A=1)
    for _ in range(3):
        await bench.visit(C=2)
        await bench.wait(1)
    assert shown(bench.rig) == ("BAD", "BAD", 2)


async def test_an_old_value_that_is_being_brought_back_does_not_overwrite_anothers_new_one(bench):
    quiet, other = await bench.join(A=1, B=1), await bench.join(C=2)
    bench.rig.link.down("nothing heard")
    bench.rig.link.batch_size, bench.rig.wait_for_room = 1, lambda: asyncio.sleep(0)
    await asyncio.gather(
        bench.senders.deliver(quiet, b"\n"), bench.senders.deliver(other, line(5, "B") + line(2, "C"))
    )
    assert shown(bench.rig) == (1, 5, 2)


async def test_no_sender_is_called_silent_until_a_station_that_was_held_up_has_caught_up(bench, monkeypatch):
    await bench.join(A=1, B=1)
    other, asked = await bench.join(C=2), asyncio.Event()
    bench.now += 61
    await bench.senders.deliver(other, b"\n")
    monkeypatch.setattr(bench.rig.hold_ups, "time_to_catch_up", lambda: asked.set() or 3600)
    watching = asyncio.create_task(bench.senders.watch())
    await until(asked.is_set)
    watching.cancel()
    assert shown(bench.rig) == (1, 1, 2)


async def test_a_script_that_was_silent_within_a_long_grace_gets_its_values_back(bench):
    bench.rig.reload(site('listen = 1\nsilent_after = 60\ngrace = "1h"'))
    await bench.visit(A=1)
    bench.rig.link.down("nothing heard")
    await bench.wait(300)
    await bench.visit(B=2)
    assert shown(bench.rig)[:2] == (1, 2)


async def test_each_connections_first_sample_of_a_point_is_no_sign_of_a_timer(bench):
    for _ in range(2):
        sender = await bench.join(A=1, B=1, NOBODY=1)
        await bench.say(sender, A=1)
        await bench.say(sender, B=1, C=1)
        await bench.senders.leave(sender)
    assert bench.rig.resent == [Resent(("A", "B")), Resent(("C",))] * 2


async def test_what_another_feed_or_a_new_address_has_replaced_is_left_alone(bench):
    quiet, other = await bench.join(A=1, B=1, FREE=1), await bench.join(C=2)
    bench.rig.receive("another", [("FREE", 5, None)])
    await bench.wait(61)
    await bench.say(other)
    await bench.senders.leave(await bench.join("there"))
    assert (shown(bench.rig), bench.rig.value("FREE")) == (("BAD", "BAD", 2), 5)
    bench.rig.reload(Bench.SITE.replace('name = "A"', 'name = "A"\naddress = "moved"'))
    await bench.say(quiet)
    assert (shown(bench.rig), bench.rig.value("FREE")) == (("BAD", 1, 2), 5)


async def test_over_tcp_one_sender_goes_and_then_the_last(tmp_path):
    async with running(tmp_path, site(f"listen = {free_port()}\ngrace = 0.2")) as rig:
        await until(lambda: rig.link.is_up is False)
        (_, first), (_, second) = await connect(rig), await connect(rig)
        first.write(line(1, "a") + line(1, "b"))
        second.write(line(2, "c"))
        await until(lambda: shown(rig) == (1, 1, 2))
        first.close()
        await until(lambda: shown(rig) == ("BAD", "BAD", 2))
        second.close()
        await until(lambda: rig.value("feed.rtu") == "DOWN")
        assert quality_alarms(rig) == "AB"


async def test_a_file_that_was_silent_gets_its_values_back(tmp_path):
    async with running(tmp_path, site('path = "in.jsonl"\ngrace = 0\nsilent_after = 0.5')) as rig:
        await until(lambda: rig.link.is_up is False)
        append(tmp_path / "in.jsonl", line(1, "A"))
        await until(lambda: rig.readings and rig.link.is_up is False)
        append(tmp_path / "in.jsonl", b"\n")
        await until(lambda: rig.readings == [("A", 1, None)] * 2)
        assert quality_alarms(rig) == ""
