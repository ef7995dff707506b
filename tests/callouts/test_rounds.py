"""Who is called, about what, and when."""

import asyncio
from email import message_from_bytes, policy

import pytest
from aiosmtpd.controller import Controller

from alarmdesk.desk.views import HistoryQuery, Request
from callouts.rig import NOWHERE, SITE, called, callout, calls_end, web_server
from kit import analog_point, free_port, group, site_warnings, status_points, until, write
from live.plant import Plant, running

FEED = '[[feed]]\nname = "rtu"\ntype = "lines"\nlisten = 1\n'
PUMPS = FEED + "".join(
    status_points(f"RUN{n}", alarm="none", feed="rtu", area="North")
    + analog_point(f"FLOW{n}", low=5, priority=3, feed="rtu", area="North")
    + f'[[logic]]\npoints = "FLOW{n}"\nwhen = [{{ point = "RUN{n}", is = "OFF" }}]\n'
    for n in (1, 2)
)


def texts(plant):
    return [event.text for event in plant.events("callout")]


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


@pytest.mark.parametrize(
    ("commands", "points"),
    [
        (["set MASTER ON", "set WELL 5"], ["MASTER"]),
        (["set MASTER ON", "set WELL 5", "set WELL 1"], []),
        (["set MASTER ON", "set WELL 5", "set MASTER OFF"], ["WELL"]),
        (["set MASTER ON", "set WELL 5", "shelve WELL for=1h reason=r"], []),
        (["disable MASTER", "set MASTER ON", "enable MASTER", "set WELL 5"], ["MASTER"]),
        (["shelve WELL for=1h reason=r", "set WELL 5"], []),
        (["shelve WELL for=1h reason=r", "set WELL 5", "unshelve WELL"], ["WELL"]),
        (["disable WELL", "set WELL 5", "enable WELL"], []),
        (["disable WELL", "set WELL 5", "enable WELL", "set WELL 1", "set WELL 5"], ["WELL"]),
    ],
)
def test_what_is_called_out(tmp_path, commands, points):
    plant = Plant(tmp_path, SITE + callout(NOWHERE))
    plant.do(*commands)
    plant.wait(30)
    plant.wait(60)
    assert [point for point, _ in called(plant)] == points


async def test_a_master_in_another_area_is_reported_for_the_most_urgent_alarm_that_it_holds_in_this_one(
    tmp_path,
):
    site = SITE + status_points("GAS", description="Chlorine", priority=4, area="North", guidance="Keep out.")
    site += status_points("POWER", priority=1, area="South") + group("POWER", "WELL", "GAS", "FAR")
    with web_server() as inbox:
        plant = Plant(tmp_path, site + callout(inbox.to))
        plant.do("set POWER ON", "set FAR ON")
        await calls_end(plant, 100)
        assert inbox == []
        plant.do("set WELL 5", "set GAS ON")
        await calls_end(plant, 60)
    assert inbox[0].splitlines() == [
        "POWER ON, ALARM",
        "Holds priority 4 GAS Chlorine in North and 1 more",
        "site, priority 1, POWER state, since 12:00:00 UTC, South",
        "Keep out.",
    ]


@pytest.mark.parametrize(
    ("flow", "standing", "points"), [(0, True, ["FLOW1"]), (9, True, []), (0, False, [])]
)
def test_a_pump_that_starts_and_gives_no_flow_is_called_out(tmp_path, flow, standing, points):
    plant = Plant(tmp_path, PUMPS + callout(NOWHERE, first_delay=0, standing=standing))
    plant.do("set RUN1 OFF", "set FLOW1 0", "set RUN1 ON")
    plant.wait(29)
    plant.do(f"set FLOW1 {flow}")
    assert called(plant) == []
    plant.wait(1)
    assert [point for point, _ in called(plant)] == points


def test_a_lost_link_makes_one_call_to_the_lists_of_its_points_areas(tmp_path):
    lists = callout(NOWHERE, first_delay=0) + callout(NOWHERE, name="South", areas=["South"], priority=3)
    plant = Plant(
        tmp_path,
        PUMPS + status_points("FAR", area="South", feed="other") + FEED.replace("rtu", "other") + lists,
    )
    plant.do(
        "set feed.rtu UP", "set RUN1 OFF", "set RUN2 OFF", "set FLOW1 0", "set FLOW2 0", "set feed.rtu DOWN"
    )
    plant.wait(100)
    plant.do("expect FLOW1 ALARM listed=yes")
    assert [call for call in called(plant) if "station" not in call[0]] == [("feed.rtu", "D1")]


def test_a_further_alarm_does_not_wait_out_the_pause(tmp_path):
    plant = Plant(
        tmp_path, analog_point("T", high=1, high_high=2, priority=3, area="North") + callout(NOWHERE)
    )
    for value in (1.5, 2.5):
        plant.do(f"set T {value}")
        plant.wait(60)
    assert called(plant) == [("T", "D1"), ("T", "D1")]


@pytest.mark.parametrize(("key", "after"), [("first_delay", 20), ("pause", 20), ("pause", 500)])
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


async def test_those_who_were_reached_hear_once_of_the_acknowledgement_and_once_of_the_end(tmp_path):
    with web_server() as inbox, web_server() as spared:
        plant = Plant(tmp_path, SITE + callout(NOWHERE, inbox.to, spared.to, follow_up=True))
        plant.do("set WELL 5")
        await calls_end(plant, 60)
        plant.do('ack WELL comment="on my way"')
        await calls_end(plant)
        plant.crash()
        plant.start()
        await calls_end(plant, 1000)
        plant.do("set WELL 1", "set WELL 5", "set WELL 1", "ack WELL")
        await calls_end(plant)
    assert inbox[1:] == [
        "Wet well level 5.0 m, ALARM, ACKNOWLEDGED\nsite, WELL acknowledged by tester: on my way",
        "Wet well level 1.0 m, NORMAL\nsite, WELL cleared",
    ]
    assert (spared, [text for text in texts(plant) if "Follow" in text]) == (
        [],
        ["Follow-up to D2 (Duty)"] * 2,
    )


async def test_an_alarm_that_chatters_is_said_once_to_clear_and_once_to_be_back_and_only_if_the_list_asks(
    tmp_path,
):
    with web_server() as inbox, web_server() as plain:
        plant = Plant(tmp_path, SITE + callout(inbox.to, follow_up=True) + callout(plain.to, name="Plain"))
        plant.do("set WELL 5")
        await calls_end(plant, 60)
        for command in [*["set WELL 1", "set WELL 5"] * 2, "set WELL 1", "ack WELL comment=ok"]:
            plant.do(command)
            await calls_end(plant)
    assert ([text.splitlines()[1] for text in inbox[1:]], len(plain)) == (
        [
            "site, WELL cleared",
            "site, WELL is back in alarm",
            "site, WELL cleared and acknowledged by tester: ok",
        ],
        1,
    )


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
        ("", "Calling D1 (Duty)"), ("", "Call to D1 failed"), ("", "Calling D2 (Duty)"), ("", "Call to D2 failed"),
    ]  # fmt: skip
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


@pytest.mark.parametrize(("flow", "points"), [(0, ["FLOW1"]), (9, [])])
def test_acknowledging_what_a_lost_link_listed_does_not_silence_the_next_start(tmp_path, flow, points):
    plant = Plant(tmp_path, PUMPS + callout(NOWHERE, first_delay=0))
    plant.do("set RUN1 OFF", "set FLOW1 0", "set feed.rtu DOWN", "ack FLOW1", "ack feed.rtu")
    plant.crash()
    plant.start()
    plant.do("set feed.rtu UP", "set RUN1 OFF", "set FLOW1 0", "expect FLOW1 listed=no")
    plant.wait(3600)
    plant.do("set RUN1 ON", f"set FLOW1 {flow}")
    plant.wait(30)
    assert [point for point, _ in called(plant)] == ["feed.rtu", *points]


def test_a_fault_that_was_acknowledged_on_good_values_stays_so(tmp_path):
    plant = Plant(tmp_path, PUMPS)
    plant.do(
        "set RUN1 OFF", "set FLOW1 0", "set RUN1 ON", "ack FLOW1", "set RUN1 OFF", "bad RUN1", "set RUN1 OFF"
    )
    plant.do("set RUN1 ON", 'expect FLOW1 "ALARM, ACKNOWLEDGED"')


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


async def test_a_follow_up_does_not_take_a_removed_alarm_for_an_acknowledged_one(tmp_path):
    with web_server() as inbox:
        plant = Plant(tmp_path, text := SITE + callout(inbox.to, follow_up=True))
        plant.do("set WELL 5", "ack WELL", "set WELL 1", "set WELL 5")
        await calls_end(plant, 60)
        plant.edit(text.replace("high = 4", ""))
        plant.do("reload")
        await calls_end(plant)
    assert inbox[1].endswith("site, WELL had its alarm removed from the site")


async def test_a_stop_answers_a_test_call_and_logs_the_follow_ups_that_it_drops(tmp_path):
    with web_server() as inbox:
        plant = Plant(tmp_path, SITE + callout(inbox.to, follow_up=True))
        plant.do("set WELL 5")
        await calls_end(plant, 60)
        inbox.dribbles = True
        async with running(plant.station) as station:
            testing = asyncio.create_task(station.submit(Request("testcall Duty")))
            plant.do("ack WELL", "set WELL 1")
            await until(lambda: len(inbox) == 3)
        assert testing.done()
        assert "D1: failed: the station stopped" in testing.result().text
    plant.start()
    assert texts(plant).count("Follow-up to D1 failed: the station stopped") == 2


def test_a_start_that_is_in_its_clear_delay_calls_only_if_the_flow_fails_again(tmp_path):
    plant = Plant(
        tmp_path, PUMPS.replace("low = 5", "low = 5\nclear_delay = 20") + callout(NOWHERE, first_delay=0)
    )
    plant.do("set RUN1 OFF", "set FLOW1 0", "set RUN1 ON")
    plant.wait(20)
    plant.do("set FLOW1 9")
    plant.wait(15)
    assert called(plant) == []
    plant.do("set FLOW1 0")
    assert called(plant) == [("FLOW1", "D1")]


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


async def test_no_follow_up_wakes_someone_who_has_gone_off_duty(tmp_path):
    with web_server() as inbox:
        plant = Plant(tmp_path, SITE + callout(f'{inbox.to}, from = "08:00", to = "12:02"', follow_up=True))
        plant.do("set WELL 5")
        await calls_end(plant, 60)
        plant.wait(60)
        plant.do("ack WELL")
    assert texts(plant) == ["Calling D1 (Duty)"]
