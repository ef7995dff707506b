"""Shifts from iCalendar files, in the forms that calendar programs write."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from alarmdesk.callout.calendar_file import LARGEST_FILE, read_shifts
from alarmdesk.problems import BadInput
from alarmdesk.text import to_datetime, to_micros
from callouts.calendars import calendar, event, save

ZONE = ZoneInfo("Europe/Berlin")  # Its clocks go forward on 29 March 2026.
BERLIN, WINDOWS = ";TZID=Europe/Berlin:", ";TZID=W. Europe Standard Time:"
DAY = ("20260310", "20260311")
FORTNIGHTLY = "RRULE:FREQ=WEEKLY;INTERVAL=2"


@pytest.fixture
def shifts(tmp_path):
    def read(text, *titles):
        since, until = (to_micros(datetime(2026, *day, tzinfo=ZONE)) for day in ((3, 1), (4, 10)))
        found = read_shifts(save(tmp_path / "duty.ics", text), titles or ["Ann"], ZONE, since, until)
        return {
            title: [" to ".join(f"{to_datetime(t, ZONE):%m-%d %H}" for t in shift) for shift in each]
            for title, each in found.items()
        }

    return read


@pytest.mark.parametrize("zone", [BERLIN, WINDOWS, ";TZID=Europe/Paris:", ":"])
def test_a_rotation_keeps_its_hour_when_the_clocks_change(shifts, zone):
    text = calendar(event("Ann", f"{zone}20250106T080000", f"{zone}20250113T080000", FORTNIGHTLY))
    assert shifts(text)["Ann"] == ["03-02 08 to 03-09 08", "03-16 08 to 03-23 08", "03-30 08 to 04-06 08"]
    text = calendar(event("Ann", f"{zone}20260309T080000", f"{zone}20260316T080000", FORTNIGHTLY))
    assert shifts(text)["Ann"][1] == "03-23 08 to 03-30 08"


def test_all_day_and_floating_times_are_the_sites_whatever_the_calendars_zone(shifts):
    text = calendar(
        "X-WR-TIMEZONE:Asia/Tokyo",
        event("Ann", "20260329", "20260330"),
        event("Ann", "20260401T060000", "20260401T180000"),
        event("Ann", "20260403T060000Z", "20260403T180000Z"),
    )
    assert shifts(text)["Ann"] == ["03-29 00 to 03-30 00", "04-01 06 to 04-01 18", "04-03 08 to 04-03 20"]


def test_a_holiday_a_swap_and_cancellations(shifts):
    def day(summary, number, *lines):
        return event(
            summary, f"{BERLIN}202603{number}T080000", f"{BERLIN}202603{number}T170000", *lines, uid="a"
        )

    text = calendar(
        day("Ann", 10, "RRULE:FREQ=DAILY;COUNT=6", f"EXDATE{BERLIN}20260311T080000"),
        day("Bob", 12, f"RECURRENCE-ID{BERLIN}20260312T080000"),
        day("Ann", 13, f"RECURRENCE-ID{BERLIN}20260313T080000", "STATUS:CANCELLED"),
        day("Ann", 20, "RECURRENCE-ID:20260314T070000Z"),
        day("Canceled: Ann", 15, f"RECURRENCE-ID{BERLIN}20260315T080000"),
    )
    assert shifts(text, "Ann", "Bob") == {
        "Ann": ["03-10 08 to 03-10 17", "03-20 08 to 03-20 17"],
        "Bob": ["03-12 08 to 03-12 17"],
    }


def test_outlook_gives_the_exceptions_to_all_day_events_a_time(shifts):
    rule = "RRULE:FREQ=WEEKLY;UNTIL=20260322T230000Z;BYDAY=MO"
    text = calendar(
        event("Ann", "20260302", "20260303", rule, f"EXDATE{WINDOWS}20260309T000000", uid="a"),
        event("Bob", "20260316", "20260317", f"RECURRENCE-ID{WINDOWS}20260316T000000", uid="a"),
    )
    assert shifts(text, "Ann", "Bob") == {
        "Ann": ["03-02 00 to 03-03 00", "03-23 00 to 03-24 00"],
        "Bob": ["03-16 00 to 03-17 00"],
    }


def test_each_file_has_its_own_meaning_for_a_zone_that_it_defines(shifts):
    def with_offset(offset):
        rule = f"BEGIN:STANDARD\nDTSTART:16010101T000000\nTZOFFSETFROM:{offset}\nTZOFFSETTO:{offset}\nEND:STANDARD"
        start, end = (f";TZID=Customized Time Zone:20260310T{hour}0000" for hour in (10, 12))
        zone = f"BEGIN:VTIMEZONE\nTZID:Customized Time Zone\n{rule}\nEND:VTIMEZONE"
        return shifts(calendar(zone, event("Ann", start, end)))["Ann"]

    assert [with_offset("+0100"), with_offset("-0500")] == [
        ["03-10 10 to 03-10 12"],
        ["03-10 16 to 03-10 18"],
    ]


def test_spaces_at_the_end_of_a_line_count_only_before_a_fold(shifts):
    text = calendar(event("Call\r\n Ann", *DAY)).replace("\r\n", " \r\n")
    assert shifts(text)["Ann"] == ["03-10 00 to 03-11 00"]


def test_shifts_that_touch_or_overlap_are_one(shifts):
    days = [("20260310", "20260315"), ("20260311", "20260312"), ("20260315", "20260316")]
    assert shifts(calendar(*(event("Ann", *each) for each in days)))["Ann"] == ["03-10 00 to 03-16 00"]


@pytest.mark.parametrize(
    ("summary", "found"),
    [
        ("On call: ANN (nights)", ["Ann"]),
        ("Anna\\, Joann and Ann-Marie", []),
        ("Ann  Lee", ["Ann Lee"]),
        ("Ann Lee/Ann", ["Ann", "Ann Lee"]),
        ("Jo\u0308rg's week", ["Jörg"]),
    ],
)
def test_a_title_counts_as_whole_words_and_not_within_a_longer_one(shifts, summary, found):
    given = shifts(calendar(event(summary, *DAY)), "Ann", "Ann Lee", "Jörg", "*")
    assert [title for title in given if given[title]] == [*found, "*"]


BROKEN = {
    "it is empty": "\n",
    "it is not an iCalendar file": "<html>Sign in</html>",
    "it is cut short": calendar(event("Ann", *DAY))[:-8],
    "it has no events": calendar(),
    "too large": calendar("X-PAD:" + "x" * LARGEST_FILE),
    '"Ann" has a bad DTEND': calendar(event("Ann", DAY[0], "20260231")),
    '"Ann" has a bad EXDATE': calendar(event("Ann", *DAY, FORTNIGHTLY, "EXDATE:soon")),
    '"Ann" has a bad line': calendar(event("Ann", *DAY, "RRULE FREQ=DAILY")),
    '"Ann" has a bad RRULE': calendar(event("Ann", *DAY, "RRULE:FREQ=FORTNIGHTLY")),
    '"Ann" has no DTSTART': calendar("BEGIN:VEVENT\nSUMMARY:Ann\nEND:VEVENT"),
    'unknown time zone "Mars"': calendar(event("Ann", ";TZID=Mars:20260310T080000", "20260311T080000")),
    '"Ann" repeats too often': calendar(event("Ann", *DAY, "RRULE:FREQ=SECONDLY")),
    '"Bob" repeats too often': calendar(event("Bob", *DAY, "RRULE:FREQ=DAILY;INTERVAL=0")),
    "repeat more than 10 times": calendar(event("Ann", *DAY, "RRULE:FREQ=DAILY")),
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_broken_file_is_refused_with_its_cause(shifts, cause, monkeypatch):
    monkeypatch.setattr("alarmdesk.callout.calendar_file.MAX_EVENTS", 10)
    with pytest.raises(BadInput, match=cause):
        shifts(BROKEN[cause])
