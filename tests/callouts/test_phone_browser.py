"""The phone page in a real browser at a phone's size, with no JavaScript, also behind the manual's nginx."""

import asyncio
import os
import re
import socket
import subprocess
from contextlib import contextmanager, nullcontext
from pathlib import Path

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.wait import WebDriverWait

from callouts.phone_rig import acks, make_certificate, notes
from callouts.rig import callout, calls_end, instant_calls
from kit import free_port, program, status_points, write
from live.plant import Plant, patiently, running

MANUAL = Path(__file__).parents[2] / "docs" / "phone.md"
MARKUP = "<b>Gas</b> <script>alert(1)</script> " + "W" * 60
FLOOD = [f"P{n:02}" for n in range(58)]
SITE = (
    status_points(*FLOOD, priority=3, area="North", guidance="Check the breaker.")
    + status_points("GAS", description=MARKUP, priority=4, area="North")
    + status_points("FIRE", priority=4, area="North")
)


@contextmanager
def phone(folder):
    """It clicks as a mouse does, since with JavaScript off the driver would wait for ever after a tap."""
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
        "mobileEmulation", {"deviceMetrics": {"width": 360, "height": 640, "pixelRatio": 1, "touch": False}}
    )
    options.add_experimental_option("prefs", {"profile.managed_default_content_settings.javascript": 2})
    options.accept_insecure_certs = True  # The test makes its own.
    with webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver"))) as browser:
        yield browser


@contextmanager
def nginx(folder, port, station_port):
    make_certificate(folder)
    server = re.search(r"```nginx\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)[1]
    server = server.replace("443", f"127.0.0.1:{port}").replace(":7480/", f":{station_port}/")
    server = server.replace("/etc/ssl/alarms", str(folder))
    paths = "".join(
        f"{each}_temp_path {each};" for each in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    main = "daemon off; master_process off; pid nginx.pid; error_log error.log; events {}"
    config = write(folder / "nginx.conf", f"{main} http {{ access_log access.log; {paths} {server} }}")
    with subprocess.Popen([program("nginx"), "-p", folder, "-e", "error.log", "-c", config]) as process:
        try:
            patiently(lambda: socket.create_connection(("127.0.0.1", port)), process).close()
            yield
        finally:
            process.kill()


def texts(browser, selector):
    return [each.text for each in browser.find_elements(By.CSS_SELECTOR, selector)]


def answer_to(browser, act):
    before = browser.current_url
    act()
    WebDriverWait(browser, 30, 0.05).until(lambda _: browser.current_url != before)
    return WebDriverWait(browser, 30, 0.05).until(lambda _: texts(browser, ".answer"))[0]


def take_the_critical_ones(browser, link):
    browser.get(f"{link}.")
    assert "60 alarms wait for you" in texts(browser, "body")[0]
    assert [each.text for each in browser.find_elements(By.TAG_NAME, "h2")[:2]] == [
        f"{MARKUP}: ON",
        "FIRE: ON",
    ]
    assert browser.find_element(By.TAG_NAME, "html").get_property("scrollWidth") == 360
    button = browser.find_element(By.CSS_SELECTOR, ".bar button").rect
    assert (button["height"] >= 44, button["y"] + button["height"] <= 640) == (True, True)
    for label in browser.find_elements(By.TAG_NAME, "label")[:2]:
        label.click()
    comment = browser.find_element(By.NAME, "comment")
    answer = answer_to(browser, lambda: comment.send_keys("On my way" + Keys.ENTER))
    assert answer.startswith("You acknowledged 2 alarms")
    browser.refresh()
    assert texts(browser, ".answer") == [answer]


def take_the_rest(browser):
    browser.find_element(By.NAME, "comment").send_keys("Do NOT start pump 2")
    browser.execute_script("scrollTo(0, document.body.scrollHeight)")
    answer = answer_to(browser, browser.find_element(By.NAME, "all").click)
    assert "You acknowledged 56 alarms" in answer
    assert "P00: Acknowledged by tester" in answer
    assert "P01: It has changed" in answer
    box = browser.find_element(By.NAME, "alarm")
    assert not box.is_selected()
    box.click()
    answer = answer_to(browser, browser.find_element(By.CSS_SELECTOR, ".bar button").click)
    assert answer.startswith("You acknowledged 1 alarm")
    assert "No alarm of your list waits" in texts(browser, "body")[0]


@pytest.mark.parametrize("proxied", [False, True], ids=["direct", "nginx"])
async def test_in_a_browser_at_a_phones_size(tmp_path, monkeypatch, proxied):
    """Sixty alarms come in 18 s, and are all dealt with from the last message's link."""
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    port, proxy_port = free_port(), free_port()
    url = f"https://127.0.0.1:{proxy_port}/north" if proxied else f"http://127.0.0.1:{port}"
    proxy = nginx(tmp_path, proxy_port, port) if proxied else nullcontext()
    with instant_calls() as inbox, proxy, phone(tmp_path) as browser:
        lists = callout(inbox.to, first_delay=0)
        plant = Plant(tmp_path, f'{SITE}{lists}[phone]\nlisten = {port}\nurl = "{url}"\n')
        async with running(plant.station):
            await asyncio.sleep(0)
            for name in (*FLOOD[:9], "GAS", *FLOOD[9:30], "FIRE", *FLOOD[30:]):
                plant.do(f"set {name} ON")
                plant.hands.pass_time(0.3)
            await calls_end(plant, 120)
            link = inbox[-1].splitlines()[-1]
            assert (len(inbox) > 1, link.startswith(url)) == (True, True)
            await asyncio.to_thread(take_the_critical_ones, browser, link)
            assert acks(plant) == [(name, "state", "D1", "On my way") for name in ("GAS", "FIRE")]
            plant.do("ack P00", "set P01 OFF", "set P01 ON")
            await asyncio.to_thread(take_the_rest, browser)
            assert sorted(each[0] for each in acks(plant)[2:]) == FLOOD
            assert notes(plant) == [(name, "D1", "Do NOT start pump 2") for name in ("P00", "P01")]
    assert not any(link.rpartition("/")[2] in log.read_text() for log in tmp_path.glob("*.log"))
