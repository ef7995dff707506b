import asyncio

import pytest

from alarmdesk.site.gem import GemConfig, Hsms
from alarmdesk.testing import console
from gem.wire import Wire
from kit import free_port, status_points, write
from screens.seat import Seat, drill, seated

SITE = (
    status_points("DRY.PUMP", description="Dry pump", alid=5001, category=5, priority=4)
    + status_points("LID", description="Chamber lid [/] interlock", alid=2001, category=2)
    + status_points("CHILLER", description="Chiller", alid=2002)
    + '[scenario]\nscript = "5 set DRY.PUMP ON"'
)


@pytest.mark.parametrize("size", [(80, 24), (160, 50)], ids=["narrow", "wide"])
def test_story(snap_compare, tmp_path, size):
    app, port = console(write(tmp_path / "etcher.toml", SITE), 0, display="GEM"), free_port()
    station = app.host.desk
    station.report_to_host(GemConfig(Hsms(("127.0.0.1", port), passive=True)))
    station.equipment.view.config = GemConfig(Hsms(("127.0.0.1", 5000), passive=True))  # only as it is shown
    kept = []

    async def play(pilot):
        kept.append(asyncio.create_task(station.equipment.endpoint.run()))
        kept.append(host := await (await Wire.to(port)).select())
        await host.ask(5, 3, "0102 210180 a902 1389")
        await host.ask(2, 37, f"0102 250101 0101 b104 {105001:08x}")
        station.play_to(6)
        assert [(await host.take())[:2] for _ in range(2)] == [(5, 1), (6, 11)]
        await host.ask(5, 7)
        station.pulse.wake()
        await Seat(pilot).sees("S5F8")

    assert snap_compare(app, terminal_size=size, run_before=play)


async def test_a_site_without_gem_says_so():
    async with seated(drill(), display="GEM") as seat:
        await seat.press("down", "T", "escape")
        assert "No GEM link" in seat.text
