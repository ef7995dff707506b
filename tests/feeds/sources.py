"""A real source for each type of feed, behind the same few controls. Each has one point, P, which is in alarm."""

import asyncio
import json
import os
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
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


@dataclass
class Source:
    site: str
    behave: Any  # takes "well", "silent", "garbage" or "failing"
    value: Any = 12.5
    failure: str = ""  # what the link says of "failing"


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

    with talking(say) as behave:
        yield Source(site("lines", "P", patience, listen=port, grace=1), behave, failure="no sender")
    for writer in writers:
        writer.close()


@asynccontextmanager
async def lines_in_a_file(folder, patience):
    path = folder / "values.jsonl"

    async def say(how, new):
        if how == "failing":
            return os.remove(path)
        with path.open("ab") as file:
            return file.write(lines_for(how, True))

    with talking(say) as behave:
        yield Source(site("lines", "P", patience, path=path.name, grace=1), behave, failure=path.name)


@asynccontextmanager
async def mqtt(folder, patience):
    broker = Broker(folder)
    try:
        await broker.start()
        await broker.publish(("p", "12.5"), retain=True)
        async with aiomqtt.Client("127.0.0.1", broker.port) as client:

            async def say(how, new):
                if how == "garbage":
                    for topic, payload in (("p", b"\xff"), ("p", "{"), ("q", "?"), ("beat", "hello")):
                        await client.publish(topic, payload)
                elif how != "silent":
                    await client.publish("state", "offline" if how == "failing" else "online")

            keys = {"host": "127.0.0.1", "port": broker.port, "topics": "beat"}
            more = analog_point("Q", feed="plant", address="q") + '[[feed.will]]\ntopic = "state"\n'
            with talking(say) as behave:
                yield Source(
                    site("mqtt", "p", patience, **keys) + more, behave, failure="the publisher has gone"
                )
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
    async with relay(port) as line, test_dnp3.outstation(port):

        async def fail(failing):
            if failing:
                line.hang_up()
            line.source_port = free_port() if failing else port

        text = site("dnp3", "analog:0", patience, connect=line.port, poll=0.05, timeout=600)
        yield Source(text, through(line, fail), failure="closed the connection")


@asynccontextmanager
async def opcua(folder, patience):
    port = free_port()
    async with await test_opcua.make_server(port) as server, relay(port) as line:

        async def fail(failing):
            await test_opcua.set_state(
                server, ua.ServerState.CommunicationFault if failing else ua.ServerState.Running
            )

        text = site(
            "opcua",
            test_opcua.LEVEL,
            patience,
            url=f"opc.tcp://127.0.0.1:{line.port}",
            publish=0.05,
            timeout=600,
        )
        yield Source(text, through(line, fail), failure="CommunicationFault")


@asynccontextmanager
async def gem(folder, patience):
    tool = Tool()
    tool.alarms[7] = True

    async def fail(failing):
        tool.online = not failing
        if failing:
            await tool.ask(1, 1)  # an attempt to go on-line, which it does not finish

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
        yield Source(text, through(line, fail), "ON", "off-line")


SOURCES = {
    "lines": [lines_over_tcp, lines_in_a_file], "mqtt": [mqtt], "modbus": [modbus], "dnp3": [dnp3], "opcua": [opcua],
    "gem": [gem], "simulated": [],  # which has no source but its script
}  # fmt: skip
