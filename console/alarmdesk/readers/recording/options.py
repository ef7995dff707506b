"""What settles a recording that cannot be worked out."""

from dataclasses import dataclass

from alarmdesk.text import SECOND

DEFAULT_START = 1_767_225_600 * SECOND  # 2026-01-01T00:00:00Z


@dataclass(frozen=True)
class RecordingOptions:
    """Each field is a key of `[recording]` and a flag. None leaves it to the reader."""

    time: str | None = None  # a column, or two as "Date+Time"
    end: str | None = None
    point: str | None = None
    value: str | None = None
    quality: str | None = None
    time_format: str | None = None
    day_first: bool | None = None
    every: int | None = None  # microseconds
    decimal: str | None = None  # "." or ","
    sheet: str | None = None
    good_quality: str | None = None  # the codes that mean good, separated by commas
