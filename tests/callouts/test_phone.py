"""Acknowledging from a phone: a real station, real sockets and a real browser."""

import asyncio
import os
import re
import socket
import ssl
import subprocess
from contextlib import asynccontextmanager, contextmanager, suppress

import aiohttp
import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from alarmdesk.callout import links, web
from alarmdesk.desk.views import Request
from alarmdesk.problems import BadInput
from alarmdesk.site.loader import load_site
from callouts.rig import NOWHERE, SITE, callout, calls_end, instant_calls, web_server
from cli.in_process import alarmdesk
from kit import free_port, group, json_lines, program, site_warnings, status_points, until, write
from live.plant import Plant, patiently, running, send, station_process


@asynccontextmanager
async def called_plant(folder, site=SITE, commands=("set WELL 5",), keys=""):
    """A running station whose first call has been made. `plant.link` is that call's."""
    with instant_calls() as inbox:
        port = free_port()
        plant = Plant(folder, text := f"{site}{callout(inbox.to)}[phone]\nlisten = {port}\n{keys}\n")
        plant.text, plant.port, plant.inbox = text, port, inbox
        async with running(plant.station):
            await asyncio.sleep(0)
            plant.do(*commands)
            await calls_end(plant, 60)
            plant.link = inbox[0].splitlines()[-1]
            yield plant


async def fetch(url, form=None, **keys):
    async with aiohttp.request("GET" if form is None else "POST", url, data=form, **keys) as response:
        return response.status, await response.text()


async def form_of(url):
    return dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', (await fetch(url))[1]))


def acks(plant):
    return [(event.point, event.condition, event.who, event.text) for event in plant.events("ack")]


async def test_opening_changes_nothing_and_the_button_takes_only_what_was_sent(tmp_path):
    site = SITE + group("WELL", "FAR", "MINOR", sup=False, ack=True)
    async with called_plant(tmp_path, site, ["set WELL 5", "set FAR ON", "set MINOR ON"]) as plant:
        before = plant.events()
        form = await form_of(plant.link)
        assert plant.events() == before
        status, page = await fetch(plant.link, {**form, "alarms": "0 1 2", "comment": "on\x1b my <way>"})
        assert (status, "Acknowledged 1 alarm." in page, "<form" in page) == (200, True, False)
        again = (await fetch(plant.link, form))[1]
        assert ("Already acknowledged." in again, "answer bad" in again) == (True, False)
        assert [(*each[:3], "\x1b" in each[3], "my <way>" in each[3]) for each in acks(plant)] == [
            ("WELL", "high", "D1", False, True)
        ]


async def test_a_page_from_before_a_restart_acknowledges_nothing(tmp_path):
    """A crash may have lost events that it had shown, and their numbers are then used again."""
    async with called_plant(tmp_path) as plant:
        form = await form_of(plant.link)
    plant.start()
    async with running(plant.station):
        await asyncio.sleep(0)
        assert "1 alarm had changed" in (await fetch(plant.link, form))[1]
        assert acks(plant) == []
        assert "Acknowledged 1 alarm." in (await fetch(plant.link, await form_of(plant.link)))[1]


@pytest.mark.parametrize(
    ("commands", "note"),
    [
        (["ack WELL", "set WELL 1", "set WELL 5"], "a newer alarm than the one that was sent"),
        (["set WELL 1", "ack WELL"], "that was sent is over"),
        (["shelve WELL for=1h reason=r"], "It is shelved"),
        (["disable WELL"], "It is disabled"),
    ],
)
async def test_an_alarm_that_is_no_longer_the_one_that_waited_is_left_alone(tmp_path, commands, note):
    async with called_plant(tmp_path) as plant:
        form = await form_of(plant.link)
        plant.do(*commands)
        page = (await fetch(plant.link, {**form, "seen": 10**9}))[1]
        assert (note in page, "Acknowledged 1" not in page, "<form" in page) == (True, True, False)
        assert "D1" not in [each[2] for each in acks(plant)]


async def test_a_state_that_the_page_did_not_show_is_not_acknowledged(tmp_path):
    site = status_points("V", states=["OK", "WARM", "FIRE"], normal=["OK"], priority=3, area="North")
    async with called_plant(tmp_path, site, ["set V WARM"]) as plant:
        form = await form_of(plant.link)
        plant.do("set V FIRE")
        page = (await fetch(plant.link, form))[1]
        assert ("had changed since the page was drawn" in page, "V: FIRE" in page, acks(plant)) == (
            True,
            True,
            [],
        )


@pytest.mark.parametrize(
    ("before", "after", "shown"),
    [
        (["set WELL 5", "set WELL 1"], "set WELL 9", "level high: 9.0 m"),
        (["set WELL 5"], "set GAS ON", "Priority 4 · GAS: ON"),
    ],
)
async def test_nor_is_a_recurrence_or_a_master_that_has_come_to_hold_more(tmp_path, before, after, shown):
    site = SITE + status_points("GAS", priority=4, guidance="Keep out.")
    site += status_points("TOP", priority=3, area="North") + group("TOP", "GAS")
    async with called_plant(tmp_path, site, [*before, "set TOP ON"]) as plant:
        form = await form_of(plant.link)
        plant.do(after)
        page = (await fetch(plant.link, form))[1]
        assert ("1 alarm had changed" in page, shown in page, len(acks(plant))) == (True, True, 1)
        assert ("Keep out." in page) == ("GAS" in after)


async def test_a_link_survives_a_restart_but_not_a_restore_and_is_stored_nowhere(tmp_path):
    async with called_plant(tmp_path) as plant:
        token = plant.link.rpartition("/")[2]
    plant.start()
    async with running(plant.station):
        await asyncio.sleep(0)
        assert "Acknowledge 1 alarm as D1" in (await fetch(plant.link))[1]
        assert (await fetch(plant.link[:-1] + "_"))[0] == 404
    alarmdesk("backup", plant.path, tmp_path / "copy.db")
    assert alarmdesk("restore", plant.path, tmp_path / "copy.db").returncode == 0
    plant.start()
    async with running(plant.station):
        await asyncio.sleep(0)
        assert (await fetch(plant.link))[0] == 404
    assert not [
        path for path in tmp_path.rglob("*") if path.is_file() and token.encode() in path.read_bytes()
    ]


@pytest.mark.usefixtures("no_blind_alarms")
async def test_a_link_expires(tmp_path):
    async with called_plant(tmp_path, keys="expires = 100") as plant:
        form = await form_of(plant.link)
        plant.hands.pass_time(99)
        assert (await fetch(plant.link))[0] == 200
        plant.hands.pass_time(1)
        assert ((await fetch(plant.link, form))[0], acks(plant)) == (404, [])
        plant.wait(0)
        assert not plant.station.journal.db.execute("SELECT 1 FROM shared WHERE key LIKE 'link%'").fetchall()


async def test_a_reload_keeps_a_link_until_its_destination_has_gone(tmp_path):
    async with called_plant(tmp_path) as plant:
        plant.edit(plant.text.replace("pause = 300", "pause = 400"))
        plant.do("reload")
        assert (await fetch(plant.link))[0] == 200
        plant.edit(plant.text.replace('"D1"', '"Relief"'))
        plant.do("reload")
        assert (await fetch(plant.link))[0] == 404
        plant.edit(plant.text.partition("[phone]")[0])
        plant.do("reload")
        with pytest.raises(aiohttp.ClientConnectionError):
            await fetch(plant.link)


async def test_the_oldest_links_go_first_and_one_link_has_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(links, "MAX_ALARMS_PER_LINK", 2)
    monkeypatch.setattr(links, "MAX_ALARMS_KEPT", 5)
    site = status_points("A", "B", "C", priority=3, area="North")
    async with called_plant(tmp_path, site, ["set A ON", "set B ON", "set C ON"]) as plant:
        page = (await fetch(plant.link))[1]
        assert ("Acknowledge 2 alarms" in page, "1 less urgent alarm" in page) == (True, True)
        await calls_end(plant, 300)
        assert [(await fetch(text.splitlines()[-1]))[0] for text in plant.inbox] == [404, 200]


async def test_sizes_rates_and_idle_connections_are_limited_and_nothing_is_logged(tmp_path, caplog):
    async with called_plant(tmp_path) as plant:
        form, guess = await form_of(plant.link), plant.link[:-3]
        assert (await fetch(plant.link, {**form, "comment": "x" * 9000}))[0] == 413
        assert (await fetch(plant.link, {"seen": "x"}))[0] == 400
        assert (await fetch(f"{plant.link}?{'x' * 9000}"))[0] == 400
        assert [(await fetch(f"{guess}{n}"))[0] for n in range(31)] == [404] * 30 + [429]
        idle = [
            await asyncio.open_connection("127.0.0.1", plant.port) for _ in range(web.MAX_CONNECTIONS + 1)
        ]
        with suppress(ConnectionError):
            assert await asyncio.wait_for(idle[0][0].read(), web.CONNECTION_TIMEOUT / 2) == b""
        assert [(await fetch(plant.link))[0] for _ in range(28)] == [200] * 27 + [429]
        plant.hands.pass_time(60)
        plant.wait(0)
        assert (await fetch(plant.link))[0] == 200
        for _, writer in idle:
            writer.close()
        assert (acks(plant), caplog.text) == ([], "")


async def test_an_idle_connection_ends_and_all_links_share_a_rate(tmp_path, monkeypatch):
    async with called_plant(tmp_path) as plant:
        monkeypatch.setattr("alarmdesk.station.live.phone.MAX_REQUESTS_IN_ALL", 1)
        assert [(await fetch(plant.link))[0] for _ in range(2)] == [200, 429]
        monkeypatch.setattr(web, "CONNECTION_TIMEOUT", 0.01)
        reader, writer = await asyncio.open_connection("127.0.0.1", plant.port)
        with suppress(ConnectionError):
            assert await asyncio.wait_for(reader.read(), 10) == b""
        writer.close()


async def test_an_alarm_that_the_page_did_not_offer_is_left_alone(tmp_path):
    async with called_plant(tmp_path) as plant:
        await fetch(plant.link, {**await form_of(plant.link), "alarms": ""})
        assert acks(plant) == []


async def test_other_methods_long_heads_and_long_comments(tmp_path):
    async with called_plant(tmp_path) as plant:
        async with aiohttp.request("DELETE", plant.link) as response:
            assert response.status == 405
        assert (await fetch(plant.link, headers={f"X-{n}": "1" for n in range(70)}))[0] == 400
        await fetch(plant.link, {**await form_of(plant.link), "comment": "x" * 600})
        assert acks(plant)[0][3] == "x" * 500


async def test_the_page_says_when_an_acknowledgement_is_not_saved(tmp_path):
    async with called_plant(tmp_path) as plant:
        form = await form_of(plant.link)
        plant.station.runtime.writer._on_disk.db.execute("PRAGMA query_only = ON")
        assert "this is not saved" in (await fetch(plant.link, form))[1]
        plant.station.runtime.writer._on_disk.db.execute("PRAGMA query_only = OFF")


def test_a_page_with_no_list_draws_a_warning(tmp_path):
    assert "nobody is sent a link" in site_warnings(tmp_path, status_points("A") + "[phone]")[0]


async def test_a_certificate_and_a_public_url(tmp_path):
    subprocess.run(
        [
            program("openssl"),
            "req",
            "-x509",
            "-newkey",
            "ec",
            "-pkeyopt",
            "ec_paramgen_curve:P-256",
            "-nodes",
            "-subj",
            "/CN=test",
            "-addext",
            "subjectAltName=IP:127.0.0.1",
            "-keyout",
            "key.pem",
            "-out",
            "cert.pem",
        ],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    keys = 'certificate = "cert.pem"\nprivate_key = "key.pem"\nurl = "https://alarms.example.com/north/"'
    async with called_plant(tmp_path, keys=keys) as plant:
        assert re.fullmatch(r"https://alarms\.example\.com/north/[A-Za-z0-9]{22}", plant.link)
        local = plant.link.replace("alarms.example.com", f"127.0.0.1:{plant.port}")
        trust = ssl.create_default_context(cafile=tmp_path / "cert.pem")
        with pytest.raises(aiohttp.ClientError):
            await fetch(local.replace("https", "http"))
        write(tmp_path / "key.pem", "no key")
        assert "keeps its old certificate" in plant.send("reload").text
        async with aiohttp.ClientSession() as session, session.get(local, ssl=trust) as response:
            assert (response.status, response.headers["Referrer-Policy"]) == (200, "no-referrer")


async def test_while_its_port_is_taken_calls_go_out_with_no_link(tmp_path):
    with web_server() as inbox, socket.create_server(("127.0.0.1", 0)) as taken:
        plant = Plant(tmp_path, f"{SITE}{callout(inbox.to)}[phone]\nlisten = {taken.getsockname()[1]}\n")
        async with running(plant.station) as station:
            assert "no link" in (await station.submit(Request("testcall Duty"))).text
            assert "so calls have no link" in plant.events("start")[-1].text
            taken.close()
            plant.wait(5)
            await until(lambda: "now being served" in plant.events("callout")[-1].text)
            assert (await station.submit(Request("testcall Duty"))).ok
            assert "http" not in inbox[0]
            assert "Its link works" in (await fetch(inbox[1].splitlines()[-1]))[1]


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ('listen = "0.0.0.0:7480"', "error: this is no address that a phone can open"),
        ('listen = "192.0.2.1:7480"', "warning: over plain http"),
        ('url = "alarms.example.com"', "error: url: give such as"),
        ('private_key = "key.pem"', "error: a private_key needs a certificate"),
    ],
)
def test_settings_that_would_not_work(tmp_path, keys, problem):
    try:
        problems = load_site(
            write(tmp_path / "site.toml", f"{SITE}{callout(NOWHERE, areas=None)}[phone]\n{keys}")
        ).warnings
    except BadInput as error:
        problems = error.problems
    (found,) = problems
    assert f"{'warning' if found.warning else 'error'}: {found.message}".startswith(problem)


@contextmanager
def phone(folder):
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
    for flag in (
        *flags.split(),
        f"user-data-dir={folder / 'browser'}",
        *["no-sandbox"] * (os.geteuid() == 0),
    ):
        options.add_argument(f"--{flag}")
    options.add_experimental_option(
        "mobileEmulation", {"deviceMetrics": {"width": 360, "height": 640, "pixelRatio": 2}}
    )
    with webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver"))) as browser:
        yield browser


def test_in_a_browser_at_a_phones_size(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    hostile = "<script>document.title='run'</script> " + "W" * 60
    site = SITE + status_points(
        "GAS", description=hostile, guidance="Keep <b>out</b>.", priority=4, area="North"
    )
    site += status_points("DOOR", "FAN", priority=3, area="North")
    with web_server() as inbox:
        text = f"{site}{callout(inbox.to, first_delay=0)}[phone]\nlisten = {free_port()}\n"
        path = write(tmp_path / "site.toml", text.replace("north", "South"))
        with station_process(path), phone(tmp_path) as browser:
            for command in ("set WELL 4.5", "set GAS ON", "set DOOR ON", "set FAN ON"):
                assert send(path, command).ok
            write(path, text)  # so that all four are in one message
            assert send(path, "reload").ok
            browser.get(patiently(lambda: inbox)[0].splitlines()[-1])
            browser.save_screenshot(tmp_path / "before.png")
            assert browser.find_element(By.TAG_NAME, "h2").text == f"{hostile}: ON"
            button = browser.find_element(By.TAG_NAME, "button")
            assert browser.execute_script(
                "return [document.title, document.documentElement.scrollWidth]"
            ) == ["site", 360]
            assert button.size["height"] >= 44
            assert button.location["y"] > browser.find_elements(By.TAG_NAME, "article")[-1].location["y"]
            browser.find_element(By.NAME, "comment").send_keys("On my way, 20 min")
            browser.save_screenshot(tmp_path / "form.png")
            button.click()
            answer = WebDriverWait(browser, 30).until(
                lambda _: browser.find_elements(By.CLASS_NAME, "answer")
            )
            assert answer[0].text == "Acknowledged 4 alarms."
            browser.save_screenshot(tmp_path / "after.png")
    events = json_lines(alarmdesk("history", path, "--json", "--kind", "ack").stdout)
    assert [(event["who"], event["text"]) for event in events] == [("D1", "On my way, 20 min")] * 4


async def test_a_link_follows_a_point_that_is_renamed_by_a_reload_or_a_restart(tmp_path):
    async with called_plant(tmp_path, SITE.replace(group("MASTER", "WELL"), "")) as plant:
        plant.edit(plant.text.replace('"WELL"', '"SUMP"\nwas = "WELL"'))
        plant.do("reload")
    plant.edit(plant.text.replace('"WELL"', '"PIT"\nwas = "SUMP"'))
    plant.start()
    async with running(plant.station):
        await asyncio.sleep(0)
        await fetch(plant.link, await form_of(plant.link))
        assert [each[:2] for each in acks(plant)] == [("PIT", "high")]
