"""Two stations and three consoles, through the killing of the server, a station and a console."""

import asyncio
import os
import pty
import random
import subprocess
import threading
from contextlib import ExitStack, contextmanager, suppress

from alarmdesk.desk.views import AlarmQuery, HistoryQuery, Request
from alarmdesk.journal import files
from kit import COMMAND, status_points, until
from live.forking import forked_station
from live.plant import line, lines_site, saved_points, sender
from remote.rig import eventually

NAMES = [f"P{n}" for n in range(40)]


@contextmanager
def attached(server, user):
    """`alarmdesk attach` in a pty, and all that it has painted."""
    ours, theirs = pty.openpty()
    painted, command = (
        bytearray(),
        [*COMMAND, "attach", server.url, "--user", user, "--ca-file", str(server.ca)],
    )
    environment = os.environ | {"ALARMDESK_PASSWORD": f"secret-of-{user}", "COLUMNS": "100", "LINES": "30"}

    def read():
        with suppress(OSError):
            while data := os.read(ours, 65536):
                painted.extend(data)

    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment) as process:
        os.close(theirs)
        reader = threading.Thread(target=read)
        reader.start()
        try:
            yield painted
        finally:
            process.kill()
            reader.join()
            os.close(ours)


def load(port, stop):
    dice = random.Random(port % 7)
    while not stop.is_set():
        with suppress(OSError), sender(port) as feed:
            while not stop.wait(0.02):
                feed.sendall(line(dice.choice(NAMES), dice.randrange(2)))


async def test_all_agree_after_the_server_a_station_and_a_console_are_killed(server, tmp_path):
    sites, stop, confirmed = {}, threading.Event(), []
    for name in ("north", "south"):
        (tmp_path / name).mkdir()
        sites[name] = lines_site(tmp_path / name, status_points(*NAMES) + server.table(name))

    def journal(name):
        return list(files.open_to_read(sites[name][0].with_suffix(".state")).events())

    async def work(desk, number):
        """Acknowledge, and leave notes, until so many more have been confirmed at each station."""
        for name in sites:
            for _ in range(number):
                for row in (await desk.alarms(AlarmQuery(count=2))).rows:
                    await desk.submit(Request(f"ack {row.id.point}", station=row.id.station))
                note = Request(f"note {len(confirmed)}", station=name)
                await eventually(lambda note=note: succeeds(desk, note))
                confirmed.append((name, str(len(confirmed))))

    async def succeeds(desk, request):
        return (await desk.submit(request)).ok

    with ExitStack() as stack:
        processes = {name: stack.enter_context(forked_station(site)) for name, (site, _) in sites.items()}
        loads = [threading.Thread(target=load, args=(port, stop)) for _, port in sites.values()]
        for thread in loads:
            thread.start()
            stack.callback(thread.join)
        stack.callback(stop.set)
        async with server.desk("operator", *sites) as first, server.desk("engineer", *sites) as second:
            with attached(server, "viewer") as painted:
                await until(lambda: b"2/2 STATIONS" in painted, 60)
                await work(first, 5)
                server.kill()
                await until(lambda: b"CONTACT LOST with the NATS server" in painted)
                before = len(journal("north"))
                await until(lambda: len(journal("north")) > before + 20)  # it alarms on without NATS
                server.start()
                await work(second, 5)
                processes["south"].kill()
                await until(lambda: b"CONTACT LOST with south" in painted)
                await asyncio.to_thread(stack.enter_context, forked_station(sites["south"][0]))
                await work(first, 5)
            await work(second, 5)
            stop.set()
            async with server.desk("viewer", *sites) as third:
                assert not await succeeds(third, Request("ack P1", station="north"))

                async def all_agree():
                    journals = {name: journal(name) for name in sites}
                    history = {(name, event.seq, event.kind) for name in sites for event in journals[name]}
                    listed = {
                        (name, row.name, alarm.acked)
                        for name, (site, _) in sites.items()
                        for row in saved_points(site.with_suffix(".state")).values()
                        for alarm in row.alarms
                        if alarm.tripped
                    }
                    for desk in (first, second, third):
                        rows = (await desk.alarms(AlarmQuery(count=200))).rows
                        if {
                            (row.id.station, row.id.point, not row.unacknowledged) for row in rows
                        } != listed or await whole(desk) != history:
                            return False
                    return [await server.stream(name) for name in sites] == [
                        [e.as_json() for e in journals[name]] for name in sites
                    ]

                await eventually(all_agree)
    notes = [(name, event.text) for name in sites for event in journal(name) if event.kind == "note"]
    assert sorted(notes) == sorted(confirmed)
    assert {event.who for name in sites for event in journal(name) if event.kind == "ack"} == {
        "operator",
        "engineer",
    }


async def whole(desk):
    found, cursor = set(), ""
    while cursor is not None:
        page = await desk.history(HistoryQuery(count=500, after=cursor))
        found, cursor = found | {(row.station, row.seq, row.kind) for row in page.rows}, page.resume
    return found
