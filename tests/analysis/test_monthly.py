"""Reports by area and by month, what is set aside, and the commands that `suggest` prints."""

import asyncio
import json
import tomllib
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from alarmdesk.analysis.report_scope import Month
from alarmdesk.desk.report import Tuning
from alarmdesk.station.trials import with_commands
from alarmdesk.text import SECOND
from analysis.histories import DAY
from cli.in_process import alarmdesk
from kit import analog_point, status_points, write
from live.plant import Plant

SITE = (
    status_points("A", area="North")
    + status_points("B", area="North/Intake")
    + status_points("C", area="Northern")
    + analog_point("LT", area="South", high=80, low=20, high_high=90)
)
NAMED = '[site]\nname = "Mill <b>"\ntimezone = "UTC"\n'


@pytest.fixture
def plant(tmp_path):
    """It starts at noon on 2 March 2026."""
    plant = Plant(tmp_path, SITE + NAMED)
    yield plant
    plant.crash()


def report(path, *flags):
    done = alarmdesk("report", path, "--json", *flags)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def refusal(path, *flags):
    done = alarmdesk("report", path, *flags)
    assert (done.returncode, done.stdout) == (2, "")
    return done.stderr


def export(plant, form="json"):
    return write(plant.path.with_name(f"events.{form}"), alarmdesk("history", plant.path, f"--{form}").stdout)


def aside(found):
    return [(each["point"], each["what"], each["detail"]) for each in found["set_aside"]]


def test_an_area_is_itself_and_its_parts(plant):
    plant.do("set A ON", "set B ON", "set C ON", "disable B by=user", "disable C")
    plant.wait(3600)
    plant.do("set LT 85")
    for path in (plant.path, export(plant), export(plant, "csv")):
        found = report(path, "--area", "north")
        assert [each["point"] for each in found["top"]] == ["A", "B"]
        assert (found["area"], found["covered"], aside(found)) == ("North", 3600, [("B", "disabled", "user")])
    assert report(plant.path, "--area", "NORTH / intake")["title"] == "Mill <b>, North/Intake"


def test_an_area_that_the_input_lacks_is_refused(plant, tmp_path):
    assert "no areas" in refusal(export(plant), "--area", "North")
    assert 'did you mean "South"' in refusal(plant.path, "--area", "Suoth")
    assert "give an area" in refusal(plant.path, "--area", "/")
    log = write(tmp_path / "log.csv", "time,tag,state,area\n2026-03-01 00:00,A,ALM,North\n")
    assert "without areas" in refusal(log, "--area", "North")
    assert report(log)["set_aside"] is None
    assert "Another system's log does not tell" in alarmdesk("report", log).stdout
    assert report(plant.path, "--area", "South")["notes"] == [
        "Nothing was logged for this area in the period."
    ]


@pytest.mark.usefixtures("no_blind_alarms")
def test_points_that_move_or_go(plant):
    plant.do("set A ON", "set C ON", "set LT 85", "disable A", "manual LT 85")
    plant.wait(60)
    plant.edit(SITE.replace(status_points("A", area="North"), "").replace("South", "East") + NAMED)
    plant.do("reload")
    plant.wait(2 * DAY)
    plant.do("set C OFF")
    assert aside(report(plant.path, "--area", "South")) == []
    plant.do("ack LT")
    found = report(export(plant), "--area", "North")
    assert (found["alarms"], found["stale"], found["set_aside"]) == (1, [], [])
    assert "under another area" in refusal(plant.path, "--area", "East", "--until", "2026-03-02T12:00:30")
    assert "Left out: 1 alarm " in report(plant.path, "--area", "East")["notes"][0]


def test_a_month_follows_the_clocks():
    london = ZoneInfo("Europe/London")
    now = datetime(2026, 3, 31, 23, 30, tzinfo=UTC)
    months = [Month(typed, now, london) for typed in ("last", "2026-10", "2026-12")]
    assert [(m.until + 1 - m.since) / (3600 * SECOND) for m in months] == [743, 745, 744]
    assert Month("last", datetime(2026, 1, 5, tzinfo=UTC), london).key == "2025-12"


@pytest.mark.usefixtures("no_blind_alarms")
def test_a_month_is_counted_in_the_sites_zone(plant):
    plant.edit(SITE + NAMED.replace("UTC", "Europe/London"))
    plant.wait(29 * DAY + 11 * 3600 - 1)
    plant.do("set A ON")
    plant.wait(1)  # midnight, in summer time
    plant.do("set B ON", "set C ON")
    plant.wait(31 * DAY)
    march, april = (report(plant.path, "--month", month) for month in ("2026-03", "2026-04"))
    assert (march["alarms"], march["covered"]) == (1, 29 * DAY + 11 * 3600)
    assert march["notes"] == [
        "The history misses 1d12h of March 2026. Rates are over the 29d11h that it covers."
    ]
    assert (april["alarms"], april["covered"], april["notes"]) == (2, 30 * DAY, [])
    assert (april["title"], april["month"]) == ("Mill <b>, April 2026", "2026-04")
    assert "nothing of February 2026" in refusal(plant.path, "--month", "2026-02")
    assert "not a month" in refusal(plant.path, "--month", "2026-13")
    assert "does not go with" in refusal(plant.path, "--month", "last", "--since", "1d")


@pytest.mark.usefixtures("no_blind_alarms")
def test_a_month_leaves_out_outages(plant):
    plant.do("set A ON")
    plant.wait(DAY)
    plant.crash(outage=70 * DAY)
    plant.start()
    for path in (plant.path, export(plant)):
        found = report(path, "--month", "2026-03")
        assert (found["covered"], found["measures"]["rate"]["value"]) == (DAY, pytest.approx(1 / 144))
        assert "stopped for 28d12h" in found["notes"][0]
    assert "did not run in April" in refusal(plant.path, "--month", "2026-04")


def test_the_state_and_the_events_agree_on_what_is_set_aside(plant, tmp_path):
    plant.do(
        'disable A by=user for=90d reason="pump: <i>out\u202e"',
        "disable A by=method",
        "disable B by=user",
        "disable B by=method",
        "enable B by=user",
        "shelve C for=10m reason=soon",
        "manual LT 50",
        "shelve LT for=2h reason=drained",
        "unshelve LT condition=low",
        "manual C OFF",
        "release C",
    )
    plant.wait(3600)
    plant.do("note later")
    now = report(plant.path, "--since", "2026-03-02T12:30")
    assert sorted(aside(now)) == [
        ("A", "disabled", "method"),
        ("A", "disabled", "user"),
        ("B", "disabled", "method"),
        ("LT", "manual", "50.0"),
        ("LT", "shelved", "high"),
        ("LT", "shelved", "high_high"),
    ]
    first = now["set_aside"][0]
    assert "tester" in first["who"]
    assert (first["reason"][:12], first["since"], first["until"]) == (
        "pump: <i>out",
        "2026-03-02T12:00:00+00:00",
        "2026-05-31T12:00:00+00:00",
    )
    assert sorted(
        (a.point, a.what, a.detail) for a in asyncio.run(plant.station.report(None)).set_aside
    ) == sorted(aside(now))
    text = alarmdesk("report", plant.path).stdout
    assert text.startswith("Alarm report: Mill <b>\n") and "\u202e" not in text
    alarmdesk("report", plant.path, "--html", page := tmp_path / "page.html")
    assert "pump: &lt;i&gt;out" in page.read_text("utf-8") and "<b>" not in page.read_text("utf-8")

    plant.wait(60)
    plant.do(
        "enable A by=user",
        "enable A by=method",
        "enable B by=method",
        "release LT",
        "unshelve LT",
        "disable C by=user",
    )
    then = report(plant.path, "--until", "2026-03-02T13:00:30")
    assert sorted(then["set_aside"], key=str) == sorted(now["set_aside"], key=str)
    assert aside(report(export(plant))) == aside(report(plant.path)) == [("C", "disabled", "user")]


def test_a_flag_replaces_another_unless_they_are_independent(plant):
    plant.edit(SITE + NAMED + "independent = false\n")
    plant.do("reload", "disable A by=user", "disable A by=method")
    plant.wait(60)
    plant.do("enable A")
    assert aside(report(plant.path, "--until", "2026-03-02T12:00:30")) == [("A", "disabled", "method")]


def test_a_longer_shelf_outlasts_the_rest(plant):
    plant.do("shelve LT for=10m reason=all", "shelve LT condition=low for=2h reason=one")
    plant.wait(3600)
    assert aside(report(export(plant))) == [("LT", "shelved", "low")]


def test_what_was_set_aside_before_the_events_were_purged(plant):
    plant.do("disable A by=user reason=old", "disable B", "shelve LT for=2h reason=drained")
    plant.wait(60)
    plant.station.journal.delete(0, plant.events()[-1].seq)
    plant.do("set C ON")
    plant.wait(60)
    plant.do("enable B")
    now, then = report(plant.path), report(plant.path, "--until", "2026-03-02T12:01:30")
    assert (aside(now), now["set_aside_note"]) == ([("A", "disabled", "user"), ("LT", "shelved", "")], "")
    assert [(a["point"], a["reason"], bool(a["since"])) for a in then["set_aside"]] == [
        ("B", "", False),
        ("A", "old", True),
        ("LT", "drained", True),
    ]
    assert aside(report(plant.path, "--since", "2026-04-01")) == aside(now)
    assert report(plant.path, "--until", "2026-01-01")["set_aside"] is None
    assert "are gone" in then["set_aside_note"]
    assert "only what the events show" in report(export(plant))["set_aside_note"]


def test_a_half_edited_site_is_still_reported(plant):
    plant.do("set A ON", "disable A by=user")
    plant.edit(SITE + "[[point]]\n" + NAMED)
    found = report(plant.path, "--area", "North")
    assert (found["title"], found["alarms"], aside(found)) == (
        "Mill <b>, North",
        1,
        [("A", "disabled", "user")],
    )


async def test_a_large_site_is_looked_through_in_stretches(tmp_path):
    plant = Plant(tmp_path, status_points(*(f"P{n}" for n in range(2000))))
    plant.do("disable P1999")
    task, turns = asyncio.create_task(plant.station.report(None)), []
    sleep = asyncio.sleep
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(asyncio, "sleep", lambda delay: turns.append(delay) or sleep(0))
        assert [each.point for each in (await task).set_aside] == ["P1999"]
    assert len(turns) >= 4
    plant.crash()


def test_the_commands_that_suggest_prints_run(tmp_path):
    plant = Plant(tmp_path, analog_point("Tank 1", high=80))
    for _ in range(12):
        for value in (81, 79):
            plant.do(f'set "Tank 1" {value}')
            plant.wait(3)
    commands = json.loads(alarmdesk("suggest", plant.path, "--json").stdout)["tuning"][0]["commands"]
    assert commands[0] == 'tune "Tank 1" clear_delay=5s reason="high alarm chatters"'
    text = alarmdesk("suggest", plant.path).stdout
    assert tomllib.loads(text) == {} and all(f"#     {command}\n" in text for command in commands)
    assert json.loads(alarmdesk("suggest", export(plant), "--json").stdout)["tuning"][0]["commands"] == []
    plant.do(*commands)
    assert len(plant.events("tune")) == len(commands) > 1
    plant.crash()


def test_no_command_is_printed_for_a_point_that_cannot_be_tuned(plant):
    site = plant.station.engine.site
    own = next(point for point in site.points.values() if point.is_own)
    advice = Tuning(own.name, "state", 9, 5 * SECOND, None, None, ())
    assert with_commands(site, advice).commands == ()


def test_a_manual_entry_ends_when_its_point_changes_type(plant):
    plant.do("manual LT 50")
    plant.edit(status_points("LT") + NAMED)
    plant.do("reload")
    assert aside(report(export(plant))) == aside(report(plant.path)) == []
