"""The real command, in the event loop that it picks, on each feed that Windows treats in its own way."""

import asyncio
import json
import select
import selectors
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager

import pytest

from alarmdesk.cli import event_loop
from alarmdesk.desk.views import Request
from feeds.test_lines import append, line
from feeds.test_mqtt import broker  # noqa: F401
from kit import COMMAND, ROOT, status_points, until, write
from remote.conftest import server  # noqa: F401

PUMP = status_points("PUMP")


def lines(path):
    return f'[[feed]]\nname = "rtu"\ntype = "lines"\npath = "{path}"\n{PUMP}'


@contextmanager
def station(folder, site, **options):
    """Gives the process, and a function that waits for an event which has these fields."""
    command, events = [*COMMAND, "run", write(folder / "site.toml", site), "--json"], []

    def read():
        for text in process.stdout:
            events.append(json.loads(text))

    async def event(**fields):
        return await until(lambda: [each for each in events if fields.items() <= each.items()], 60)

    with subprocess.Popen(command, stdout=subprocess.PIPE, **options) as process:
        reader = threading.Thread(target=read)
        reader.start()
        try:
            yield process, event
        finally:
            process.kill()
            reader.join()


async def test_a_file(tmp_path):
    append(tmp_path / "in.jsonl", b"")
    with station(tmp_path, lines("in.jsonl")) as (_, event):
        await event(text="Link up")
        append(tmp_path / "in.jsonl", line("ON", "PUMP"))
        assert await event(kind="alarm", point="PUMP")


async def test_a_pipe_and_its_end(tmp_path):
    with station(tmp_path, lines("-"), stdin=subprocess.PIPE) as (process, event):
        await event(text="Link up")
        process.stdin.write(b"\x1a\r\n" + line("OFF", "PUMP") * 20_000 + line("ON", "PUMP"))
        process.stdin.flush()
        await event(kind="alarm", point="PUMP")
        process.stdin.close()
        assert await event(text="Link down: the source has ended")


async def test_an_empty_device(tmp_path):
    with station(tmp_path, lines("-"), stdin=subprocess.DEVNULL) as (_, event):
        assert await event(text="Link down: the source has ended")


TYPIST = """
import ctypes, msvcrt, pathlib, struct, sys
from alarmdesk.cli.event_loop import run_in_loop
from feeds.rig import running
from kit import until

def type_in(text):
    keys = b"".join(struct.pack("<HxxiHHHHI", 1, 1, 1, 13 * (key == "\\r"), 0, ord(key), 0) for key in text)
    console = ctypes.c_void_p(msvcrt.get_osfhandle(0))
    assert ctypes.windll.kernel32.WriteConsoleInputW(console, keys, len(text), ctypes.byref(ctypes.c_ulong()))

async def main(folder):
    for value in ("S\\xfcd", "again"):  # the second as after a reload
        async with running(folder, sys.argv[2]) as rig:
            await until(lambda: rig.link.is_up)
            type_in('{"point": "PUMP", "value": "%s"}\\r' % value)
            with (folder / "read").open("a", encoding="utf-8") as file:
                print((await until(lambda: rig.readings))[0][1], file=file)

run_in_loop(main(pathlib.Path(sys.argv[1])))
"""


@pytest.mark.skipif(sys.platform != "win32", reason="it types into a Windows console")
def test_a_console_is_read_and_does_not_hold_up_exit(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests"))
    command = [sys.executable, "-c", TYPIST, tmp_path, lines("-")]
    subprocess.run(command, creationflags=subprocess.CREATE_NO_WINDOW, timeout=90, check=True)
    assert (tmp_path / "read").read_text("utf-8") == "Süd\nagain\n"


async def test_mqtt(tmp_path, broker):  # noqa: F811
    await broker.start()
    await broker.publish(("well/data", {"run": True}), retain=True)
    with station(tmp_path, broker.site()) as (_, event):
        assert await event(kind="alarm", point="PUMP")


async def test_a_command_over_nats(tmp_path, server):  # noqa: F811
    append(tmp_path / "in", line("ON", "PUMP"))
    with (
        (tmp_path / "in").open() as source,
        station(tmp_path, lines("-") + server.table("north"), stdin=source) as (_, event),
    ):
        await event(kind="alarm", point="PUMP")
        async with server.desk("operator", "north") as desk:
            assert (await desk.submit(Request("ack PUMP"))).ok
        assert await event(kind="ack", point="PUMP", who="operator")


def test_the_loop_watches_more_sockets_than_windows_can_select(monkeypatch):
    def limited(_, readers, writers, others, timeout):
        assert len(readers) <= 512, "too many file descriptors in select()"
        return select.select(readers, writers, others, timeout)

    # The limit of python.org's build, which conda-forge's does not have.
    monkeypatch.setattr(selectors.SelectSelector, "_select", limited)

    async def hear(readers):
        loop, heard = asyncio.get_running_loop(), set()
        for reader in readers:
            loop.add_reader(reader, heard.add, reader)
        await asyncio.sleep(0)  # a turn with none of them ready
        for reader in (readers[0], readers[-1]):
            reader.sendto(b"x", reader.getsockname())
        await until(lambda: len(heard) == 2)
        return heard

    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(520)]
        for each in sockets:
            each.bind(("127.0.0.1", 0))
        with asyncio.Runner(loop_factory=event_loop.windows_loop) as runner:
            assert runner.run(hear(sockets)) == {sockets[0], sockets[-1]}
