"""Acknowledging from a phone: links, the form and the server, with a real station and real sockets."""

import asyncio
import json
import re
import socket
import sqlite3
import ssl
from contextlib import closing, suppress
from hashlib import sha256

import aiohttp
import pytest

from alarmdesk.callout import links, web
from alarmdesk.desk.views import Request
from alarmdesk.problems import BadInput
from alarmdesk.site.loader import load_site
from callouts.phone_rig import acks, called_plant, fetch, form_of, make_certificate, notes, read, restarted
from callouts.rig import NOWHERE, SITE, callout, calls_end, web_server
from cli.in_process import alarmdesk
from kit import group, site_warnings, status_points, until, write
from live.plant import Plant, running


def link_rows(plant):
    return plant.station.journal.db.execute("SELECT row FROM shared WHERE key LIKE 'link%'").fetchall()


async def test_opening_changes_nothing_and_the_button_takes_only_what_was_sent(tmp_path):
    site = SITE + group("WELL", "FAR", "MINOR", sup=False, ack=True)
    async with called_plant(tmp_path, site, ["set WELL 5", "set FAR ON", "set MINOR ON"]) as plant:
        before = plant.events()
        form = await form_of(plant.link)
        assert plant.events() == before
        page = await read(plant.link, {**form, "comment": "on\x1b my <way>"})
        assert ("You acknowledged 1 alarm" in page, "Acknowledge ticked" in page) == (True, False)
        assert [(*each[:3], "\x1b" in each[3], "my <way>" in each[3]) for each in acks(plant)] == [
            ("WELL", "high", "D1", False, True)
        ]


async def test_a_page_from_before_a_restart_acknowledges_nothing(tmp_path):
    """A crash may have lost events that it had shown, and their numbers are then used again."""
    async with called_plant(tmp_path) as plant:
        form = await form_of(plant.link)
    async with restarted(plant):
        assert "The station has restarted" in await read(plant.link, form)
        assert acks(plant) == []
        assert "You acknowledged 1 alarm" in (await fetch(plant.link, await form_of(plant.link)))[1]


@pytest.mark.parametrize(
    ("commands", "note"),
    [
        (["ack WELL", "set WELL 1", "set WELL 5"], "It waits, but was not sent to you"),
        (["set WELL 1", "ack WELL"], "WELL high: Acknowledged by tester at 12:01:00."),
        (["shelve WELL for=1h reason=r"], "WELL high: Shelved by tester at 12:01:00, for another 1h: r"),
        (["disable WELL reason=r"], "WELL high: Disabled by tester at 12:01:00: r"),
    ],
)
async def test_an_alarm_that_is_no_longer_the_one_that_waited_is_left_alone(tmp_path, commands, note):
    async with called_plant(tmp_path) as plant:
        form = await form_of(plant.link)
        plant.do(*commands)
        page = (await fetch(plant.link, {**form, "seen": 10**9, "comment": "Do NOT start pump 2"}))[1]
        assert (note in page, "You acknowledged nothing" in page, "<form" in page) == (True, True, False)
        assert 'class="answer bad"' in page
        assert notes(plant) == [("WELL", "D1", "Do NOT start pump 2")]
        assert "D1" not in [each[2] for each in acks(plant)]


async def test_a_state_that_the_page_did_not_show_is_not_acknowledged(tmp_path):
    site = status_points("V", states=["OK", "WARM", "FIRE"], normal=["OK"], priority=3, area="North")
    async with called_plant(tmp_path, site, ["set V WARM"]) as plant:
        form = await form_of(plant.link)
        plant.do("set V FIRE")
        page = (await fetch(plant.link, form))[1]
        assert ("has changed since the page was drawn" in page, "V: FIRE" in page, acks(plant)) == (
            True,
            True,
            [],
        )


@pytest.mark.parametrize(
    ("before", "after", "shown"),
    [
        (["set WELL 5", "set WELL 1"], "set WELL 9", "level: 9.0 m"),
        (["set WELL 5"], "set WELL 1; set WELL 9", "level: 9.0 m"),
        (["set WELL 5", "set WELL 1"], "set WELL 9; set WELL 2", "level: 2.0 m"),
        (["set WELL 5"], "set GAS ON", "Priority 4 · GAS: ON"),
    ],
)
async def test_nor_is_a_recurrence_or_a_master_that_has_come_to_hold_more(tmp_path, before, after, shown):
    site = SITE + status_points("GAS", priority=4, guidance="Keep out.")
    site += status_points("TOP", priority=3, area="North") + group("TOP", "GAS")
    async with called_plant(tmp_path, site, [*before, "set TOP ON"]) as plant:
        form = await form_of(plant.link)
        plant.do(*after.split("; "))
        page = (await fetch(plant.link, form))[1]
        assert ("has changed since" in page, shown in page, len(acks(plant))) == (True, True, 1)
        assert ("Keep out." in page) == ("GAS" in after)


async def test_a_link_survives_a_restart_but_not_a_restore_and_is_stored_nowhere(tmp_path):
    async with called_plant(tmp_path) as plant:
        token = plant.link.rpartition("/")[2]
    async with restarted(plant):
        assert "Acknowledge ticked as D1" in (await fetch(plant.link))[1]
        assert (await fetch(plant.link[:-1] + "_"))[0] == 404
    alarmdesk("backup", plant.path, tmp_path / "copy.db")
    assert alarmdesk("restore", plant.path, tmp_path / "copy.db").returncode == 0
    async with restarted(plant):
        assert (await fetch(plant.link))[0] == 404
        assert link_rows(plant) == []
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
        status, page = await fetch(plant.link, {**form, "comment": "<On my way>"})
        assert (status, "Nothing was acknowledged." in page, acks(plant)) == (404, True, [])
        assert "Your comment was not kept: &lt;On my way&gt;" in page
        plant.wait(0)
        assert len(link_rows(plant)) == 1  # That it was sent is kept for as long as the alarm stands.
        plant.do("ack WELL", "set WELL 1")
        await fetch(plant.link)
        plant.wait(0)
        assert link_rows(plant) == []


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


async def test_the_oldest_links_go_first(tmp_path, monkeypatch):
    monkeypatch.setattr(links, "MAX_LINKS", 1)
    async with called_plant(tmp_path) as plant:
        await calls_end(plant, 300)
        assert [(await fetch(text.splitlines()[-1]))[0] for text in plant.inbox] == [404, 200]


async def test_sizes_rates_and_idle_connections_are_limited_and_nothing_is_logged(tmp_path, caplog):
    async with called_plant(tmp_path) as plant:
        form, guess = await form_of(plant.link), plant.link[:-3]
        assert (await fetch(plant.link, {**form, "comment": "x" * 33_000}))[0] == 413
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
        assert "here is not saved" in (await fetch(plant.link, form))[1]
        plant.station.runtime.writer._on_disk.db.execute("PRAGMA query_only = OFF")


def test_a_page_with_no_list_draws_a_warning(tmp_path):
    assert "nobody is sent a link" in site_warnings(tmp_path, status_points("A") + "[phone]")[0]


async def test_a_certificate_and_a_public_url(tmp_path):
    make_certificate(tmp_path)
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


async def test_a_link_follows_a_point_that_is_renamed_by_a_reload_or_a_restart(tmp_path):
    async with called_plant(tmp_path, SITE.replace(group("MASTER", "WELL"), "")) as plant:
        plant.edit(plant.text.replace('"WELL"', '"SUMP"\nwas = "WELL"'))
        plant.do("reload")
    plant.edit(plant.text.replace('"WELL"', '"PIT"\nwas = "SUMP"'))
    async with restarted(plant):
        await fetch(plant.link, await form_of(plant.link))
        assert [each[:2] for each in acks(plant)] == [("PIT", "high")]


async def test_a_page_that_was_drawn_before_names_were_swapped_acknowledges_what_it_showed(tmp_path):
    site = status_points("A", priority=4, area="North") + status_points("B", priority=3, area="North")
    async with called_plant(tmp_path, site, ["set A ON", "set B ON"]) as plant:
        form = await form_of(plant.link)
        plant.edit(plant.text.replace('"A"', '"b"\nwas = "A"').replace('"B"', '"a"\nwas = "B"'))
        plant.do("reload")
        await fetch(plant.link, {**form, "alarm": form["alarm"][0]})
        assert [(event.point, event.priority) for event in plant.events("ack")] == [("b", 4)]
        assert (await form_of(plant.link))["alarm"] == form["alarm"][1:]


async def test_a_removed_point_is_not_said_to_be_acknowledged(tmp_path):
    site = status_points("A", "B", priority=3, area="North")
    async with called_plant(tmp_path, site, ["set A ON"]) as plant:
        form = await form_of(plant.link)
        plant.edit(plant.text.replace('"A"', '"C"'))
        plant.do("reload")
        page = await read(plant.link, {**form, "comment": "Seen"})
        assert ("acknowledged nothing" in page, page.count("A: It has been removed")) == (True, 2)
        assert notes(plant) == [("A", "D1", "Seen")]


async def test_a_form_redirects_and_acts_once(tmp_path):
    async with called_plant(tmp_path) as plant:
        form = {**await form_of(plant.link), "comment": "On my way"}
        assert (await fetch(plant.link, form, allow_redirects=False))[0] == 303
        for page in await asyncio.gather(read(plant.link, form), read(plant.link, form)):
            assert "You acknowledged 1 alarm at 12:01:00." in page
        assert (acks(plant), notes(plant)) == ([("WELL", "high", "D1", "On my way")], [])
        assert "You acknowledged" not in await read(plant.link)


async def test_with_nothing_ticked_only_the_comment_is_kept(tmp_path):
    async with called_plant(tmp_path) as plant:
        form = {**await form_of(plant.link), "alarm": [], "comment": "Driving"}
        assert "No alarm was ticked." in await read(plant.link, form)
        assert (acks(plant), notes(plant)) == ([], [(None, "D1", "Driving")])


@pytest.mark.parametrize("ending", [".", "/", "/.", ").", "%20"])
async def test_a_link_works_with_punctuation_after_it(tmp_path, ending):
    async with called_plant(tmp_path) as plant:
        link = plant.link + ending
        assert "You acknowledged 1 alarm" in await read(link, await form_of(link))


@pytest.mark.parametrize("name", ["South", "Duty2"], ids=["another name", "the same name at another URL"])
async def test_a_link_cannot_acknowledge_what_was_sent_elsewhere(tmp_path, name):
    def lists(to):
        return callout(to) + callout('url = "json://127.0.0.1/south"', name=name, areas=["South"])

    async with called_plant(tmp_path, commands=["set WELL 5", "set FAR ON"], lists=lists) as plant:
        plant.inbox.url = "json://127.0.0.1/south"
        await calls_end(plant, 300)
        north, south = plant.link, plant.inbox[-1].splitlines()[-1]
        assert "FAR" in await read(south)
        assert "FAR" not in await read(north)
        assert "You acknowledged nothing" in await read(north, await form_of(south))
        assert acks(plant) == []


@pytest.mark.parametrize("shares_name", [False, True])
async def test_the_links_of_an_older_release_still_work(tmp_path, shares_name):
    def lists(to):
        return callout(to) + callout(NOWHERE, name="Duty2", areas=["South"]) * shares_name

    async with called_plant(tmp_path, lists=lists) as plant:
        alarm, now = plant.events("alarm")[0], plant.station.engine.now
    with closing(sqlite3.connect(tmp_path / "site.state" / "journal.db")) as db, db:
        db.execute("DELETE FROM shared WHERE key LIKE 'link%'")
        for token, alarms in (("call", [["WELL", "high", alarm.seq]]), ("test", [])):
            row = json.dumps({"to": "D1", "made": now, "alarms": alarms, "others": 0}).encode()
            db.execute(
                "INSERT INTO shared VALUES (?, ?)", (f"link {sha256(token.encode()).hexdigest()}", row)
            )
    call, test = (f"http://127.0.0.1:{plant.port}/{token}" for token in ("call", "test"))
    async with restarted(plant):
        page = await read(test)
        assert ("Its link works" in page, "Wet well" in page) == (True, not shares_name)
    async with restarted(plant):
        assert "You acknowledged 1 alarm" in await read(call, await form_of(call))
