"""The MQTT and Modbus feeds of a live station, each beside a bare client of the same library."""

import asyncio
import getpass
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from benchmarks.live import cpu_when_idle, must_hold, station
from benchmarks.tools import LIMITS, Figure, connect, cpu_seconds, free_port, side_by_side

POINTS = 5000
MESSAGES = 100_000
POLLS = 200
READS = POINTS // 125  # in a poll


@contextmanager
def _process(*command: object) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen([*map(str, command)], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def _ourselves(*args: object) -> AbstractContextManager[subprocess.Popen[bytes]]:
    return _process(sys.executable, "-m", __name__, *args)


def _site(folder: Path, address: str, feed: str) -> Path:
    shutil.rmtree(folder / "site.state", ignore_errors=True)
    rows = "".join(f"P{n},{LIMITS},plant,{address.format(n)}\n" for n in range(POINTS))
    (folder / "points.csv").write_text(f"name,type,low_low,low,high,high_high,deadband,feed,address\n{rows}")
    (folder / "site.toml").write_text(f'[site]\ninclude = ["points.csv"]\n[[feed]]\nname = "plant"\n{feed}')
    return folder / "site.toml"


def _figure(measure: str, samples: int, own: float, bare: float) -> Figure:
    return Figure(
        measure, f"{samples / own:,.0f} samples a CPU second; {bare / own:.2f} times a bare client's"
    )


def _publish(port: int, messages: list[tuple[int, float]]) -> None:
    bodies = (len(topic := f"plant/{n}").to_bytes(2) + f"{topic}{value}".encode() for n, value in messages)
    with connect(port) as publisher:
        publisher.sendall(
            b"\x10\x0c\0\4MQTT\4\2\0\0\0\0" + b"".join(bytes([0x30, len(body)]) + body for body in bodies)
        )
        publisher.shutdown(socket.SHUT_WR)
        while publisher.recv(100):
            pass


def mqtt(folder: Path) -> Iterator[Figure]:
    port = free_port()
    settings = f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\nallow_anonymous true\nmax_queued_messages {2 * MESSAGES}\n"
    (folder / "mosquitto.conf").write_text(settings)
    messages = [(n % POINTS, 40 + n % 997 / 100) for n in range(MESSAGES - 1)] + [(0, 99.0)]

    def used_by(pid: int) -> float:
        cpu_when_idle(pid)
        _publish(port, messages[:POINTS])
        began = cpu_when_idle(pid)
        _publish(port, messages)
        return cpu_when_idle(pid) - began

    def ours() -> float:
        site = _site(
            folder, "plant/{}", f'type = "mqtt"\nhost = "127.0.0.1"\nport = {port}\ntopics = "plant/#"\n'
        )
        with station(site) as process:
            used = used_by(process.pid)
            must_hold(site, "P0", "ALARM", "condition=high_high")
        return used

    def bare() -> float:
        with _ourselves("subscribe", port) as process:
            used = used_by(process.pid)
            assert process.stdout and int(process.stdout.readline()) == POINTS + MESSAGES
        return used

    with _process(shutil.which("mosquitto") or "/usr/sbin/mosquitto", "-c", folder / "mosquitto.conf"):
        connect(port).close()
        yield _figure("MQTT, a topic for each of 5,000 points", MESSAGES, *side_by_side(ours, bare))


def modbus(folder: Path) -> Iterator[Figure]:
    def used_by(pid: int, device: subprocess.Popen[bytes]) -> float:
        """The device writes a line at each hundredth poll."""
        assert device.stdout
        device.stdout.readline()
        began = cpu_seconds(pid)
        for _ in range(POLLS // 100):
            device.stdout.readline()
        return cpu_seconds(pid) - began

    def ours() -> float:
        with _ourselves("serve", port := free_port()) as device:
            connect(port).close()
            site = _site(folder, "holding:{}", f'type = "modbus"\nconnect = {port}\npoll = 0.1\n')
            with station(site) as process:
                used = used_by(process.pid, device)
                must_hold(site, "P0", "ALARM", "condition=high_high")
        return used

    def bare() -> float:
        with _ourselves("serve", port := free_port()) as device:
            connect(port).close()
            with _ourselves("poll", port) as process:
                return used_by(process.pid, device)

    yield _figure(
        "Modbus TCP, 5,000 registers ten times a second", POINTS * POLLS, *side_by_side(ours, bare, rounds=2)
    )


# The other processes


async def _subscribe(port: int) -> None:
    import aiomqtt

    async with aiomqtt.Client("127.0.0.1", port) as client:
        await client.subscribe("plant/#")
        heard = 0
        async for message in client.messages:
            heard += 1
            if not 10 <= float(message.payload) <= 90:
                print(heard, flush=True)


async def _serve(port: int) -> None:
    from pymodbus.server import ModbusTcpServer
    from pymodbus.simulator import DataType, SimData, SimDevice

    polls = 0

    async def count(code: int, first: int, start: int, *_: object) -> None:
        nonlocal polls
        if start == 0 and (polls := polls + 1) % 100 == 1:
            print(polls, flush=True)

    registers = SimData(0, values=[99] + [40 + n % 20 for n in range(1, POINTS)], datatype=DataType.REGISTERS)
    await ModbusTcpServer(
        SimDevice(1, [registers], action=count), address=("127.0.0.1", port)
    ).serve_forever()


async def _poll(port: int) -> None:
    from pymodbus.client import AsyncModbusTcpClient

    async with AsyncModbusTcpClient("127.0.0.1", port=port) as client:
        while True:
            due, outside = time.monotonic() + 0.1, 0
            for read in range(READS):
                for value in (await client.read_holding_registers(125 * read, count=125)).registers:
                    outside += value < 10 or value > 90
            await asyncio.sleep(due - time.monotonic())


if __name__ == "__main__":
    asyncio.run({"subscribe": _subscribe, "serve": _serve, "poll": _poll}[sys.argv[1]](int(sys.argv[2])))
