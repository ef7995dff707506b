import asyncio
from dataclasses import replace
from datetime import UTC

import pytest

from alarmdesk.analysis.report import Reporter
from alarmdesk.desk.report import Aside
from alarmdesk.testing import console
from alarmdesk.text import SECOND
from alarmdesk_screens.displays.report.charts import report_lines
from alarmdesk_screens.displays.report_alone import ReportApp
from alarmdesk_screens.kit.lines import width_of
from analysis.histories import START, busy_day
from screens.seat import DRILL, drill, seated


def busy():
    reporter = Reporter(UTC)
    reporter.add(busy_day())
    set_aside = (
        Aside("PUMP.3", "", "disabled"),
        Aside(
            "TANK.LEVEL", "", "shelved", "high_high", "ann", "[b]drained[/b]", START, START + 7200 * SECOND
        ),
        Aside("FLOW.1", "", "manual", "4.5 l/s", "bo", since=START),
    )
    return replace(reporter.finish(), title="Northgate", set_aside=set_aside, set_aside_note="")


@pytest.mark.parametrize("size", [(80, 24), (160, 50)], ids=["narrow", "wide"])
def test_story(snap_compare, size):
    app = console(DRILL, 20, display="REPORT")

    async def report(since):
        return busy()

    app.host.desk.report = report
    assert snap_compare(app, terminal_size=size, press=["p"])


async def test_a_drill_is_reported_and_explained():
    async with seated(drill(), display="REPORT") as seat:
        await seat.sees("Busiest 10 min")
        await seat.press("h")
        assert "How each is counted" in seat.text


async def test_keys_work_while_it_counts_and_a_failure_is_shown():
    station, asked, go = drill(), [], asyncio.Event()

    async def report(since):
        asked.append(since)
        await go.wait()
        raise OSError("the disk is gone")

    station.report = report
    async with seated(station, display="REPORT") as seat:
        await seat.press("p", "p")
        await seat.sees("Counting the whole history")
        assert asked == [seat.host.now - 86400 * SECOND, seat.host.now - 7 * 86400 * SECOND, None]
        go.set()
        await seat.sees("the disk is gone")


@pytest.mark.parametrize("width", [40, 60, 80, 121, 122, 200])
def test_no_line_is_wider_than_the_screen(width):
    for report in (busy(), Reporter(UTC).finish()):
        assert max(map(width_of, report_lines(report, UTC, width, 17))) <= width


def test_notes_come_first_and_a_long_list_is_cut():
    def text(**fields):
        lines = report_lines(replace(busy(), **fields), UTC, 80, 20)
        return ["".join(span.text for span in line).strip() for line in lines]

    assert text(notes=("A day is missing.",))[0] == "A day is missing."
    assert text(set_aside=busy().set_aside * 50)[-1].startswith("And 50 more")
    assert text(set_aside=())[-1] == "Nothing."
    assert text(set_aside=None, set_aside_note="No telling.")[-1] == "No telling."


async def test_on_its_own():
    app = ReportApp(busy(), UTC, "log.csv")

    def text():
        return "".join(span.text for line in app.canvases["body"].lines for span in line)

    async with app.run_test(size=(80, 24)) as pilot:
        await pilot.pause()
        assert "Top ten" in text()
        await pilot.press("end")
        assert "Longest stale" in text()
        assert "ann, since 2026-01-01 00:00, until 2026-01-01 02:00: [b]drained[/b]" in text()
        await pilot.press("h")
        assert "clock-aligned" in text()
        await pilot.press("q")
    assert app.return_code == 0
