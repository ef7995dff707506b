"""Each place that takes a time reads the same spellings, in the forms that it allows."""

from datetime import datetime, time
from zoneinfo import ZoneInfo

import pytest

from alarmdesk.drills.excerpt import read_bound
from alarmdesk.text import ANY_LENGTH, SECOND, TimeForm, format_time, in_zone, parse_moment, parse_time

BERLIN = ZoneInfo("Europe/Berlin")
NOW = in_zone(datetime(2026, 3, 29, 7), BERLIN)  # The clocks went on an hour that night.
EVERY_FORM = ANY_LENGTH | TimeForm.DATE | TimeForm.TIME_OF_DAY


@pytest.mark.parametrize(
    ("typed", "forms", "meanings"),
    [
        ("6:14", EVERY_FORM, [374 * SECOND]),
        ("6:14", TimeForm.TIME_OF_DAY, [time(6, 14)]),
        ("06:14", EVERY_FORM, [time(6, 14), 374 * SECOND]),
        ("25:30", EVERY_FORM, [1530 * SECOND]),
        ("1:02:30.5", ANY_LENGTH, [3_750_500_000]),
        ("20260302", EVERY_FORM, [20_260_302 * SECOND]),
        ("20260302", TimeForm.DATE | TimeForm.DURATION, [datetime(2026, 3, 2)]),
        ("2026-03-02", ANY_LENGTH, []),
        ("1:60", EVERY_FORM, []),
        ("-5m", EVERY_FORM, []),
        ("", EVERY_FORM, []),
    ],
)
def test_a_time_has_the_meanings_that_its_forms_allow(typed, forms, meanings):
    assert [meaning for meaning in parse_time(typed, forms) if meaning is not None] == meanings


@pytest.mark.parametrize(
    ("typed", "moment"),
    [
        ("6:14", "2026-03-29 06:14:00"),
        ("07:00:01", "2026-03-28 07:00:01"),
        ("04:14Z", "2026-03-29 06:14:00"),
        ("8h", "2026-03-28 22:00:00"),
        ("2026-03-02 06:14:02", "2026-03-02 06:14:02"),
    ],
)
def test_a_moment_is_in_the_past_and_in_the_sites_zone(typed, moment):
    assert format_time(parse_moment(typed, NOW, BERLIN), BERLIN) == moment


@pytest.mark.parametrize("typed", ["90", "25:30", "yesterday", "9999d", ""])
def test_what_is_no_moment_is_refused(typed):
    with pytest.raises(ValueError, match="is not a time"):
        parse_moment(typed, NOW, BERLIN)


def test_the_ends_of_an_excerpt():
    typed = ["6:14", "06:14", "90", 90, 1.5, "2026-03-02"]
    assert [read_bound(each) for each in typed] == [
        *(time(6, 14), time(6, 14)),
        *(90 * SECOND, 90 * SECOND, 1_500_000),
        datetime(2026, 3, 2),
    ]
    for wrong in ("soon", "1800-01-01", True, -1):
        with pytest.raises(ValueError, match="give a date and time"):
            read_bound(wrong)
