"""A reload loses no sample."""

import asyncio
from contextlib import asynccontextmanager

import aiomqtt
import pytest

from alarmdesk.desk.views import Request
from feeds.plant_rig import feed
from feeds.test_mqtt import broker  # noqa: F401 - a fixture
from kit import free_port, status_points, until
from live.plant import Plant, line, running

NAMES = [f"P{n}" for n in range(200)]


def site(table, *names):
    return "".join(status_points(name, feed="plant", address=f"at/{name}") for name in names) + table


@asynccontextmanager
async def by_tcp(folder, _):
    port, writers = free_port(), []

    async def send(name):
        if not writers:  # one connection, as a sender that does not notice a loss
            writers.append((await asyncio.open_connection("127.0.0.1", port))[1])
        writers[0].write(line(f"at/{name}", 1))

    yield feed("lines", listen=port, grace=0), send
    writers[0].close()


@asynccontextmanager
async def by_file(folder, _):
    with (folder / "samples").open("ab", buffering=0) as file:

        async def send(name):
            file.write(line(f"at/{name}", 1))

        yield feed("lines", path="samples", grace=0), send


@asynccontextmanager
async def by_mqtt(folder, request):
    server = request.getfixturevalue("broker")
    await server.start()
    port = server.port
    async with aiomqtt.Client("127.0.0.1", port) as client:
        yield feed("mqtt", host="127.0.0.1", port=port), lambda name: client.publish(f"at/{name}", "1", qos=1)


@pytest.mark.parametrize("way", [by_tcp, by_file, by_mqtt])
async def test_no_trip_is_lost_to_reloads_that_add_and_remove_points(tmp_path, request, way):
    async with way(tmp_path, request) as (table, send):
        plant = Plant(tmp_path, site(table, "OLD", *NAMES))
        async with running(plant.station):
            await until(lambda: plant.events("feed"))
            for number, name in enumerate(NAMES):
                await send(name)
                if number % 20 == 10:  # while that sample is on its way
                    plant.edit(
                        site(
                            table.replace("grace = 0", f"grace = {number}") + "priority = 4\n",
                            *NAMES,
                            f"NEW{number}",
                        )
                    )
                    plant.do("reload")
                await asyncio.sleep(0)
            await until(lambda: set(NAMES) <= {event.point for event in plant.events("alarm")})
            while "NEW190" not in {event.point for event in plant.events("alarm")}:
                await send("NEW190")
                await asyncio.sleep(0.01)
            assert (await plant.station.banner()).bad == 0
            assert [event.text for event in plant.events("feed")].count("Link up") == 1


@pytest.mark.parametrize("topics", [[], ["at/#"]])
async def test_a_new_mqtt_point_gets_its_retained_value_and_the_others_do_not_again(
    tmp_path, request, topics
):
    server = request.getfixturevalue("broker")
    await server.start()
    table = feed("mqtt", host="127.0.0.1", port=server.port, **({"topics": topics} if topics else {}))
    await server.publish(("at/A", 0), retain=True)
    plant = Plant(tmp_path, site(table, "A"))
    async with running(plant.station):
        await until(lambda: plant.station.engine.point("A").value == 0)
        await server.publish(("at/A", 1))
        await until(lambda: plant.events("alarm"))
        plant.edit(status_points("TWIN", feed="plant", address="at/A") + site(table, "A"))
        assert (await plant.station.submit(Request("reload"))).ok
        await until(lambda: plant.station.engine.point("TWIN").value == 0)
        plant.do("expect A ALARM")


async def test_a_feed_that_must_reconnect_leaves_its_points_bad_until_they_are_heard(tmp_path):
    for name in ("one", "two"):
        (tmp_path / name).touch()
    plant = Plant(tmp_path, site(feed("lines", path="one"), "A", "B"))
    async with running(plant.station):
        await until(lambda: plant.events("feed"))
        plant.do("set A OFF", "set B OFF")
        plant.edit(site(feed("lines", path="two"), "A", "B"))
        plant.do("reload")
        await until(lambda: [event.text for event in plant.events("feed")].count("Link up") == 2)
        assert (await plant.station.banner()).bad == 2
        (tmp_path / "two").write_bytes(line("at/A", 0))
        await until(lambda: not plant.station.engine.point("A").bad)
        assert plant.station.engine.point("B").bad
