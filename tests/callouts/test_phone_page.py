"""What the phone page shows, and what it costs."""

import asyncio
import re

import pytest

from alarmdesk import turns
from alarmdesk.callout import overview
from alarmdesk.callout.links import Links
from alarmdesk.journal.saved import NO_ROWS
from alarmdesk.site.callouts import Destination
from callouts.phone_rig import acks, called_plant, fetch, form_of, read, restarted
from callouts.rig import SITE, called, calls_end
from kit import analog_point, status_points

pytestmark = pytest.mark.usefixtures("no_blind_alarms")

WELL = analog_point(
    "WELL",
    description="Wet well level",
    units="m",
    high=4,
    low_low=1,
    priority=3,
    emergency_priority=4,
    area="North",
    guidance_low_low="Stop both pumps.",
    cause="Inlet blocked",
    consequence="Pumps run dry",
    response_time="5m",
)


async def headings(link):
    return re.findall(r"<h2>(\w+)", (await fetch(link))[1])


async def test_any_link_shows_all_that_was_sent_with_the_most_urgent_first(tmp_path):
    site = status_points("A", "B", "C", "GONE", priority=3, area="North")
    site += status_points("GAS", priority=4, area="North")
    async with called_plant(tmp_path, site, ["set A ON", "set B ON", "set GONE ON"]) as plant:
        plant.do("ack A", "ack GONE", "set GONE OFF", "set C ON", "set GAS ON")
        await calls_end(plant, 120)
        latest = plant.inbox[-1].splitlines()[-1]
        assert await headings(plant.link) == ["GAS", "B", "C", "A", "GONE"]
        assert await headings(latest) == ["GAS", "B", "C", "A"]
        assert "3 alarms wait for you. ◆ 1 of priority 4 ▲ 2 of priority 3" in await read(latest)
        form = await form_of(latest)
        await fetch(latest, {**form, "alarm": form["alarm"][::2]})
        assert [each[0] for each in acks(plant) if each[2] == "D1"] == ["GAS", "C"]


async def test_the_alarms_of_its_list_that_were_not_sent_are_counted(tmp_path):
    async with called_plant(tmp_path, SITE + status_points("GAS", priority=4, area="North")) as plant:
        plant.do("ack WELL", "set GAS ON", "set FAR ON", "set MINOR ON")
        page = await read(plant.link)
        assert "1 alarm waits on your list, not sent to you. ◆ 1 of priority 4" in page
        assert "No alarm" not in page
        plant.do("ack GAS")
        assert "No alarm of your list waits" in await read(plant.link)


async def test_alarms_whose_message_a_flood_holds_back_are_shown(tmp_path):
    names = [f"F{number}" for number in range(8)]
    async with called_plant(tmp_path, SITE + status_points(*names, priority=3, area="North")) as plant:
        assert "1 alarm waits for you" in await read(plant.link)
        for name in names:
            plant.do(f"set {name} ON")
            plant.wait(1)
        for _ in range(60):
            plant.wait(1)
        assert ("F7", "D1") not in called(plant)
        page = await read(plant.link)
        assert ("9 alarms wait for you" in page, "not sent" in page) == (True, False)


async def test_a_page_that_an_older_release_drew_still_has_its_comment_kept(tmp_path):
    async with called_plant(tmp_path) as plant:
        page = await read(plant.link, {"seen": "5", "run": "abc", "comment": "Do NOT start pump 2"})
        assert ("You acknowledged nothing" in page, plant.events("note")[0].text) == (
            True,
            "Do NOT start pump 2",
        )


async def test_a_card_has_its_points_whole_state(tmp_path):
    async with called_plant(tmp_path, WELL) as plant:
        plant.do('ack WELL comment="Pump <2> is on"', "set WELL 0.5")
        plant.station.runtime.receive(None, [("WELL", None, None)])
    async with restarted(plant):
        page = await read(plant.link)
        assert page[page.index("Wet well") :] == (
            "Wet well level: 0.5 m (BAD) WELL · North"
            " BAD: the station has no good reading. This is the last good value, and the real one may differ."
            " ◆ Priority 4 · low-low · ALARM limit 1.0 m · since 12:01:00"
            " It waits, but was not sent to you, so you cannot acknowledge it here."
            " Stop both pumps. Respond within: 5m Cause: Inlet blocked Consequence: Pumps run dry"
            " ▲ Priority 3 · high · NORMAL limit 4.0 m Acknowledged by tester at 12:01:00: Pump <2> is on"
        )


async def test_an_acknowledgement_that_no_longer_holds_is_not_shown(tmp_path):
    async with called_plant(tmp_path) as plant:
        for commands in (["ack WELL", "unack WELL"], ["ack WELL", "set WELL 1", "set WELL 5"]):
            plant.do(*commands)
            assert "Acknowledged by" not in await read(plant.link)


async def test_a_lone_alarm_is_ticked_only_if_it_is_at_the_top(tmp_path):
    site = WELL + status_points("DOOR", priority=3, area="North")
    async with called_plant(tmp_path, site, ["set WELL 5", "set DOOR ON"]) as plant:
        ticked = []
        for command in ("set WELL 5", "ack WELL", "set WELL 0"):
            plant.do(command)
            ticked.append(" checked>" in (await fetch(plant.link))[1])
        assert ticked == [False, True, False]


async def test_what_a_page_has_no_room_for_moves_up(tmp_path, monkeypatch):
    monkeypatch.setattr(overview, "MAX_CARDS", 2)
    site = status_points("A", "B", "C", priority=3, area="North")
    async with called_plant(tmp_path, site, ["set A ON", "set B ON", "set C ON"]) as plant:
        page = await read(plant.link)
        assert all(each in page for each in ("3 alarms wait", "all 2 above", "no room for 1 less urgent"))
        await fetch(plant.link, await form_of(plant.link))
        assert await headings(plant.link) == ["C", "A"]


async def test_a_page_gives_way_and_takes_nothing_that_changed_meanwhile(tmp_path, monkeypatch):
    async with called_plant(tmp_path) as plant:
        commands = ["set WELL 1", "set WELL 5"]

        async def chatter():
            plant.do(*commands)
            commands.clear()
            await asyncio.sleep(0)

        monkeypatch.setattr(turns, "SLICE", -1)
        monkeypatch.setattr(turns, "give_way", chatter)
        assert "has changed" in await read(plant.link, await form_of(plant.link))


async def test_a_call_writes_only_its_link_and_its_own_alarms(tmp_path):
    names = [f"P{n}" for n in range(30)]
    site = status_points(*names, priority=3, area="North")
    async with called_plant(tmp_path, site, [f"set {name} ON" for name in names]) as plant:
        *earlier, last = (plant.station.engine.point(name).alarm("state") for name in names)
    links, to = Links(NO_ROWS, []), Destination("D1", "json://127.0.0.1/")
    written = []
    for alarms in (earlier, [last]):
        links.note_sent(to, alarms, 0)
        links.add(to, 0, is_test=False)
        written.append(sum(len(rows) for _, rows in links.statements()))
        links.committed()
    assert written == [30, 2]
