"""What asks for the operator's attention anew."""

import pytest

from alarmdesk.desk.views import Request
from kit import status_points
from live.plant import Plant


@pytest.mark.parametrize(
    ("hide", "show"), [("shelve A for=1h reason=r", "unshelve A"), ("disable A", "enable A")]
)
async def test_an_unacknowledged_alarm_that_comes_back_ends_a_silence(tmp_path, hide, show):
    plant = Plant(tmp_path, status_points("A"))
    plant.do("set A ON", "silence", hide)
    assert not (await plant.station.banner()).horn
    plant.do(show)
    assert (await plant.station.banner()).horn


async def test_another_abnormal_state_has_not_been_seen(tmp_path):
    plant = Plant(tmp_path, status_points("M", states=["RUN", "WARN", "STOP"]))
    plant.do("set M WARN")
    seen = (await plant.station.banner()).seen
    plant.do("set M STOP")
    assert "came too late to be seen" in (await plant.station.submit(Request("ack M", seen))).text
    assert (await plant.station.submit(Request("ack M", (await plant.station.banner()).seen))).ok
