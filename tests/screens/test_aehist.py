from pathlib import Path

import pytest

from alarmdesk.desk.views import Request
from kit import status_points
from live.plant import Plant
from screens.seat import drill, flood, seated


async def test_it_follows_until_scrolled_then_holds_still_and_counts(tmp_path: Path) -> None:
    station = flood(tmp_path)
    async with seated(station, display="AEHIST") as seat:
        station.play_to(30)
        await seat.until(lambda: "P030" in seat.cursor)
        await seat.press("down")
        station.play_to(35)
        await seat.sees("Holding, 5 new")
        assert "P029" in seat.cursor
        await seat.press("up", "up")
        assert "P031" in seat.cursor
        await seat.press("home")
        assert "P035" in seat.cursor


async def test_it_pages_back_and_jumps_to_a_time(tmp_path: Path) -> None:
    station = flood(tmp_path)
    station.play_to(100)
    async with seated(station, display="AEHIST") as seat:
        await seat.press("pagedown", "pagedown", "pagedown")
        assert "P070" in seat.cursor
        await seat.press("J", "00:00:20", "enter")
        assert "P020" in seat.cursor
        await seat.press("up")
        assert "P021" in seat.cursor


async def test_a_filter_is_shown_and_is_what_gets_exported(tmp_path: Path) -> None:
    path = tmp_path / "events.csv"
    async with seated(drill(), display="AEHIST") as seat:
        await seat.press("f", "tab", "batt.v", "enter")
        assert "FILTER  point batt.v" in seat.text
        assert "F12" not in "".join(seat.lines[6:])
        await seat.press("E", str(path), "enter")
        await seat.until(lambda: "✓" in seat.text and "Exporting" not in seat.text)
    rows = path.read_text().splitlines()[1:]
    assert len(rows) == 2
    assert all("BATT.V" in row for row in rows)


async def test_a_bad_time_is_explained_in_the_form() -> None:
    async with seated(drill(), display="AEHIST") as seat:
        await seat.press("J", "teatime", "enter")
        assert '"teatime" is not a time' in seat.text


async def test_no_action_lands_on_a_row_that_is_still_moving() -> None:
    async with seated(drill(), display="AEHIST") as seat:
        await seat.press("d")
        assert seat.host.dialog is None
        await seat.press("d")
        assert "Disable T1.OIL" in seat.text


async def test_a_long_history_is_paged_to_its_end_and_back_without_a_gap(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setattr("alarmdesk_screens.displays.aehist.window.KEPT", 30)
    station = flood(tmp_path)
    station.play_to(100)
    async with seated(station, display="AEHIST") as seat:
        await seat.press("end")
        await seat.until(lambda: "P001" in seat.cursor)
        for page in range(1, 9):
            await seat.press("pageup")
            assert f"P{1 + 10 * page:03}" in seat.cursor


@pytest.mark.parametrize(
    ("zone", "seconds", "shown"),
    [
        ("Europe/Berlin", 253_402_300_799, "9999-12-31 23:59:59.000"),
        ("UTC", 2**48 // 1000, "9999-12-31 23:59:59.999"),
        ("America/Chicago", -62_135_596_800, "0001-01-01 00:00:00.000"),
    ],
)
async def test_a_field_time_at_the_end_of_the_calendar_is_shown(tmp_path, zone, seconds, shown):
    plant = Plant(tmp_path, f'{status_points("A")}[site]\ntimezone = "{zone}"\n')
    plant.station.runtime.receive("rtu", [("A", "ON", seconds * 1_000_000)])
    plant.wait(0)
    async with seated(plant.station, (200, 24), display="AEHIST") as seat:
        await seat.sees(f"field time {shown}")
    assert plant.events("alarm")[0].as_json()["field_time"].startswith(shown[:10])


async def test_the_filter_finds_what_one_person_did():
    station = drill()
    for who in ("ann", "bob"):
        await station.submit(Request(f"note from {who}", who=who))
    async with seated(station, display="AEHIST") as seat:
        await seat.press("f", "shift+tab", "Ann", "enter")
        await seat.sees("who Ann")
        assert "from ann · ann" in seat.text
        assert "from bob · bob" not in seat.text
