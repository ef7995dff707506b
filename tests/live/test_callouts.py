import asyncio
import json
import threading
from contextlib import contextmanager
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from aiosmtpd.controller import Controller

from alarmdesk.problems import BadInput
from alarmdesk.site.loader import load_site
from kit import analog_point, free_port, group, status_points, until, write
from live.plant import Plant

SITE = (
    analog_point("WELL", description="Wet well level", units="m", high=4, priority=3, area="North/Well")
    + status_points("MASTER", "MINOR", priority=1, area="North")
    + status_points("FAR", priority=4, area="South")
    + group("MASTER", "WELL")
)


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@contextmanager
def web_server(status=200, wait=None):
    calls = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            calls.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["message"])
            if wait:
                wait.wait()
            self.send_response(status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"json://127.0.0.1:{server.server_port}/", calls
        finally:
            if wait:
                wait.set()
            server.shutdown()


def callout(*destinations):
    to = ", ".join(f'{{ name = "D{n}", {each} }}' for n, each in enumerate(destinations, 1))
    return f'[[callout]]\nname = "Duty"\npriority = 3\nareas = ["north"]\nfirst_delay = 60\npause = 300\nto = [{to}]\n'


def called(plant):
    return [
        (event.point, event.text.split()[1])
        for event in plant.events("callout")
        if event.text.startswith("Calling")
    ]


async def settled(plant, condition):
    await until(lambda: (plant.wait(0), condition())[1])


async def test_destinations_are_called_in_turn_until_acknowledged(tmp_path, monkeypatch):
    mails, port = [], free_port()

    class Mailbox:
        async def handle_DATA(self, server, session, envelope):
            mails.append(message_from_bytes(envelope.content, policy=policy.default).get_body().get_content())
            return "250 OK"

    smtp = Controller(Mailbox(), hostname="127.0.0.1", port=port)
    await asyncio.to_thread(smtp.start)
    monkeypatch.setenv(
        "DUTY_MAIL", f"mailto://127.0.0.1:{port}?from=desk@example.com&to=duty@example.com&mode=insecure"
    )
    with web_server() as (url, calls):
        plant = Plant(tmp_path, SITE + callout(f'url = "{url}"', 'url_env = "DUTY_MAIL"'))
        plant.do("set WELL 4.5", "set MINOR ON", "set FAR ON")
        plant.wait(59)
        assert called(plant) == []
        plant.wait(1)
        assert await until(lambda: calls) == ["Wet well level 4.5 m, ALARM"]
        plant.do("set WELL 3.2")
        plant.crash()
        plant.start()
        plant.wait(300)
        assert "Wet well level 3.2 m, ALARM, NOW NORMAL" in (await until(lambda: mails))[0]
        plant.wait(300)
        plant.do("ack WELL")
        plant.wait(3000)
    smtp.stop()
    assert called(plant) == [("WELL", "D1"), ("WELL", "D2"), ("WELL", "D1")]


async def test_a_slow_destination_holds_nothing_up_and_a_failure_is_logged_without_its_secret(tmp_path):
    with web_server(wait=threading.Event()) as (slow, waiting), web_server(status=500) as (failing, _):
        write(tmp_path / "url.txt", failing.replace("//", "//user:hunter2@"))
        plant = Plant(tmp_path, SITE + callout(f'url = "{slow}"', 'url_file = "url.txt"'))
        plant.do("set WELL 5")
        plant.wait(60)
        await until(lambda: waiting)
        plant.wait(300)
        await settled(plant, lambda: any("D2 failed" in event.text for event in plant.events("callout")))
    assert "hunter2" not in repr(plant.events())


@pytest.mark.parametrize(
    ("commands", "points"),
    [
        (["set MASTER ON", "set WELL 5"], ["MASTER"]),
        (["set MASTER ON", "set WELL 5", "set WELL 1"], []),
        (["set MASTER ON", "set WELL 5", "set MASTER OFF"], ["WELL"]),
        (["shelve WELL for=1h reason=r", "set WELL 5"], []),
        (["shelve WELL for=1h reason=r", "set WELL 5", "unshelve WELL"], ["WELL"]),
        (["disable WELL", "set WELL 5", "enable WELL"], []),
        (["disable WELL", "set WELL 5", "enable WELL", "set WELL 1", "set WELL 5"], ["WELL"]),
    ],
)
def test_what_is_called_out(tmp_path, commands, points):
    plant = Plant(tmp_path, SITE + callout('url_env = "NOT_SET_ANYWHERE"'))
    plant.do(*commands)
    plant.wait(30)
    plant.wait(60)
    assert [point for point, _ in called(plant)] == points


def test_a_password_in_the_site_file_is_refused_and_not_repeated(tmp_path):
    with pytest.raises(BadInput, match="url_env") as caught:
        load_site(write(tmp_path / "site.toml", SITE + callout('url = "json://user:hunter2@127.0.0.1"')))
    assert "hunter2" not in str(caught.value)


def test_a_further_alarm_does_not_wait_out_the_pause(tmp_path):
    plant = Plant(
        tmp_path,
        analog_point("T", high=1, high_high=2, priority=3, area="North")
        + callout(*['url_env = "NOT_SET_ANYWHERE"'] * 2),
    )
    for value in (1.5, 2.5):
        plant.do(f"set T {value}")
        plant.wait(60)
    assert called(plant) == [("T", "D1"), ("T", "D2")]


@pytest.mark.parametrize(
    ("key", "before", "after"), [("first_delay", 60, 20), ("pause", 300, 20), ("pause", 300, 500)]
)
async def test_a_wait_that_is_running_takes_an_edited_length(tmp_path, key, before, after):
    site = SITE + callout('url_env = "NOWHERE"')
    plant = Plant(tmp_path, site)
    plant.do("set WELL 5")
    plant.wait(60 if key == "pause" else 0)
    plant.wait(10)
    plant.edit(site.replace(f"{key} = {before}", f"{key} = {after}"))
    plant.do("reload")
    earlier = len(called(plant))
    plant.wait(after - 11)
    assert len(called(plant)) == earlier
    await settled(plant, lambda: len(plant.events("callout")) == 2 * earlier)  # the first call has failed
    plant.wait(1)
    assert len(called(plant)) == earlier + 1
