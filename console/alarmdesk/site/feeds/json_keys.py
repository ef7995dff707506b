"""The keys of the feeds that read JSON messages."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry

_FIELDS = ("value_field", "quality_field", "time_field")


def code_of(given: object) -> str | None:
    """Give one spelling for 192, 192.0 and "192", and another for true and "True". A list or an object has none."""
    if isinstance(given, float) and given.is_integer():
        given = int(given)
    return str(given).strip().casefold() if isinstance(given, str | int | float) else None


def codes(given: object) -> frozenset[str]:
    found = [code_of(each) for each in (given if isinstance(given, list) else [given])]
    if not found or None in found:
        raise ValueError('list one or more numbers, words, true or false, such as [0, "ok"]')
    return frozenset(code for code in found if code is not None)


JSON_KEYS: dict[str, v.Reader] = {
    **dict.fromkeys(_FIELDS, v.name),
    "good": codes,
    "other_feeds": v.one_of("refuse", "warn", "allow"),
}


@dataclass(frozen=True)
class JsonForm:
    value_field: str = "value"
    quality_field: str = "quality"
    time_field: str = "time"
    good: frozenset[str] = frozenset({"true", "192", "good"})  # as `code_of` spells them
    other_feeds: str = "refuse"  # what becomes of a message that names another feed's point

    @property
    def fields(self) -> tuple[str, str, str]:
        return self.value_field, self.quality_field, self.time_field


def read_json_form(entry: Entry, given: Mapping[str, Any]) -> JsonForm:
    form = JsonForm(**{key: given[key] for key in JSON_KEYS if key in given})
    if len({*form.fields, "point"}) < 4:
        entry.report(
            'value_field, quality_field and time_field must differ from each other, and from "point"'
        )
    return form
