"""When each destination is called, and what a failure does."""

import asyncio
from email import message_from_bytes, policy

import pytest
from aiosmtpd.controller import Controller

from alarmdesk import Alarms, Refused
from alarmdesk.desk.views import HistoryQuery, Request
from callouts.rig import NOWHERE, SITE, called, callout, calls_end, texts, web_server
from kit import (
    alarmdesk,
    analog_point,
    free_port,
    group,
    scenario_file,
    site_warnings,
    status_points,
    until,
    write,
)
from live.plant import Plant, running


@pytest.mark.usefixtures("no_outage_notice")
async def test_destinations_are_called_in_turn_until_acknowledged(tmp_path, monkeypatch):
    mails, port = [], free_port()

    class Mailbox:
        async def handle_DATA(self, server, session, envelope):
            mail = message_from_bytes(envelope.content, policy=policy.default)
            mails.append(mail.get_body(("plain",)).get_content())
            return "250 OK"

    smtp = Controller(Mailbox(), hostname="127.0.0.1", port=port)
    await asyncio.to_thread(smtp.start)
    monkeypatch.setenv(
        "DUTY_MAIL", f"mailto://127.0.0.1:{port}?from=desk@example.com&to=duty@example.com&mode=insecure"
    )
    with web_server() as inbox:
        plant = Plant(tmp_path, SITE + callout(inbox.to, 'url_env = "DUTY_MAIL"'))
        plant.do("set WELL 4.5", "set MINOR ON", "set FAR ON")
        plant.wait(59)
        assert called(plant) == []
        await calls_end(plant, 1)
        assert inbox == [
            "Wet well level 4.5 m, ALARM\nsite, priority 3, WELL high, since 12:00:00 UTC, North/Well"
        ]
        plant.do("set WELL 3.2")
        plant.crash()
        plant.start()
        await calls_end(plant, 300)
        assert "Wet well level 3.2 m, ALARM, NOW NORMAL" in mails[0]
        await calls_end(plant, 300)
        plant.do("ack WELL")
        await calls_end(plant, 3000)
    smtp.stop()
    assert called(plant) == [("WELL", "D1"), ("WELL", "D2"), ("WELL", "D1")]


@pytest.mark.usefixtures("no_blind_alarms")
async def test_after_a_failure_the_next_is_called_at_once_and_no_secret_is_logged(tmp_path):
    with web_server(status=500) as failing, web_server() as inbox:
        write(tmp_path / "url.txt", failing.url.replace("//", "//user:hunter2@"))
        plant = Plant(tmp_path, SITE + callout('url_file = "url.txt"', inbox.to, NOWHERE))
        plant.do("set WELL 5")
        await calls_end(plant, 60)
        assert [to for _, to in called(plant)] == ["D1", "D2"]
        await calls_end(plant, 299)
        assert len(inbox) == 1
        await calls_end(plant, 1)
    assert [to for _, to in called(plant)] == ["D1", "D2", "D3", "D1", "D2"]
    assert "Call to D1 failed: it could not be reached, or refused the message" in texts(plant)
    assert "hunter2" not in repr(plant.events())
    plant.do("expect station.callout.Duty NORMAL raised=0")


@pytest.mark.usefixtures("no_blind_alarms", "no_outage_notice")
async def test_a_round_that_all_fails_raises_an_alarm_which_other_lists_hear_and_a_success_clears(tmp_path):
    with web_server(status=500) as inbox, web_server() as other:
        backup = callout(other.to, name="Backup", priority=4, areas=["South"], first_delay=0)
        plant = Plant(tmp_path, SITE + callout(NOWHERE, inbox.to) + backup)
        plant.do("set WELL 5")
        await calls_end(plant, 60)
        await calls_end(plant, 100)
        assert called(plant) == [("WELL", "D1"), ("WELL", "D2"), ("station.callout.Duty", "B1")]
        assert other[0].startswith("Call-out list Duty FAILING, ALARM\n")
        plant.crash()
        plant.start()
        plant.do("expect station.callout.Duty ALARM priority=4", "ack station.callout.Duty")
        inbox.status = 200
        await calls_end(plant, 200)
    assert called(plant)[3:] == [("WELL", "D1"), ("WELL", "D2")]
    plant.do("expect station.callout.Duty NORMAL")


@pytest.mark.usefixtures("no_blind_alarms")
async def test_a_server_that_dribbles_is_given_up_at_the_deadline_and_does_not_hold_up_a_stop(tmp_path):
    with web_server(dribbles=True) as slow, web_server() as inbox:
        plant = Plant(tmp_path, SITE + callout(slow.to, inbox.to))
        plant.do("set WELL 5")
        plant.wait(60)
        await until(lambda: slow)
        plant.wait(29)
        assert texts(plant) == ["Calling D1 (Duty)"]
        await calls_end(plant, 1)
        assert texts(plant)[1:] == ["Call to D1 failed: it was not over after 30 s", "Calling D2 (Duty)"]
        plant.wait(300)
        await until(lambda: len(slow) == 2)
        process = plant.station._caller._under_way[0].sending._process
        plant.station.close()
        await until(lambda: process.poll() is not None)
        slow.dribbles = False
        plant.start()
        await calls_end(plant)
    assert texts(plant)[3:] == [
        "Calling D1 (Duty)",
        "Call to D1 failed: the station stopped",
        "Calling D1 (Duty)",
    ]


async def test_calls_that_outlast_the_pause_still_raise_the_lists_alarm(tmp_path):
    with web_server(dribbles=True) as slow:
        plant = Plant(tmp_path, SITE + callout(slow.to, NOWHERE, pause=10, first_delay=0))
        plant.do("set WELL 5")
        for _ in range(3):
            plant.wait(10)
        plant.do("expect station.callout.Duty ALARM")
        slow.dribbles = False
        await calls_end(plant)


def test_a_further_alarm_does_not_wait_out_the_pause(tmp_path):
    plant = Plant(
        tmp_path, analog_point("T", high=1, high_high=2, priority=3, area="North") + callout(NOWHERE)
    )
    for value in (1.5, 2.5):
        plant.do(f"set T {value}")
        plant.wait(60)
    assert called(plant) == [("T", "D1"), ("T", "D1")]


@pytest.mark.parametrize(("key", "after"), [("first_delay", 20), ("pause", 20), ("pause", 500)])
@pytest.mark.usefixtures("no_blind_alarms")
def test_a_wait_that_is_running_takes_an_edited_length(tmp_path, key, after):
    plant = Plant(tmp_path, SITE + callout(NOWHERE))
    plant.do("set WELL 5")
    plant.wait(60 if key == "pause" else 0)
    plant.wait(10)
    plant.edit(SITE + callout(NOWHERE, **{key: after}))
    plant.do("reload")
    earlier = len(called(plant))
    plant.wait(after - 11)
    assert len(called(plant)) == earlier
    plant.wait(1)
    assert len(called(plant)) == earlier + 1


def test_a_restart_does_not_start_the_first_delay_again(tmp_path):
    plant = Plant(tmp_path, SITE + callout(NOWHERE))
    plant.do("set WELL 5")
    plant.wait(50)
    plant.crash(outage=9)
    plant.start()
    assert called(plant) == []
    plant.wait(1)
    assert called(plant) == [("WELL", "D1")]


@pytest.mark.usefixtures("no_blind_alarms")
def test_only_those_on_duty_are_called_and_a_gap_is_logged_once(tmp_path):
    day, night = (
        f'{NOWHERE}, from = "08:00", to = "12:02"',
        f'{NOWHERE}, from = "12:18", to = "08:00", days = "mon"',
    )
    plant = Plant(tmp_path, SITE + callout(f'{NOWHERE}, days = ["sat", "sun"]', day, night))
    plant.do("set WELL 5")
    for _ in range(18):
        plant.wait(60)
    seen = [(event.time // 60_000_000 % 60, event.text) for event in plant.events("callout")]
    assert [each for each in seen if "failed" not in each[1]] == [
        (1, "Calling D2 (Duty)"),
        (6, "Nobody is on duty (Duty)"),
        (18, "Calling D3 (Duty)"),
    ]


async def test_a_test_call_answers_for_each_destination_and_clears_the_lists_alarm(tmp_path):
    with web_server(status=500) as inbox:
        plant = Plant(tmp_path, SITE + callout(inbox.to, NOWHERE, f'{inbox.to}, days = "sun"'))
        plant.do("set WELL 5")
        await calls_end(plant, 60)
        plant.do("ack WELL", "expect station.callout.Duty ALARM")
        inbox.status = 200
        async with running(plant.station) as station:
            request = Request("testcall duty", who="Ann")
            answer, again = await asyncio.gather(station.submit(request), station.submit(request))
            assert (answer.ok, again, len(inbox)) == (False, answer, 2)
            assert answer.text.splitlines() == [
                "Test call on Duty: 1 of 2 sent",
                "D1: sent",
                "D2: failed: the variable NOT_SET_ANYWHERE is not set",
                "D3: off duty, so not called",
            ]
            assert inbox[1] == "This is a test call, and no alarm.\nsite, list Duty, sent by Ann"
            plant.do('expect station.callout.Duty "ALARM, NOW NORMAL"')
            assert (await station.submit(Request("testcall Duty to=d3"))).ok
            assert 'did you mean "Duty"' in (await station.submit(Request("testcall Dutty"))).text
            assert "it has D1, D2, D3" in (await station.submit(Request("testcall Duty to=D9"))).text
            assert "needs more words" in (await station.submit(Request("testcall"))).text


async def test_a_message_is_one_line_in_the_history_and_an_event_for_each_point_in_the_journal(tmp_path):
    names = [f"P{n:02}" for n in range(30)]
    plant = Plant(tmp_path, status_points(*names, priority=3, area="North") + callout(NOWHERE, NOWHERE))
    plant.do(*(f"set {name} ON" for name in names))
    plant.wait(60)
    assert len(plant.events("callout")) == 120

    async def pages(**keys):
        rows, way, cursor = [], *keys.popitem()
        while True:
            page = await plant.station.history(
                HistoryQuery(1, kinds=("callout",), fold=True, **keys, **{way: cursor})
            )
            rows += page.rows
            if (cursor := page.resume) is None:
                return rows

    rows = await pages(after="")
    assert rows == (await pages(before=None))[::-1]
    assert [(row.point, row.detail.partition(";")[0][:17]) for row in rows] == [
        ("", "Calling D1 (Duty)"),
        ("", "Call to D1 failed"),
        ("", "Calling D2 (Duty)"),
        ("", "Call to D2 failed"),
    ]
    assert rows[0].detail.endswith(f"; 30 points: {', '.join(names[:12])} and 18 more")
    assert [row.point for row in await pages(text="P07", after="")] == ["P07"] * 4
    failed = "(Duty), failed: the variable NOT_SET_ANYWHERE is not set"
    latest = (await plant.station.status("P07")).events
    assert [row.detail or row.kind for row in latest] == [
        f"Calling D2 {failed}",
        f"Calling D1 {failed}",
        "alarm",
    ]
    await plant.station.export_history(HistoryQuery(fold=True), str(tmp_path / "all.csv"))
    assert (tmp_path / "all.csv").read_text().count(",callout,") == 120


def test_a_master_that_comes_to_hold_something_more_urgent_does_not_wait_out_the_pause(tmp_path):
    site = status_points("M", "S", priority=3, area="North") + status_points(
        "GAS", "FIRE", priority=4, area="North"
    )
    plant = Plant(tmp_path, site + group("M", "S", "GAS", "FIRE") + callout(NOWHERE, first_delay=0))
    calls = []
    for name in ("M", "S", "GAS", "FIRE"):
        plant.do(f"set {name} ON")
        calls.append(len(called(plant)))
    assert calls == [1, 1, 2, 2]


def test_a_mail_url_with_a_port_is_not_taken_for_a_password(tmp_path):
    url = 'url = "mailto://127.0.0.1:2525?from=desk@example.com&to=duty@example.com"'
    assert site_warnings(tmp_path, SITE + callout(url, areas=None)) == []


async def test_a_call_that_waits_behind_a_slow_one_goes_to_whoever_a_reload_names(tmp_path):
    site = status_points("A", "B", priority=3, area="North")
    with web_server(dribbles=True) as slow:
        plant = Plant(tmp_path, site + callout(slow.to, first_delay=0))
        plant.do("set A ON", "set B ON")
        plant.edit(site + callout(NOWHERE, first_delay=0).replace("D1", "Relief"))
        plant.do("reload")
        assert called(plant) == [("A", "D1"), ("B", "Relief")]
        await calls_end(plant, 30)
    assert called(plant)[2:] == [("A", "Relief")]


@pytest.mark.parametrize("more", [[], [NOWHERE]])
async def test_a_late_failure_counts_neither_against_the_next_call_nor_against_the_next_alarm(tmp_path, more):
    with web_server(dribbles=True) as first, web_server(dribbles=True) as second:
        plant = Plant(tmp_path, SITE + callout(first.to, second.to, *more, pause=20, first_delay=0))
        plant.do("set WELL 5")
        plant.wait(20)
        plant.wait(10)
        assert [to for _, to in called(plant)] == ["D1", "D2"]
        plant.do("ack WELL")
        await calls_end(plant, 20)
    plant.do("expect station.callout.Duty NORMAL")


def test_a_lists_alarm_takes_no_name_of_the_sites_and_is_not_logged_as_an_edit(tmp_path):
    plant = Plant(tmp_path, site := SITE + status_points("station.callout.Duty"))
    plant.edit(site + callout(NOWHERE, first_delay=0))
    assert plant.send("reload").text.startswith("Site reloaded: 5 points")
    plant.do("set WELL 5", "expect station.callout.Duty+ ALARM", "expect station.callout.Duty NORMAL")
    assert [event.point for event in plant.events("config")] == [None]


async def test_a_lists_alarm_that_is_over_is_sent_without_its_guidance(tmp_path):
    with web_server() as inbox:
        plant = Plant(tmp_path, SITE + callout(NOWHERE) + callout(inbox.to, name="Backup"))
        plant.do("set station.callout.Duty FAILING", "set station.callout.Duty OK")
        await calls_end(plant, 60)
    assert ("NOW NORMAL" in inbox[0], "No call got through" in inbox[0]) == (True, False)


def test_only_a_live_station_makes_a_test_call(tmp_path):
    with pytest.raises(Refused, match="Only a live station"):
        Alarms(write(tmp_path / "site.toml", SITE), 0).command("testcall Duty")
    done = alarmdesk("replay", scenario_file(tmp_path, SITE, "1 testcall Duty"), "--json")
    assert "Only a live station makes calls" in done.stdout
