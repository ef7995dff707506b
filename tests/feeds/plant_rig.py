"""What the tests of the three plant protocols share."""

import asyncio
import json
from contextlib import asynccontextmanager

import pytest

from alarmdesk.problems import BadInput
from alarmdesk.site.loader import load_site
from feeds.rig import running
from kit import analog_point, until, write


def feed(kind, **keys):
    keys = {"name": "plant", "type": kind, **keys}
    return "[[feed]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())


def points(**addresses):
    return "".join(analog_point(name, feed="plant", address=place) for name, place in addresses.items())


def refusal(folder, site):
    with pytest.raises(BadInput) as caught:
        load_site(write(folder / "site.toml", site))
    return str(caught.value)


def values_of(rig, name):
    return [value for point, value, _ in rig.readings if point == name]


async def comes_and_goes(folder, site, address, server):
    """`server()` starts one, which has 12.5 at `address`, and stops it on leaving."""
    async with running(folder, site + analog_point("level", feed="plant", address=address, high=10)) as rig:
        await until(lambda: rig.link.is_up is False)
        async with server():
            await until(lambda: rig.value("level") == 12.5)
            assert rig.value("feed.plant") == "UP"
            alarm, counts = rig.engine.point("level").alarms["high"], dict(rig.link.counts)
            assert alarm.on
            # A reload swaps one point for another on the same connection, and the rest stay good.
            level = analog_point("level", feed="plant", address=address, high=10)
            for name in ("extra", "another"):
                rig.reload(site + level + analog_point(name, feed="plant", address=address))
                await until(lambda name=name: rig.value(name) == 12.5)
            assert (rig.logged.count("Link up"), set(values_of(rig, "level")), rig.link.counts) == (
                1,
                {12.5},
                counts,
            )
            for scale in (2, 1):  # a value that does not change must be fetched again
                rig.reload(site + level + analog_point("another", feed="plant", address=address, scale=scale))
                await until(lambda scale=scale: rig.value("another") == 12.5 * scale)
            rig.logged.clear()
        await until(lambda: rig.value("feed.plant") == "DOWN")
        assert rig.value("level") == "BAD"
        assert alarm.on
        async with server():
            await until(lambda: rig.value("level") == 12.5)
            assert rig.value("feed.plant") == "UP"
            assert rig.logged.count("Link up") == 1  # so it went down once
            rig.link.down("nothing heard")  # as silent_after does: an unchanged value must come back too
            await until(lambda: rig.value("level") == 12.5)
    await until(no_task_is_left)


def no_task_is_left():
    others = asyncio.all_tasks() - {asyncio.current_task()}
    # A stopped asyncua server leaves those of its sessions behind.
    return all(task.get_coro().__qualname__.startswith("Internal") for task in others)


@asynccontextmanager
async def mute_server():
    """Accepts, and says nothing. Gives its port, and its connections so far."""
    writers = []
    server = await asyncio.start_server(lambda _, writer: writers.append(writer), "127.0.0.1", 0)
    try:
        yield server.sockets[0].getsockname()[1], writers
    finally:
        server.close()
        for writer in writers:
            writer.close()


async def silence_is_down(folder, site_at):
    async with mute_server() as (port, _), running(folder, site_at(port, timeout=0.2)) as rig:
        await until(lambda: any("does not answer" in line for line in rig.logged))
        assert rig.value("feed.plant") == "DOWN"
        assert "Link up" not in rig.logged
    # Cancelling does not wait for the time-out.
    async with (
        asyncio.timeout(30),
        mute_server() as (port, accepted),
        running(folder, site_at(port, timeout=600)),
    ):
        await until(lambda: accepted)
