"""`alarmdesk health`, and what `send` does about a station that is frozen or slow."""

import asyncio
import json
import signal
import threading
import time
import tomllib
from contextlib import suppress

import pytest

from alarmdesk.desk.views import Request
from alarmdesk.remote import local_client, local_socket, wire
from alarmdesk.remote.local_client import Sockets
from alarmdesk.site import locate
from cli.in_process import alarmdesk
from kit import status_points, until, write
from live.forking import forked_station
from live.plant import Plant, lines_site, patiently, send
from live.test_failing_journal import disk_full
from remote.rig import serving

pytestmark = pytest.mark.skipif(not local_socket.AVAILABLE, reason="it needs Unix sockets")
SITE = status_points("A")


@pytest.fixture
def site(tmp_path):
    return write(tmp_path / "site.toml", SITE)


@pytest.fixture
def patient_health(monkeypatch):
    monkeypatch.setattr(local_client, "SILENCE", 30)


def troubles(plant):
    return [each.point for each in plant.station.troubles()]


def test_a_station_is_critical_until_it_runs_and_warns_of_an_unclean_stop(site, patient_health):
    stopped = alarmdesk("health", site)
    assert (stopped.returncode, stopped.stdout) == (2, f"CRITICAL: {site}: no station is running it\n")
    with forked_station(site):
        assert send(site, "set A ON").ok
        well = alarmdesk("health", site)
        assert (well.returncode, well.stdout) == (0, f"OK: {site}: the station is running\n")
    assert alarmdesk("health", site).returncode == 2
    with forked_station(site):
        warned = alarmdesk("health", site, "--json")
        report = json.loads(warned.stdout)
        assert (warned.returncode, report["status"]) == (1, "WARNING")
        assert [(each["point"], each["priority"]) for each in report["troubles"]] == [("station.outage", 3)]
        assert send(site, "ack station.outage").ok
        assert alarmdesk("health", site).returncode == 0


def test_a_frozen_station_is_critical_and_is_sent_nothing(site, monkeypatch):
    with forked_station(site) as station:
        station.send_signal(signal.SIGSTOP)
        with monkeypatch.context() as hurried:
            hurried.setattr(local_client, "SILENCE", 0.2)
            hurried.setattr(local_client, "SEND_PATIENCE", 0.2)
            for _ in range(2):  # The second time, the socket's queue of connections is full.
                health, sent = alarmdesk("health", site), alarmdesk("send", site, "note", "too late")
                assert (health.returncode, sent.returncode) == (2, 2)
                assert "not answering" in health.stdout
                assert "not answering, so the command was not sent" in sent.stderr
                with suppress(BlockingIOError):
                    for _ in range(200):
                        local_socket.connect(Sockets.of_site(site).own).close()
        station.send_signal(signal.SIGCONT)
        assert patiently(lambda: send(site, "note in time")).ok
    notes = alarmdesk("history", site, "--kind", "note").stdout
    assert "in time" in notes and "too late" not in notes


@pytest.mark.parametrize("aside", ["ack {}", "shelve {} for=1h reason=r", "disable {}", "manual {} UP"])
def test_a_feed_that_is_down_warns_whatever_is_done_to_its_alarm(tmp_path, aside):
    plant = Plant(tmp_path, lines_site(tmp_path)[0].read_text().replace('"1h"', "0"))
    assert troubles(plant) == []
    plant.do("set feed.rtu DOWN", aside.format("feed.rtu"))
    assert plant.station.troubles() == [wire.Trouble("feed.rtu", 3, "Feed rtu DOWN")]
    plant.do("set feed.rtu UP")
    assert troubles(plant) == []


@pytest.mark.parametrize("aside", ["ack {}", "shelve {} for=1h reason=r", "disable {}"])
def test_an_own_alarm_warns_while_its_cause_stands(tmp_path, aside):
    plant = Plant(tmp_path, SITE)
    plant.do("bad A")
    plant.wait(61)
    plant.do(aside.format("station.blind"))
    assert troubles(plant) == ["station.blind"]
    with disk_full():
        plant.send("note " + "long " * 100)
        plant.send(aside.format("station.journal"))
        assert troubles(plant) == ["station.journal", "station.blind"]
    plant.wait(5)
    plant.do("set A OFF")
    assert troubles(plant) == []


@pytest.mark.parametrize("flags", [[], ["a", "b"], ["a", "--jsno"], ["missing.toml"], ["."], ["broken.toml"]])
def test_wrong_flags_and_unusable_files_are_unknown(tmp_path, flags):
    write(tmp_path / "broken.toml", "[site\n")
    plain, as_json = (alarmdesk("health", *flags, *more, cwd=tmp_path) for more in ([], ["--json"]))
    assert (plain.returncode, as_json.returncode) == (3, 3)
    assert plain.stdout.startswith("UNKNOWN: ")
    assert json.loads(as_json.stdout)["status"] == "UNKNOWN"


def test_help_is_no_error():
    assert alarmdesk("health", "--help").returncode == 0


def test_it_is_unknown_without_unix_sockets(site, monkeypatch):
    monkeypatch.setattr(local_socket, "AVAILABLE", False)
    result = alarmdesk("health", site)
    assert result.returncode == 3 and "[heartbeat]" in result.stdout


def test_it_is_unknown_to_someone_who_may_not_ask(site, monkeypatch):
    def refuse(_):
        raise PermissionError

    monkeypatch.setattr(local_client, "connect", refuse)
    result = alarmdesk("health", site)
    assert result.returncode == 3 and "you may not ask" in result.stdout


def test_a_large_site_file_is_not_parsed_whole(tmp_path, monkeypatch):
    points = status_points(*(f"P{n}" for n in range(30_000)), description="its state and socket")
    site = write(tmp_path / "site.toml", f'{points}[site]\nstate = "kept"\n[access]\nsocket = "s.sock"\n')
    parse, lengths = tomllib.loads, []
    monkeypatch.setattr(tomllib, "loads", lambda text: lengths.append(len(text)) or parse(text))
    assert Sockets.of_site(site) == (tmp_path / "kept" / "control.sock", tmp_path / "s.sock")
    assert alarmdesk("health", site).returncode == 2
    assert max(lengths) < 100


@pytest.mark.parametrize(
    "text",
    [
        'site.state = "kept"',
        'site = { state = "kept" }',
        '["site"]\nstate = "kept"',
        '[site]\n"state" = "kept"',
        '[site\nstate = "kept"',
        '[other]\nstate = "no"\n[ site ] # here\ninclude = [\n  "a.csv",\n]\nstate = "kept"\n[[point',
    ],
)
def test_the_state_is_found_however_it_is_written(tmp_path, text):
    assert locate.state_folder(write(tmp_path / "site.toml", text)) == tmp_path / "kept"


async def test_a_long_command_is_waited_for_while_the_station_answers(tmp_path, monkeypatch):
    monkeypatch.setattr(local_client, "LONG_PATIENCE", 2)
    async with serving(tmp_path, SITE) as plant:
        async with plant.station.commands._using_files:
            began = time.monotonic()
            reload = asyncio.create_task(local_client.send(Sockets.of_site(plant.path), Request("reload")))
            await until(lambda: reload.done() or time.monotonic() - began > 2.5)
        assert (await reload).text == "Site reloaded: 1 point"


async def test_a_station_that_freezes_in_a_command_is_given_up_on_and_may_yet_act(tmp_path, monkeypatch):
    monkeypatch.setattr(local_client, "SEND_PATIENCE", 2)
    gave_up = threading.Event()

    def send_and_say():
        try:
            return send(plant.path, "note late")
        finally:
            gave_up.set()

    def freeze(step):
        if any(event.kind == "note" for event in step.events):
            gave_up.wait(30)

    async with serving(tmp_path, SITE) as plant:
        plant.station.runtime.before_commit.append(freeze)
        answer = await asyncio.to_thread(send_and_say)
        assert not answer.ok and "may yet be done" in answer.text
    assert "late" in alarmdesk("history", plant.path, "--kind", "note").stdout


async def test_a_reload_that_holds_up_the_loop_is_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr(local_client, "SEND_PATIENCE", 2)
    async with serving(tmp_path, SITE) as plant:
        plant.station.site.after_edit.append(lambda *_: time.sleep(2.5) or [])
        assert (await asyncio.to_thread(send, plant.path, "reload")).ok


@pytest.mark.parametrize(("patience", "ok"), [(60, True), (0.5, False)])
async def test_a_slow_stop_is_waited_for_but_not_for_ever(tmp_path, monkeypatch, patience, ok):
    monkeypatch.setattr(local_client, "SEND_PATIENCE", 2)
    monkeypatch.setattr(local_client, "LONG_PATIENCE", patience)
    async with serving(tmp_path, SITE) as plant:
        close = plant.station.close
        monkeypatch.setattr(plant.station, "close", lambda: time.sleep(2.5) or close())
        assert (await asyncio.to_thread(send, plant.path, "stop")).ok is ok
