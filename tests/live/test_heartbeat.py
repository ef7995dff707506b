"""`[heartbeat]`, against a web server on loopback."""

import base64
import signal
import sys
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from alarmdesk.desk.views import AlarmQuery, Request
from alarmdesk.problems import BadInput
from alarmdesk.site.heartbeat import HeartbeatConfig
from alarmdesk.site.loader import load_site
from alarmdesk.site.secrets import Secret
from alarmdesk.station.live import fetching, heartbeat
from alarmdesk.station.live.fetching import fetch
from alarmdesk.text import SECOND
from cli.in_process import alarmdesk
from kit import free_port, status_points, until, write
from live.forking import forked_station
from live.plant import Plant, patiently, running, send

TOKEN = "s3cr3t-t0ken"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        switch = self.server
        answer = 200 if self.path == "/login" else switch.answer
        switch.paths.append(self.path)
        switch.logins.append(self.headers["Authorization"])
        if answer == "silence":
            switch.closing.wait(60)
        elif answer == "echo":
            self.wfile.write(f"{self.path}\r\n\r\n".encode())
        elif answer == "drip":
            with suppress(OSError):
                while not switch.closing.wait(0.05):
                    self.wfile.write(b"H")
        else:
            self.send_response(answer, self.path)
            self.send_header("Location", "/login")
            self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def switch():
    """A dead man's switch. It gives its `answer`, and keeps the `paths` that were fetched."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.answer, server.paths, server.logins, server.closing = 200, [], [], threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}/{TOKEN}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.closing.set()
        server.shutdown()


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(heartbeat, "RETRY", 0.05)


def site_text(url, every=1):
    return f'{status_points("A")}[heartbeat]\nurl = "{url}"\nevery = {every}\n'


def logged(plant):
    return [event.text for event in plant.events("heartbeat")]


async def more_fetches(switch, number):
    wanted = len(switch.paths) + number
    await until(lambda: len(switch.paths) >= wanted)


async def test_a_failure_and_its_recovery_are_logged_once_and_an_alarm_says_why(tmp_path, switch):
    plant = Plant(tmp_path, site_text(switch.url), record=tmp_path / "record.jsonl")
    async with running(plant.station) as station:
        await more_fetches(switch, 1)
        switch.answer = 404
        await more_fetches(switch, 4)
        assert logged(plant) == ["The heartbeat is failing: the server answered 404"]
        assert not (await station.alarms(AlarmQuery())).rows
        plant.hands.pass_time(30)
        await until(lambda: station.engine.point("station.heartbeat").words == "ALARM")
        assert "the server answered 404" in repr((await station.alarms(AlarmQuery())).rows)
        switch.answer = 204
        await more_fetches(switch, 2)
        assert logged(plant)[1:] == ["The heartbeat gets through again"]
        assert station.engine.point("station.heartbeat").words == "ALARM, NOW NORMAL"
    assert set(switch.paths) == {f"/{TOKEN}"}
    assert TOKEN not in (tmp_path / "record.jsonl").read_text()


async def test_it_follows_reloads_and_its_url_is_kept_nowhere(tmp_path, switch):
    plant = Plant(tmp_path, status_points("A"))

    async def reload(text):
        plant.edit(text)
        assert (await plant.station.submit(Request("reload"))).ok

    async with running(plant.station) as station:
        await reload(site_text(switch.url, 3600))
        await until(lambda: switch.paths)
        switch.answer = 500
        plant.edit(site_text(f"{switch.url}/new", 3600))
        assert TOKEN not in alarmdesk("check", plant.path).stdout
        await reload(site_text(f"{switch.url}/new", 3600))
        await until(station.troubles)
        assert switch.paths[:2] == [f"/{TOKEN}", f"/{TOKEN}/new"]
        await reload(status_points("A"))
        assert not station.troubles() and not station.dependants()
        assert station._heartbeat._beating is None
        assert [event.text for event in plant.events("config")] == [
            "[heartbeat] added: url (not shown); every 3600",
            "[heartbeat] changed: url (not shown) -> (not shown)",
            "[heartbeat] removed: url (not shown); every 3600",
        ]
    kept = [path for path in (tmp_path / "site.state").rglob("*") if path.is_file()]
    assert kept and not any(TOKEN.encode() in path.read_bytes() for path in kept)


async def test_nothing_is_fetched_while_the_journal_is_failing(tmp_path, switch, monkeypatch):
    plant, beats = Plant(tmp_path, site_text(switch.url)), []
    beat = heartbeat.Heartbeat._beat

    async def counted(*arguments):
        beats.append(await beat(*arguments))
        return beats[-1]

    monkeypatch.setattr(heartbeat.Heartbeat, "_beat", counted)
    (tmp_path / "site.state" / "journal.db").rename(tmp_path / "away")
    async with running(plant.station):
        await until(lambda: len(beats) >= 3)
        assert not switch.paths
        (tmp_path / "away").rename(tmp_path / "site.state" / "journal.db")
        await more_fetches(switch, 1)
        assert not logged(plant)


async def test_an_alarm_that_stood_at_a_restart_clears(tmp_path, switch):
    plant, switch.answer = Plant(tmp_path, site_text(switch.url)), 500
    async with running(plant.station):
        await until(plant.station.troubles)
    plant.start()
    assert plant.station.troubles()
    switch.answer = 200
    async with running(plant.station):
        await until(lambda: not plant.station.troubles())


async def test_a_server_that_draws_its_answer_out_is_given_up_on(tmp_path, switch, monkeypatch):
    monkeypatch.setattr(heartbeat, "DEADLINE", 1)
    plant, switch.answer = Plant(tmp_path, site_text(switch.url)), "drip"
    async with running(plant.station):
        await until(lambda: logged(plant))
        assert logged(plant) == ["The heartbeat is failing: it was not done after 1 s"]


@pytest.mark.skipif(sys.platform == "win32", reason="it needs signals and Unix sockets")
def test_a_silent_server_holds_up_no_alarm_and_no_stop_and_a_hang_up_is_outlived(tmp_path, switch):
    site, switch.answer = write(tmp_path / "site.toml", site_text(switch.url)), "silence"
    with forked_station(site) as station:
        patiently(lambda: switch.paths, station)
        assert send(site, "set A ON").ok
        station.send_signal(signal.SIGHUP)
        patiently(lambda: "for the heartbeat" in alarmdesk("history", site).stdout, station)
        assert send(site, "stop").ok
        assert station.wait(30) == 0
    assert len(switch.paths) == 1
    assert "heartbeat is failing" not in alarmdesk("history", site).stdout


@pytest.mark.parametrize(
    ("answer", "why"),
    [
        (200, ""),
        (302, "the server answered 302, a redirect"),
        (503, "the server answered 503"),
        ("echo", "the server gave no HTTP answer"),
    ],
)
def test_only_the_servers_own_yes_counts(switch, answer, why):
    switch.answer = answer
    assert fetch(HeartbeatConfig(switch.url, SECOND)) == why
    assert switch.paths == [f"/{TOKEN}"]


def test_each_failure_has_a_reason_without_the_url(tmp_path, switch, monkeypatch):
    def why(url):
        return fetch(HeartbeatConfig(Secret(file=write(tmp_path / "url", f"{url}\n")), SECOND))

    assert why(f"http://127.0.0.1:{free_port()}/{TOKEN}").startswith("the server cannot be reached: ")
    assert why(switch.url.replace("http", "https")).startswith("TLS failed: ")
    for url in (TOKEN, f"file:///{TOKEN}", f"http://127.0.0.1:{TOKEN}/", f"{switch.url} x"):
        assert why(url).startswith("its URL cannot be used") and TOKEN not in why(url)
    assert fetch(HeartbeatConfig(Secret("NO_SUCH_URL"), SECOND)) == "the variable NO_SUCH_URL is not set"
    monkeypatch.setattr(fetching, "PATIENCE", 0.1)
    switch.answer = "silence"
    assert why(switch.url) == "the server did not answer in 0.1 s"


def test_a_password_goes_in_clear_only_on_loopback_or_by_leave(switch, monkeypatch):
    url = switch.url.replace("//", "//ann:p%40ss@")
    with monkeypatch.context() as proxied:
        proxied.setenv("http_proxy", f"http://127.0.0.1:{free_port()}")
        proxied.setenv("no_proxy", "")
        assert fetch(HeartbeatConfig(url, SECOND)) == ""
    assert switch.logins == [f"Basic {base64.b64encode(b'ann:p@ss').decode()}"]
    monkeypatch.setattr(fetching, "is_loopback", lambda _: False)
    monkeypatch.setenv("no_proxy", "*")
    assert "in clear" in fetch(HeartbeatConfig(url, SECOND))
    assert len(switch.paths) == 1
    assert fetch(HeartbeatConfig(url, SECOND, allows_clear_password=True)) == ""


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("every = 60", "needs one of url, url_env and url_file"),
        (f'url = "http://localhost/{TOKEN}"\nurl_env = "X"', "needs one of"),
        (f'url = "localhost/{TOKEN}"', "url: give a URL such as"),
        (f'url = ["http://localhost/{TOKEN}"]', "url: give a URL such as"),
        (f'url = "http://ann:{TOKEN}@localhost/"', "keep passwords out of the site file"),
        (f'url_env = "http://localhost/{TOKEN}"', "the URL itself goes in url"),
        ('url_env = "X"\nevery = 0.5', "under a second"),
        ('url_env = "X"\ntls = true', "by https://"),
    ],
)
def test_a_wrong_table_is_refused_without_quoting_the_url(tmp_path, keys, message):
    with pytest.raises(BadInput) as refused:
        load_site(write(tmp_path / "site.toml", f"{status_points('A')}[heartbeat]\n{keys}\n"))
    (problem,) = refused.value.problems
    assert message in problem.message and TOKEN not in problem.message and problem.line
