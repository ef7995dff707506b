"""One operator's night, by keys alone. After `--snapshot-update`, look at the pictures."""

import pytest
from pytest_textual_snapshot import SVGImageExtension, normalize_svg

from screens.seat import seated
from shift.waterworks import CHATTERER, TANK, stormy_night, waterworks


@pytest.mark.parametrize("size", [(80, 24), (160, 50)], ids=["narrow", "wide"])
async def test_shift(tmp_path, snapshot, size, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plant = waterworks(tmp_path)
    stormy_night(plant)
    station, pictures = plant.station, {}
    assert len(station.engine.points) == 202  # with the station's own

    async with seated(station, size) as seat:

        async def step(name, *keys, shows):
            await seat.press(*keys)
            await seat.sees(shows)
            pictures[name] = normalize_svg(seat.app.export_screenshot(simplify=True))

        await step("01-flood", shows="127 over")
        assert [
            line for line in seat.lines if "LEVEL" in line
        ]  # the newest standing alarm is on the first page
        await step("02-areas", "9", shows="FIRST" if size[0] > 80 else "Intake")
        await step("03-sub-areas", "F", "down", "down", "enter", shows="SUB-AREAS")
        await step("04-history", "escape", "F", "right", "E", shows="in Intake")
        await step("05-over", "escape", "1", "O", shows="Enter takes all")
        await step("06-standing", "enter", shows="Acknowledged 191 alarms")
        assert (await station.banner()).unacknowledged == 7

        await step("07-marked", "3", "/int_pump3", "enter", "V", shows="9 marked")
        await step("08-reason", "d", "enter", shows="Give a reason")
        await step("09-out-of-service", "Stator burnt; rewinding", "tab", "3d", "enter", shows="all 9 points")
        await seat.press("enter")
        assert (await station.banner()).disabled == 9

        await seat.press(f":status {TANK}", "enter", "a", "U", "NSecond pump started at 12:10", "enter")
        await step("10-status", shows="Noted on")
        assert (await station.status(TANK)).row.unacknowledged

        await step("11-tune", f":status {CHATTERER}", "enter", "C", "ctrl+n", shows="It chatters")
        await step("12-what-if", "enter", shows="would have been lost")
        await seat.press("y")
        await seat.sees("tuned: clear_delay")
        assert f"{CHATTERER},analog,Filter drive 2 bearing heat,Treatment/Filters,,°C,,,80,,5s" in (
            tmp_path / "points.csv"
        ).read_text(encoding="utf-8")

        await seat.press(":manual TRT_DOSER1_DISCHARGE_FLOW 40", "enter")
        await step(
            "13-handover", "H", "NMains back since 12:10; generator did not start", "enter", shows="Noted"
        )
        await step("14-taken-over", "E", "enter", "end", "TBo", "enter", shows="The operator is now Bo")

    saved = (tmp_path / "handover-20260302-1210.html").read_text(encoding="utf-8")
    assert all(
        text in saved for text in ("Stator burnt", "2026-03-05 12:10", "generator", "clear_delay 0s -&gt; 5s")
    )
    station.close()
    for name, picture in pictures.items():
        assert picture == snapshot(extension_class=SVGImageExtension, name=name)
