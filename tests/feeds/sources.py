"""A real source for each type of feed, behind the same few controls. Each has one point, P, which is in alarm."""

import asyncio
import json
import os
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import aiomqtt
from asyncua import ua
from pymodbus.constants import ExcCodes

from feeds import test_dnp3, test_modbus, test_opcua
from feeds.broker import Broker
from feeds.plant_rig import feed
from feeds.relay import relay
from gem.tool import Tool, serving
from kit import analog_point, free_port, status_points

# Stamps are given as seconds after this time. A source's first value has this stamp, if it has one.
START = test_dnp3.AT // 1000


@dataclass
class Source:
    site: str
    behave: Any  # takes "well", "silent", "garbage" or "failing"
    value: Any = 12.5
    failure: str = ""  # what the link says of "failing"
    change: Any = None  # takes whether P is to be in alarm, and the stamp of that change
    cut: Any = None  # takes whether the way to the source is to be cut
    send_late: Any = None  # as `change`, for a source that can report a value and keep its present one
    normal: Any = 5
    is_ready: Any = lambda: True  # whether it would report a change
    is_alone: Any = lambda: True  # whether it has noticed that the station has gone


def site(kind, address, patience, **keys):
    return feed(kind, silent_after=patience, **keys) + analog_point(
        "P", feed="plant", address=address, high=10
    )


def through(line, fail):
    """A relay makes the silence and the garbage. The protocol's own time-outs are too long to help."""

    async def behave(how):
        if line.noisy:
            line.hang_up()  # the stream is spoilt
        line.noisy = how == "garbage"
        (line.passing.clear if how in ("silent", "garbage") else line.passing.set)()
        await fail(how == "failing")

    return behave


def level(in_alarm):
    return 12.5 if in_alarm else 5.0


def moment(stamp):
    return datetime.fromtimestamp(START + stamp, UTC)


def as_json(in_alarm, stamp):
    return json.dumps({"point": "P", "value": level(in_alarm), "time": START + stamp}).encode() + b"\n"


def cutting(line):
    """While a relay is cut, it leads to port 0, where nothing can listen."""
    port = line.source_port

    async def cut(is_cut):
        line.source_port = 0 if is_cut else port
        if is_cut:
            line.hang_up()

    return cut


@contextmanager
def talking(say):
    """Calls `say` again and again with how to behave, and whether that is new."""
    state = {"how": "well", "new": True}

    async def talk():
        while True:
            with suppress(OSError):
                how, new = state["how"], state["new"]
                await say(how, new)
                state["new"] = state["how"] != how
            await asyncio.sleep(0.05)

    async def behave(how):
        state.update(how=how, new=True)

    task = asyncio.create_task(talk())
    try:
        yield behave
    finally:
        task.cancel()


def lines_for(how, new):
    """A value once, and then only keep-alives."""
    value = json.dumps({"point": "P", "value": 12.5}).encode()
    garbage = (
        b'\xff\n\nhello\n{"point": "P"}\n{"point": "nobody", "value": 1}\n{"point": "P", "value": "?"}\n'
    )
    return {"well": value * new + b"\n", "garbage": garbage}.get(how, b"")


@asynccontextmanager
async def lines_over_tcp(folder, patience):
    port, writers = free_port(), []

    async def say(how, new):
        while writers and how in ("garbage", "failing"):  # each piece of garbage comes on a new connection
            writers.pop().close()
        if how != "failing":
            writers[:] = writers or [(await asyncio.open_connection("127.0.0.1", port))[1]]
            writers[0].write(lines_for(how, new))

    async def change(in_alarm, stamp):
        writers[0].write(as_json(in_alarm, stamp))

    with talking(say) as behave:
        text = site("lines", "P", patience, listen=port, grace=1)
        yield Source(text, behave, failure="no sender", change=change)
    for writer in writers:
        writer.close()


@asynccontextmanager
async def lines_in_a_file(folder, patience):
    path, changed = folder / "values.jsonl", False

    async def say(how, new):
        if how == "failing":
            return os.remove(path)
        with path.open("ab") as file:
            return file.write(lines_for(how, not changed))

    async def change(in_alarm, stamp):
        nonlocal changed
        changed = True
        with path.open("ab") as file:
            file.write(as_json(in_alarm, stamp))

    with talking(say) as behave:
        text = site("lines", "P", patience, path=path.name, grace=1)
        yield Source(text, behave, failure=path.name, change=change)


@asynccontextmanager
async def mqtt(folder, patience):
    broker = Broker(folder)
    try:
        await broker.start()
        await broker.publish(("p", "12.5"), retain=True)
        async with aiomqtt.Client("127.0.0.1", broker.port) as client, relay(broker.port) as line:

            async def say(how, new):
                if how == "garbage":
                    for topic, payload in (("p", b"\xff"), ("p", "{"), ("q", "?"), ("beat", "hello")):
                        await client.publish(topic, payload)
                elif how != "silent":
                    await client.publish("state", "offline" if how == "failing" else "online")

            async def change(in_alarm, stamp):
                await client.publish("p", as_json(in_alarm, stamp), qos=1, retain=True)

            keys = {"host": "127.0.0.1", "port": line.port, "topics": "beat"}
            more = analog_point("Q", feed="plant", address="q") + '[[feed.will]]\ntopic = "state"\n'
            with talking(say) as behave:
                text = site("mqtt", "p", patience, **keys) + more
                yield Source(text, behave, failure="the publisher has gone", change=change, cut=cutting(line))
    finally:
        broker.stop()


@asynccontextmanager
async def modbus(folder, patience):
    port, faults = free_port(), [None]

    async def fail(failing):
        faults[0] = ExcCodes.DEVICE_FAILURE if failing else None

    async with test_modbus.plain_devices(port, lambda *_: faults[0]), relay(port) as line:
        text = site("modbus", "holding:12", patience, connect=line.port, device_id=7, poll=0.05, timeout=600)
        yield Source(text, through(line, fail), 12, "device failure")


@asynccontextmanager
async def dnp3(folder, patience):
    port = free_port()
    async with relay(port) as line, test_dnp3.outstation(port) as apply:
        cut = cutting(line)

        async def change(in_alarm, stamp):
            await apply(test_dnp3.change("analog", 0, level(in_alarm), at=(START + stamp) * 1000))

        async def send_late(in_alarm, stamp):
            event = test_dnp3.change("analog", 0, level(in_alarm), at=(START + stamp) * 1000)
            await apply(event, test_dnp3.change("analog", 0, level(not in_alarm), at=None))

        text = site("dnp3", "analog:0", patience, connect=line.port, poll=0.05, timeout=600)
        yield Source(
            text,
            through(line, cut),
            failure="closed the connection",
            change=change,
            cut=cut,
            send_late=send_late,
        )


@asynccontextmanager
async def opcua(folder, patience):
    port = free_port()
    async with await test_opcua.make_server(port) as server, relay(port) as line:

        async def fail(failing):
            await test_opcua.set_state(
                server, ua.ServerState.CommunicationFault if failing else ua.ServerState.Running
            )

        async def change(in_alarm, stamp):
            await test_opcua.set_level(server, level(in_alarm), at=moment(stamp))

        await change(False, 0)  # The server stamped its first value with the present time.
        await change(True, 0)
        text = site(
            "opcua",
            test_opcua.LEVEL,
            patience,
            url=f"opc.tcp://127.0.0.1:{line.port}",
            publish=0.05,
            timeout=600,
        )
        yield Source(
            text, through(line, fail), failure="CommunicationFault", change=change, cut=cutting(line)
        )


@asynccontextmanager
async def gem(folder, patience):
    tool = Tool()
    tool.alarms[7] = True

    async def fail(failing):
        tool.online = not failing
        if failing:
            await tool.ask(1, 1)  # an attempt to go on-line, which it does not finish

    async def change(in_alarm, stamp):
        tool.turn(7, in_alarm, moment(stamp))

    async def send_late(in_alarm, stamp):
        tool.report(7, in_alarm, moment(stamp))

    async with serving(tool) as port, relay(port) as line:
        keys = {
            "connect": line.port,
            "linktest": 0.1,
            "resync": 600,
            "t3": 600,
            "t5": 0.05,
            "t6": 600,
            "t8": 600,
        }
        text = feed("gem", silent_after=patience, **keys) + status_points("P", feed="plant", address=7)
        yield Source(
            text,
            through(line, fail),
            "ON",
            "off-line",
            change,
            cutting(line),
            send_late,
            normal="OFF",
            is_ready=lambda: tool.enabled,
            is_alone=lambda: not tool.is_connected,
        )


SOURCES = {
    "lines": [lines_over_tcp, lines_in_a_file], "mqtt": [mqtt], "modbus": [modbus], "dnp3": [dnp3], "opcua": [opcua],
    "gem": [gem], "simulated": [],  # which has no source but its script
}  # fmt: skip
