"""A dead screen must not look alive. A thin wrapper around a real station provokes each failure."""

import asyncio
from dataclasses import replace
from typing import Any

import pytest

from alarmdesk.desk.views import AlarmPage, AlarmQuery, Answer, Banner, HistoryPage, HistoryQuery, Request
from alarmdesk_screens.app import ConsoleApp
from screens.seat import drill, seated

WARNING = "DO NOT TRUST THIS SCREEN"


class Faulty:
    def __init__(self, seconds: float = 0, **banner: Any) -> None:
        self.station, self.overrides = drill(seconds), banner
        self.broken = self.mute = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self.station, name)

    async def changed(self) -> None:
        await asyncio.sleep(0.02)
        while self.mute:
            await asyncio.sleep(0.02)

    async def banner(self) -> Banner:
        if self.broken:
            raise OSError("link [/] lost")
        return replace(await self.station.banner(), **self.overrides)

    async def submit(self, request: Request) -> Answer:
        if self.broken:
            raise OSError("link [/] lost")
        return await self.station.submit(request)

    async def history(self, query: HistoryQuery) -> HistoryPage:
        page = await self.station.history(replace(query, before=None))
        return replace(page, rows=(), resume="more", searched=0.4) if query.text else page


@pytest.fixture
def bells(monkeypatch: pytest.MonkeyPatch) -> list[None]:
    rung: list[None] = []
    monkeypatch.setattr(ConsoleApp, "bell", lambda app: rung.append(None))
    monkeypatch.setattr("alarmdesk_screens.app.BEAT", 0.05)
    return rung


async def test_a_desk_that_raises_is_announced_until_it_recovers(bells: list[None]) -> None:
    desk = Faulty()
    async with seated(desk) as seat:
        assert not bells
        desk.broken = True
        await seat.sees(f"{WARNING}. The station failed: OSError: link [/] lost")
        assert bells
        await seat.press(":note hello", "enter")
        assert "may not have been done" in seat.text
        desk.broken = False
        await seat.until(lambda: WARNING not in seat.text)


async def test_a_silent_desk_is_announced(bells: list[None], monkeypatch: pytest.MonkeyPatch) -> None:
    desk = Faulty()
    async with seated(desk, still=False) as seat:
        monkeypatch.setattr("alarmdesk_screens.common.failures.PATIENCE", 0.5)
        desk.mute = True
        await seat.sees("No word from the station")
        assert "STALE" in seat.lines[0]
        await seat.until(lambda: len(bells) >= 2)


async def test_the_stations_own_fault_shows_on_every_display() -> None:
    async with seated(Faulty(fault="The journal is full.")) as seat:
        for key in "1234":
            await seat.press(key)
            assert f"{WARNING}. The journal is full." in seat.text


async def test_the_horn_repeats_until_silenced(bells: list[None]) -> None:
    async with seated(Faulty(20), still=False) as seat:
        await seat.until(lambda: len(bells) >= 2)
        await seat.press("s")
        rung, beats = len(bells), seat.host.horn.beats
        await seat.until(lambda: seat.host.horn.beats > beats + 4)
        assert len(bells) == rung


@pytest.mark.parametrize("key", ["q", "ctrl+q", "ctrl+c"])
async def test_a_live_console_asks_before_it_quits(key: str) -> None:
    async with seated(Faulty(playback=None)) as seat:
        assert "LIVE" in seat.lines[0]
        await seat.press(key)
        assert "This console is LIVE" in seat.text
        await seat.press("escape", key)
        assert seat.app.return_code is None
        seat.send("y")
        await seat.until(lambda: seat.app.return_code == 0)


async def test_a_slow_search_shows_progress_and_escape_stops_it() -> None:
    async with seated(Faulty(20), display="AEHIST") as seat:
        await seat.press("f", "needle", "enter")
        assert "Searching 40%" in seat.text
        await seat.press("escape")
        assert "Search stopped: incomplete" in seat.text


async def test_a_rows_station_is_shown_and_goes_with_its_command() -> None:
    sent: list[Request] = []

    class North(Faulty):
        async def alarms(self, query: AlarmQuery) -> AlarmPage:
            page = await self.station.alarms(query)
            rows = tuple(replace(row, id=row.id._replace(station="north")) for row in page.rows)
            return replace(page, rows=rows)

        async def submit(self, request: Request) -> Answer:
            sent.append(request)
            return Answer(True, "Done")

    async with seated(North(20)) as seat:
        assert "STATION" in seat.text
        assert "north" in seat.cursor
        await seat.press("a")
    assert [(each.text, each.station) for each in sent] == [
        ('ack T1.OIL condition=high_high only=""', "north")
    ]
