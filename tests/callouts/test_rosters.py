"""Duty from a calendar file: at a running station, in `check` and on the handover."""

import asyncio
import sys
from dataclasses import replace
from datetime import UTC
from functools import partial

import pytest

from alarmdesk.callout.cover import runs_out_at
from alarmdesk.callout.rosters import roster_files, with_shifts
from alarmdesk.cli.cover import show_cover
from alarmdesk.desk.views import Request
from alarmdesk.problems import BadInput
from alarmdesk.remote.desk import RemoteDesk
from alarmdesk.remote.local_client import LocalRoom, Sockets
from alarmdesk.remote.summing import all_handovers
from alarmdesk.site.loader import load_site
from alarmdesk.site.roster import ALWAYS
from alarmdesk.text import SECOND
from alarmdesk.workers import Worker
from callouts.calendars import calendar, event, save
from callouts.rig import NOWHERE, SITE, callout, texts, web_server
from cli.in_process import alarmdesk
from kit import until, write
from live.plant import NOON, Plant, running
from screens.seat import seated

ROSTER = f'{NOWHERE}, roster = "duty.ics"'
BOTH = SITE + callout(ROSTER, ROSTER, areas=None)
DAY = 86400


def weeks(first, second):
    """Two people take turns, and the first has the week that the tests start in."""
    rule = "RRULE:FREQ=WEEKLY;INTERVAL=2"
    return calendar(event(first, "20260302", "20260309", rule), event(second, "20260309", "20260316", rule))


@pytest.fixture(autouse=True)
def quick_looks(monkeypatch):
    monkeypatch.setattr("alarmdesk.station.live.rosters.LOOK_EVERY", 0.02)


@pytest.fixture
def file(tmp_path):
    return save(tmp_path / "duty.ics", weeks("D1", "D2"))


def lists_of(folder, text):
    return load_site(write(folder / "site.toml", text)).callouts


def on_duty(plant):
    return [
        to.name for to in plant.station.callout_lists()[0].to if to.on_duty(UTC, plant.station.engine.wall)
    ]


def fault(plant):
    return next((each.text for each in plant.station.troubles() if each.point == "station.roster"), "")


async def do(plant, command):
    answer = await plant.station.submit(Request(command, who="tester"), by_send=True)
    assert answer.ok, answer.text


async def test_a_waiting_call_goes_to_whoever_an_edit_of_the_file_puts_on_duty(tmp_path, file):
    save(file, weeks("Somebody else", "D2"))
    with web_server() as first, web_server() as second:
        to = (f'{each.to}, roster = "duty.ics"' for each in (first, second))
        plant = Plant(tmp_path, SITE + callout(*to, first_delay=0))
        async with running(plant.station):
            read = 'The roster duty.ics was read; no event in the coming year has the title "D1"'
            await until(lambda: read in texts(plant))
            await do(plant, "set WELL 5")
            await until(lambda: "Nobody is on duty (Duty)" in texts(plant))
            save(file, weeks("D2", "D1"))
            await until(lambda: second)
    assert (first, "Wet well level" in second[0]) == ([], True)


async def test_a_broken_file_keeps_the_last_good_roster_through_a_reload_and_a_restart(tmp_path, file):
    plant = Plant(tmp_path, BOTH)
    async with running(plant.station):
        await until(lambda: on_duty(plant) == ["D1"])
        save(file, weeks("D2", "D1")[:-30])
        assert "duty.ics: it is cut short" in await until(lambda: fault(plant))
        alarm = plant.station.engine.point("station.roster").alarm("state")
        assert not alarm.unacknowledged  # It may only be half written.
        plant.hands.pass_time(30)
        await until(lambda: alarm.unacknowledged)
        plant.edit(BOTH.replace("pause = 300", "pause = 200"))
        await do(plant, "reload")
        assert (on_duty(plant), bool(fault(plant))) == (["D1"], True)
    file.unlink()
    plant.hands.pass_time(7 * DAY)
    plant.start()
    assert (on_duty(plant), bool(fault(plant))) == (["D2"], True)
    async with running(plant.station):
        await until(lambda: "no such file" in fault(plant))
        assert on_duty(plant) == ["D2"]
        save(file, weeks("D2", "D1"))
        await until(lambda: not fault(plant))
        assert on_duty(plant) == ["D1"]


async def test_with_no_good_roster_all_are_on_duty_and_removing_it_clears_the_alarm(tmp_path):
    plant = Plant(tmp_path, BOTH)
    async with running(plant.station):
        await until(lambda: fault(plant))
        assert on_duty(plant) == ["D1", "D2"]
        plant.edit(SITE + callout(NOWHERE))
        await do(plant, "reload")
        assert not fault(plant)


async def test_a_roster_alarms_three_days_before_it_runs_out(tmp_path, file):
    save(file, calendar(event("D1", "20260302", "20260309")))
    plant = Plant(tmp_path, BOTH)
    async with running(plant.station):
        await until(lambda: on_duty(plant) == ["D1"])
        assert not fault(plant)
        plant.hands.wall += 4 * DAY
        await until(lambda: "list Duty has no shifts after 2026-03-09 00:00:00" in fault(plant))
        save(file, "")
        await until(lambda: "it is empty" in fault(plant))
        assert on_duty(plant) == ["D1"]
        plant.hands.wall += 4 * DAY
        await until(lambda: on_duty(plant) == ["D1", "D2"])
        save(file, calendar(event("D1", "20260302", "20260309")))
        await until(lambda: "list Duty has no more shifts" in fault(plant))


async def test_a_file_that_never_changes_gives_duty_for_ever(tmp_path, file):
    plant = Plant(tmp_path, BOTH)
    async with running(plant.station):
        await until(lambda: on_duty(plant) == ["D1"])
        plant.hands.wall += 101 * 7 * DAY
        await until(lambda: on_duty(plant) == ["D2"])


@pytest.mark.parametrize(("other", "end"), [("", None), (', after = "5m"', 7), (', days = ["mon"]', 7)])
def test_a_roster_does_not_run_out_beside_someone_who_is_always_called_first(tmp_path, other, end):
    (duty,) = lists_of(tmp_path, SITE + callout(ROSTER, NOWHERE + other))
    assert runs_out_at(duty, UTC, 7) == end


async def test_a_rule_that_is_never_met_is_given_up(tmp_path, file):
    save(file, calendar(event("D1", "20260302T000000", "20260302T010000", "RRULE:FREQ=HOURLY;BYSETPOS=2")))
    (roster,) = roster_files(lists_of(tmp_path, BOTH))
    with Worker(1) as worker, pytest.raises(BadInput, match="it was not done after 1 s"):
        await roster.read(worker, UTC, NOON * SECOND)


def test_new_shifts_make_another_list_of_the_same_destinations(tmp_path):
    (before,) = lists_of(tmp_path, BOTH)
    (after,) = with_shifts([before], {"duty.ics": {"D1": ALWAYS}})
    assert (before == after, set(before.to) == set(after.to)) == (False, True)


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ('title = "Ann"', "give roster too"),
        ('roster = "a.ics", title = "Ann*"', "alone for every event"),
        ('roster = "webcal://127.0.0.1/a.ics"', "give a file, not a URL"),
    ],
)
def test_keys_that_could_not_work_are_refused(tmp_path, keys, told):
    with pytest.raises(BadInput, match=told):
        lists_of(tmp_path, SITE + callout(f"{NOWHERE}, {keys}"))


def test_check_shows_the_week_with_its_gaps_and_a_title_that_no_event_has(tmp_path, file, capsys):
    save(file, calendar(event("Ann", "20260302", "20260304"), event("D2", "20260305", "20260316")))
    nights = f'{ROSTER}, title = "Ann", from = "18:00", to = "06:00"'
    lists = lists_of(tmp_path, SITE + callout(nights, f'{ROSTER}, after = "15m"', ROSTER))
    show_cover(lists, UTC, NOON * SECOND)
    out, err = capsys.readouterr()
    assert out.splitlines() == [
        "On call for Duty in the coming week (UTC):",
        "  Mon 02 Mar 12:00 to Mon 02 Mar 18:00  NOBODY",
        "  Mon 02 Mar 18:00 to Tue 03 Mar 06:00  D1",
        "  Tue 03 Mar 06:00 to Tue 03 Mar 18:00  NOBODY",
        "  Tue 03 Mar 18:00 to Wed 04 Mar 00:00  D1",
        "  Wed 04 Mar 00:00 to Thu 05 Mar 00:00  NOBODY",
        "  Thu 05 Mar 00:00 to Mon 09 Mar 12:00  D2 (after 15m)",
    ]
    assert 'duty.ics: warning: no event in the coming year has the title "D3"' in err
    assert "warning: nobody is on duty from Mon 02 Mar 12:00 to Mon 02 Mar 18:00, from Tue" in err


def test_check_warns_of_a_broken_roster_and_shows_the_other_lists_in_the_stations_zone(tmp_path, monkeypatch):
    monkeypatch.setattr("tzlocal.get_localzone_name", lambda: "Asia/Tokyo")
    site = write(tmp_path / "site.toml", BOTH + callout(f'{NOWHERE}, days = ["mon"]', name="Other"))
    done = alarmdesk("check", site)
    assert (done.returncode, "On call for Duty" in done.stdout) == (0, False)
    assert "duty.ics: warning: this roster cannot be used: no such file" in done.stderr
    assert "On call for Other in the coming week (Asia/Tokyo):" in done.stdout


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no local sockets")
async def test_the_handover_says_who_is_on_call_at_an_attached_console_and_in_its_file(
    tmp_path, file, monkeypatch
):
    monkeypatch.setattr("alarmdesk.remote.stations.PATIENCE", 30)
    monkeypatch.setattr("alarmdesk.remote.stations.SILENCE", 60)  # The given clock stands still.
    nights = callout(f'{NOWHERE}, from = "18:00", to = "06:00"', name="Nights")
    plant = Plant(tmp_path, BOTH + nights + callout(f'{NOWHERE}, after = "15m"', name="Chief"))
    room = LocalRoom("site", partial(Sockets.of_site, plant.path))
    async with running(plant.station):
        attached = asyncio.create_task(room.run())
        await until(lambda: on_duty(plant) and room.stations["site"].live)
        async with seated(desk := RemoteDesk(room)) as seat:
            await seat.press("H")
            shown = [line.strip(" ▌▶>") for line in seat.lines if ", now:" in line or ", next:" in line]
        assert (await desk.save("handover", str(tmp_path / "saved.html"))).ok
        attached.cancel()
        await asyncio.wait([attached])
    assert shown == [
        "Duty, now: D1 until 03-09 00:00",
        "Duty, next: D2 until 03-16 00:00",
        "Nights, now: NOBODY until 18:00",
        "Nights, next: N1 until 03-03 06:00",
        "Chief, now: C1 (after 15m)",
    ]
    saved = (tmp_path / "saved.html").read_text("utf-8")
    assert ("Duty, now: D1" in saved, "2026-03-09 00:00:00" in saved) == (True, True)


async def test_a_station_with_call_outs_shares_a_handover_with_one_that_has_none(tmp_path):
    plant = Plant(tmp_path, SITE + callout(NOWHERE))
    calling, banner = await plant.station.handover(), await plant.station.banner()
    plant.station.close()
    merged = all_handovers({"a": replace(calling, parts=calling.parts[1:]), "b": calling}, banner, str)
    assert [part.title for part in merged.parts] == [part.title for part in calling.parts]
    assert [(line.station, line.what) for line in merged.parts[0].lines] == [("b", "Duty, now: D1")]
