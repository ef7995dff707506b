from datetime import UTC
from zoneinfo import ZoneInfo

from alarmdesk.analysis import report_output
from alarmdesk.analysis.report import Reporter
from alarmdesk.text import SECOND
from analysis.histories import DAY, START, at, busy_day, in_order, pulses


def made(events, zone=UTC, **period):
    reporter = Reporter(zone)
    for event in in_order(events):
        reporter.add([event])
    return reporter.finish(**period)


def values(report):
    return {measure.key: measure.value for measure in report.measures}


def test_hidden_alarms_are_counted_apart():
    report = made(
        [at(0), at(1, "return"), at(2, "recur"), at(3, point="S", master="P"), at(4, withheld=True)]
    )
    assert (report.alarms, report.suppressed, report.withheld) == (2, 1, 1)
    assert [(each.point, each.alarms) for each in report.masters] == [("P", 1)]


def test_a_flood_starts_above_ten_and_lasts_until_below_five():
    counts = [10, 11, 5, 4, 7, 12, 0, 6]
    events = [at(600 * n + k, point=f"P{k}") for n, alarms in enumerate(counts) for k in range(alarms)]
    report = made(events, end=START + 5999 * SECOND)
    floods = [((f.start - START) // SECOND, f.length // SECOND, f.alarms) for f in report.floods]
    assert floods == [(600, 1200, 16), (3000, 600, 12)]
    assert (values(report)["flood"], report.peak, round(values(report)["rate"], 2)) == (30, 12, 5.5)
    assert report.peaks(5) == ([11, 5, 12, 6, 0], 1200 * SECOND)


def test_intervals_follow_the_local_clock():
    events = [at(290), at(310)]
    assert (made(events).peak, made(events, ZoneInfo("Asia/Kathmandu")).peak) == (2, 1)


def test_chattering_and_fleeting():
    events = pulses("CHATTER", [0, 30, 60, 80, 500], 20) + pulses("SLOW", [0, 30, 61], 2)
    events += pulses("BRIEF", [0, 100], 10) + pulses("LONGER", [0], 11)
    events += [at(0, point="SOUNDS"), at(10, point="SOUNDS", edge=None), at(20, point="SOUNDS", edge=None)]
    report = made(events)
    assert [(each.point, each.times) for each in report.chattering] == [("CHATTER", 4)]
    assert [(each.point, each.times) for each in report.fleeting] == [("BRIEF", 2)]


def test_stale():
    events = [
        *pulses("OVER", [0], DAY + 1),
        *pulses("JUST", [0], DAY),
        at(0, point="ON"),
        at(2 * DAY, "note"),
    ]
    assert [(each.point, each.standing) for each in made(events).stale] == [("ON", True), ("OVER", False)]


def test_time_to_acknowledge_runs_through_a_recurrence():
    events = [at(0), at(1, "return"), at(5, "recur"), at(10, "ack"), at(100), at(130, "ack"), at(140, "ack")]
    report = made([*events, at(0, point="Q", priority=4)])
    assert values(report)["time_to_acknowledge"] == 20
    assert [(p.priority, p.alarms, p.acknowledged) for p in report.priorities] == [(4, 1, 0), (1, 3, 2)]
    assert values(report)["priority_mix"] == 25


def test_what_a_log_cannot_give_is_not_zero():
    found = values(made([at(0, priority=None)._replace(seq=0), at(2 * DAY, priority=None)._replace(seq=0)]))
    unknown = {key for key, value in found.items() if value is None}
    assert unknown == {"fleeting", "stale", "priority_mix", "time_to_acknowledge", "suppressed", "withheld"}
    assert report_output.as_text(made([]), UTC).startswith("There are no events.")


def test_names_stay_text():
    report = made([*busy_day(), *pulses("<script>\x1b[2J", range(0, 9000, 5), 1)])
    page = report_output.as_html(report, UTC, "<b>.csv")
    assert "&lt;script&gt;" in page
    assert "<svg" in page
    assert not any(text in page for text in ("<script", "<b>", "http", "\x1b"))
    assert "\x1b" not in report_output.as_text(report, UTC)
