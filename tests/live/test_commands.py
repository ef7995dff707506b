import asyncio
import csv
import json
import random
import signal
import subprocess
import threading
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import pytest

import kit
from alarmdesk.desk.views import HistoryQuery, Request
from alarmdesk.journal import files
from alarmdesk.remote import local_client, local_socket
from cli.in_process import alarmdesk
from kit import COMMAND, analog_point, group, json_lines, status_points, write
from live.forking import forked_station
from live.plant import Plant, line, lines_site, saved_points, sender, station_process


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_run_send_history_and_a_clean_stop(tmp_path, stop):
    folder = tmp_path / ("deep" * 30)  # longer than a socket's address may be
    folder.mkdir()
    site, port = lines_site(folder, status_points("Pump A", area="Yard") + analog_point("T", low=0))
    assert alarmdesk("send", site, "silence").returncode == 2
    with station_process(site, "--json", stdout=subprocess.PIPE) as process, sender(port) as feed:
        feed.sendall(line("pump a", "ON"))
        assert (
            next(event for event in map(json.loads, process.stdout) if event["kind"] == "alarm")["point"]
            == "Pump A"
        )
        assert (
            alarmdesk("send", site, "ack", "Pump A", "comment==SUM(1) for now").stdout
            == "Acknowledged Pump A\n"
        )
        assert alarmdesk("send", site, "manual", "T", "-5").returncode == 0
        assert "by Method" in alarmdesk("send", site, 'disable "Pump A"').stdout
        assert alarmdesk("send", site, "ack", "Pump A").returncode == 1
        assert "already running" in kit.alarmdesk("run", site, "--headless").stderr
        modes = [
            path.stat().st_mode & 0o777
            for path in (folder / "site.state", folder / "site.state" / local_socket.OWN_SOCKET)
        ]
        assert modes == [0o700, 0o600]
        write(site, "[[half typed")
        assert alarmdesk("send", site, "reload").returncode == 1
        (ack,) = csv.DictReader(
            alarmdesk("history", site, "--csv", "--kind", "ack", "--area", "yard").stdout.splitlines()
        )
        assert (ack["text"], bool(ack["who"])) == ("'=SUM(1) for now", True)
        process.send_signal(stop)
        assert process.wait(30) == 0
    events = json_lines(alarmdesk("history", site, "--json", "--since", "1h").stdout)
    assert [event["seq"] for event in events] == list(range(1, len(events) + 1))
    assert events[-1]["kind"] == "stop"


def test_a_record_replays_to_the_same_events(tmp_path):
    site = status_points("M", "S", trip_delay=2) + analog_point("T", high=5, rate=1)
    plant = Plant(tmp_path, site + group("M", "S"), record=tmp_path / "inputs.jsonl")
    plant.station.runtime.receive(
        "rtu", [("M", "ON", None), ("T", 0, 1_000_000), ("T", 4, 2_000_000), ("?", 1, None)]
    )
    plant.wait(1)
    plant.do("set S ON", "shelve T for=1m reason=r", "erase 1")
    plant.hands.wall -= 500
    plant.wait(10)
    plant.edit(site.replace("high = 5", "high = 3"))
    plant.do("reload", "update", "ack M", "operator night")
    plant.crash(outage=5)
    with plant.record.open("a") as file:
        file.write('{"at":17')
    plant.start()
    plant.wait(100)
    plant.do("note the end")
    expected = [event.as_json() for event in plant.events()]
    plant.path.unlink()
    done = alarmdesk("replay", plant.record, "--json")
    assert json_lines(done.stdout) == expected
    assert "left out" in done.stderr
    assert len(expected) > 15


def test_a_record_overwrites_no_other_file(tmp_path):
    site, _ = lines_site(tmp_path)
    before = site.read_text()
    assert kit.alarmdesk("run", site, "--headless", "--record", site).returncode == 2
    assert site.read_text() == before


def test_the_water_example_runs_from_the_users_own_copy(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    with subprocess.Popen([*COMMAND, "run", "water", "--json"], stdout=subprocess.PIPE) as process:
        try:
            assert next(event for event in map(json.loads, process.stdout) if event["kind"] == "alarm")
        finally:
            process.kill()
    assert (tmp_path / "alarmdesk" / "water" / "site.state" / "journal.db").exists()


def flood(port, seed):
    dice = random.Random(seed)
    with suppress(OSError), sender(port) as feed:
        while True:
            feed.sendall(b"".join(line(f"L{dice.randrange(200)}", dice.randrange(2)) for _ in range(20)))


def test_nothing_confirmed_is_lost_to_50_kills_under_load(tmp_path):
    dice, folder = random.Random(4), tmp_path / "site.state"
    load, own = [f"L{n}" for n in range(200)], [f"P{n}" for n in range(1000)]
    site, port = lines_site(tmp_path, status_points(*load, *own) + group("L0", *load[1:9]))
    stories = [
        (["set {} ON", "ack {}"], '"ALARM, ACKNOWLEDGED"'),
        (["set {} ON", "set {} OFF"], '"ALARM, NOW NORMAL"'),
        (["disable {} for=1h"], "disabled=method"),
        (["set {} ON", "shelve {} for=1h reason=r"], "ALARM listed=no"),
        (["manual {} ON", "set {} OFF"], "ALARM"),
    ]
    confirmed, notes, unused = {}, set(), iter(own)

    sockets = local_client.Sockets.of_site(site)

    def send(text):
        return asyncio.run(local_client.send(sockets, Request(text))).ok

    for life in range(50):
        with forked_station(site) as process:
            feeding = threading.Thread(target=flood, args=(port, life))
            feeding.start()
            assert send("silence")
            killer = threading.Timer(dice.uniform(0, 0.25), process.kill)
            sender(port).close()
            killer.start()
            with suppress(OSError):
                for point, (commands, outcome) in zip(unused, dice.choices(stories, k=15), strict=False):
                    if not all(send(command.format(point)) for command in commands):
                        break
                    confirmed[point] = outcome
                while send(f"note {len(notes)}"):
                    notes.add(str(len(notes)))
            killer.join()
            feeding.join()
        # The state is exactly what the events imply.
        journal, on = files.open_to_read(folder), set()
        for event in journal.db.execute(
            "SELECT point, edge FROM events WHERE edge IS NOT NULL AND point = 'L7'"
        ):
            assert (event[0] in on) == (event[1] == "off")
            on ^= {event[0]}
        journal.close()
        row = saved_points(folder).get("l7")  # it has none until its first sample
        assert any(alarm.on for alarm in (row.alarms if row else ())) == bool(on)
    with forked_station(site):
        assert [point for point, outcome in confirmed.items() if not send(f"expect {point} {outcome}")] == []
    events = list(files.open_to_read(folder).events())
    # On a busy machine a commit may be slow, and a kill during it skips numbers and says so.
    skips = sum(later.seq != earlier.seq + 1 for earlier, later in pairwise(events))
    assert events[0].seq == 1
    assert skips <= sum(event.kind == "gap" for event in events)
    assert notes <= {event.text for event in events if event.kind == "note"}
    assert sum("not stopped cleanly" in (event.text or "") for event in events) == 50
    assert len(confirmed) > 0
    assert sum(event.kind == "recur" for event in events) > 1000


async def test_alarms_go_on_while_the_handover_is_being_written(tmp_path, monkeypatch):
    plant, loop, real_open = Plant(tmp_path, status_points("A")), asyncio.get_running_loop(), Path.open

    def open_once_the_loop_has_turned(*args, **keys):
        turned = threading.Event()
        loop.call_soon_threadsafe(turned.set)
        assert turned.wait(5), "the loop is waiting for the disk"
        return real_open(*args, **keys)

    with monkeypatch.context() as slow_disk:
        slow_disk.setattr(Path, "open", open_once_the_loop_has_turned)
        assert (await plant.station.save("handover", str(tmp_path / "shift.html"))).ok


def test_a_points_history_before_the_first_event_is_empty(tmp_path):
    plant = Plant(tmp_path, status_points("A"))
    assert asyncio.run(plant.station.find(HistoryQuery(points=("A",), before="0"))).events == []
