import csv
import random
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from alarmdesk.desk.areas import AreaQuery
from alarmdesk.desk.views import ORDERS, AlarmId, AlarmQuery, HistoryQuery, PointQuery, Request
from alarmdesk.journal import search
from alarmdesk.remote import merging
from alarmdesk_screens.app import ConsoleApp
from kit import group, status_points
from screens.seat import Seat, seated

NAMES = [f"P{n:02}" for n in range(60)]
SITE = "".join(status_points(name, priority=1 + n % 3) for n, name in enumerate(NAMES))


@asynccontextmanager
async def busy_room(server, user="operator"):
    """Two stations with the same point names, and many alarms that share a time."""
    dice = random.Random(1)
    async with server.station("north", SITE) as north, server.station("south", SITE) as south:
        for name in dice.sample(NAMES, 50):
            for plant in (north, south):
                plant.hands.pass_time(dice.choice([0, 0, 1]))
                plant.do(*[f"set {name} ON", f"ack {name}"][: dice.choice([0, 1, 1, 1, 2])])
        async with server.desk(user, "north", "south") as desk:
            for plant in (north, south):
                plant.wait(0)  # commits the event that says it has connected
            yield {"north": north, "south": south}, desk


async def test_any_window_is_a_window_onto_the_whole_merged_list(server, monkeypatch):
    monkeypatch.setattr(merging, "STRIDE", 9)
    async with busy_room(server) as (plants, desk):
        for order in ORDERS:
            await check_windows(plants, desk, order)


async def check_windows(plants, desk, order):
    pages = {
        name: await plant.station.alarms(AlarmQuery(count=99, order=order)) for name, plant in plants.items()
    }
    keyed = sorted(
        (row.key[:-1], name, row.key[-1], row.id._replace(station=name))
        for name, page in pages.items()
        for row in page.rows
    )
    whole, dice = [each[-1] for each in keyed], random.Random(2)
    for _ in range(40):
        offset, anchor = (
            dice.randrange(len(whole) + 5),
            dice.choice([None, dice.choice(whole), AlarmId("P00", "control", "north")]),
        )
        page = await desk.alarms(AlarmQuery(offset, 7, order, anchor=anchor))
        assert [row.id for row in page.rows] == whole[page.offset : page.offset + 7]
        assert (page.total, page.anchor_index) == (
            len(whole),
            whole.index(anchor) if anchor in whole else None,
        )
        assert (
            anchor in [row.id for row in page.rows]
            if anchor in whole
            else page.offset == min(offset, len(whole) - 7)
        )


async def test_points_follow_station_by_station(server):
    async with busy_room(server) as (_, desk):
        page = await desk.points(PointQuery(count=4, anchor="P01", station="south"))
        assert [(row.station, row.name) for row in page.rows] == [
            ("north", "station.journal"),
            ("north", "station.blind"),
            ("south", "P00"),
            ("south", "P01"),
        ]
        assert (page.total, page.anchor_index) == (124, 63)


@pytest.mark.parametrize("filters", [HistoryQuery(count=7), HistoryQuery(count=3, kinds=("ack",))])
async def test_history_merges_by_time_both_ways_from_any_row(server, filters, monkeypatch, tmp_path):
    monkeypatch.setattr(search, "STRETCH", 5)

    async def all_from(side, cursor):
        rows, first = [], True
        while first or cursor:
            page = await desk.history(replace(filters, **{side: cursor}))
            rows, cursor, first = (
                [*rows, *page.rows] if side == "before" else [*page.rows, *rows],
                page.resume,
                False,
            )
        return rows

    def ids(rows):
        return [(row.time, row.station, row.seq) for row in rows]

    async with busy_room(server) as (plants, desk):
        whole = sorted(
            ((e.time, name, e.seq) for name, plant in plants.items() for e in plant.events(*filters.kinds)),
            reverse=True,
        )
        backwards, forwards = await all_from("before", None), await all_from("after", "")
        assert ids(backwards) == ids(forwards) == whole
        for rows in (backwards, forwards):
            for place in range(0, len(whole), 9):
                assert ids(await all_from("before", rows[place].cursor)) == whole[place + 1 :]
                assert ids(await all_from("after", rows[place].cursor)) == whole[:place]
        assert (await desk.export_history(filters, str(tmp_path / "all.csv"))).ok
        exported = csv.DictReader((tmp_path / "all.csv").read_text("utf-8-sig").splitlines())
        assert [(row["station"], int(row["seq"])) for row in exported] == [
            each[1:] for each in reversed(whole)
        ]


@asynccontextmanager
async def small_room(server):
    site = status_points("PUMP", "FLOW", description="Duty pump", priority=3) + group("PUMP", "FLOW")
    async with (
        server.station("north", site) as north,
        server.station("south", site + status_points("DOOR")) as south,
    ):
        north.do("set PUMP ON", "set FLOW ON")
        south.hands.pass_time(5)
        south.do("set PUMP ON", "set DOOR ON")
        async with server.desk("engineer", "north", "south") as desk:
            yield north, south, desk


async def test_a_command_reaches_only_the_station_that_is_meant(server):
    async with small_room(server) as (north, south, desk), seated(desk) as seat:
        await seat.press(":ack PUMP", "enter")
        await seat.sees("say which station")
        await seat.press(":ack DOOR", "enter")
        await seat.sees("south: Acknowledged DOOR")
        await seat.press("home", "down")
        await seat.until(lambda: "north" in seat.cursor)
        await seat.press("a")
        await seat.sees("north: Acknowledged PUMP")
        south.do("expect PUMP ALARM")
        await seat.press(":@south ack PUMP", "enter")
        await seat.sees("0 UNACK")
        await seat.press("5", "ctrl+l", "enter", "tab", "45", "escape", "ctrl+l")
        await seat.sees("STORE or REVERT first")
        await seat.press("ctrl+s")
        await seat.sees("1 row stored")
        assert ("timeout = 45" in north.path.read_text(), "timeout = 45" in south.path.read_text()) == (
            False,
            True,
        )


async def test_an_alarm_raised_after_the_view_is_not_acknowledged_from_afar(server):
    async with small_room(server) as (north, _, desk):
        drawn = (await desk.alarms(AlarmQuery())).seen
        north.do("ack PUMP", "set PUMP OFF", "set PUMP ON")
        assert not (await desk.submit(Request("ack PUMP", drawn, "north"))).ok


@pytest.mark.parametrize("what", ["station", "server"])
async def test_a_loss_is_said_across_the_screen_and_rings(server, what):
    async with small_room(server) as (north, _, desk), seated(desk) as seat:
        await seat.press("s")
        await seat.until(lambda: "HORN" not in seat.text)
        rings = []
        seat.app.bell = lambda: rings.append(1)
        north.station.stopping.set() if what == "station" else server.kill()
        await seat.sees("CONTACT LOST")
        await seat.until(
            lambda: rings and not any("north" in line and "ALARM" in line for line in seat.lines)
        )
        assert ("DOOR" in seat.text) == (what == "station")
        assert not (await desk.submit(Request("ack PUMP", station="north"))).ok
        assert "Not done: CONTACT LOST with north" in (await desk.submit(Request("note for all"))).text
        await seat.press("5", ":status", "enter")
        assert "south PUMP" not in "\n".join(seat.lines[3:])
        if what == "server":
            server.start()
            await seat.sees("3 UNACK")
            await seat.until(lambda: "CONTACT LOST" not in seat.text)


@pytest.mark.parametrize(
    ("story", "size"), [("merged", (80, 24)), ("history", (160, 50)), ("lost", (80, 24))]
)
def test_story(snap_compare, server, story, size):
    class Later:
        """The room can only be made on the loop that the snapshot runs on."""

        desk = None

        def __getattr__(self, name):
            async def call(*args, **keys):
                return await getattr(self.desk, name)(*args, **keys)

            return call

    later = Later()

    class App(ConsoleApp):
        async def run_async(self, **options):
            async with small_room(server) as (later.north, _, later.desk):
                return await super().run_async(**options)

    async def play(pilot):
        seat = Seat(pilot)
        await seat.sees("3 UNACK")
        if story == "history":
            await seat.press("2", "f", "tab", "tab", "tab", "alarm", "enter")
            await seat.sees("FILTER")
        elif story == "lost":
            later.north.station.stopping.set()
            await seat.sees("CONTACT LOST")
        await seat.app.update_screen()
        await seat.settle()

    assert snap_compare(App(later, still=True), terminal_size=size, run_before=play)


async def test_a_viewer_opens_the_past_and_the_trend_of_the_station_that_an_event_is_from(server):
    async with busy_room(server, "viewer") as (plants, desk), seated(desk, (120, 30)) as seat:
        plants["south"].wait(60)
        plants["south"].do("set P00 OFF", "set P00 ON", "note here")
        await desk.room.stations["south"].refresh()
        listed = (await plants["south"].station.alarms(AlarmQuery())).total
        await seat.press("2", "P")
        await seat.sees("south note")
        assert f"Then   {listed} listed" in seat.text
        await seat.press("escape", ":@south status P00", "enter", "T", "end")
        await seat.sees("following")
        assert "OFF, ON" in seat.text


async def test_areas_previews_and_the_handover_are_of_all_the_stations(server):
    async with busy_room(server) as (plants, desk), seated(desk, (160, 50)) as seat:
        banner = await desk.banner()
        (track,) = (await desk.areas(AreaQuery("", 0, banner.now + 1, 1))).tracks
        alarms = sum(len(plant.events("alarm")) for plant in plants.values())
        assert (track.by_priority, track.cells[0].alarms) == (banner.by_priority, alarms)
        each = [(await plant.station.banner()).unacknowledged for plant in plants.values()]
        assert (track.unacknowledged, all(each)) == (sum(each), True)
        await seat.press(":disable P0? reason=Rewiring", "enter")
        await seat.sees("Enter takes all 20 points")
        await seat.press("enter", "H")
        await seat.sees("Out of service 20")
        assert [len(plant.events("disable")) for plant in plants.values()] == [10, 10]
        await seat.press("T")
        assert "attach again under your own" in seat.text
        assert (
            "no right to engineer"
            in (await desk.submit(Request("tune P01 priority=4 reason=r", station="north"))).text
        )
