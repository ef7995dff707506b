"""InTouch's DBDump: a section for each type of tag, under a heading such as `:IOReal`."""

import re
from collections.abc import Callable

from alarmdesk.readers.recording.names import fold, role_word
from alarmdesk.readers.tables import Table
from alarmdesk.readers.tables.records import Heads
from alarmdesk.readers.tables.table import trim
from alarmdesk.readers.tag_lists.builder import Builder
from alarmdesk.readers.tag_lists.row import TagRow
from alarmdesk.readers.tag_lists.tag_list import Cells, TagList, TagOptions

_TYPES = dict.fromkeys(("iodisc", "memorydisc"), "status")
_TYPES |= dict.fromkeys(("ioreal", "ioint", "memoryreal", "memoryint"), "analog")
_SECTIONS = {*_TYPES, "ioaccess", "alarmgroup", "iomsg", "memorymsg"}
_LIMITS = {"LoLo": "low_low", "Lo": "low", "Hi": "high", "HiHi": "high_high"}
_KEYS = {
    "Group": "area",
    "Comment": "description",
    "AlarmComment": "description",
    "OffMsg": "off_label",
    "OnMsg": "on_label",
    "AlarmState": "alarm_state",
    "AlarmPri": "priority",
    "DConversion": "inverted",
    "EngUnits": "units",
    "AlarmValueDeadband": "deadband",
    "MinRaw": "raw_min",
    "MaxRaw": "raw_max",
    "MinEU": "eng_min",
    "MaxEU": "eng_max",
    "Conversion": "scaling",
    "ItemName": "address",
    "AccessName": "device",
    **{f"{word}AlarmValue": key for word, key in _LIMITS.items()},
    **{f"{word}AlarmPri": f"priority_{key}" for word, key in _LIMITS.items()},
}
_KEY_OF = {heading.lower(): key for heading, key in _KEYS.items()}
_SWITCHES = ("alarmstate", "alarmdisable", "alarminhibitor")
_OTHER_ALARMS = {"minordev": "minor deviation", "majordev": "major deviation", "roc": "rate of change"}


def _section(cells: list[str]) -> str | None:
    return role_word(cells[0]) if cells and cells[0].lstrip().startswith(":") else None


def find_dump(heads: Heads) -> Table | None:
    fitting = (
        table
        for table, rows in heads
        if any(len(cells) > 1 and _section(cells) in _SECTIONS for _, cells in rows)
    )
    return next(fitting, None)


def read_dump(table: Table, options: TagOptions) -> TagList:
    found = TagList(table.path, "an InTouch DBDump")
    builder, groups, rows = Builder(found, options), dict[str, str](), []
    section, headings = "", list[str]()
    for line, row in table.rows():
        cells = trim(row)
        if not cells or cells[0].startswith((";", "#", "```")) or (not section and _section(cells) is None):
            continue
        if (begun := _section(cells)) is not None:
            section, headings = begun, cells[1:]
            continue
        if section in _TYPES and (extra := cells[len(headings) + 1 :]):
            # Some versions end a row with a Yes or No that has no heading. Anything else has shifted the cells.
            if set(map(fold, extra)) - {"yes", "no", ""}:
                raise table.error(
                    line, f"this row has {len(cells)} cells but its section has {len(headings) + 1}"
                )
            found.columns_left["a last column with no heading"] = None
        fields = {
            role_word(heading): cell for heading, cell in zip(headings, cells[1:], strict=False) if cell
        }
        if section == "alarmgroup":
            groups[fold(cells[0])] = "/".join(filter(None, (_area(fields, groups), cells[0])))
        elif section in _TYPES:
            rows.append((line, cells[0], section, fields, headings))
        elif section != "ioaccess":
            builder.row(line, {"name": cells[0]}).leave(
                "tag", "a point holds a number or a state, and this is neither", section
            )
    numeric = ("value", "raw", "eu", "deadband")
    numbers = table.numbers(
        lambda: (cell for *_, fields, _ in rows for key, cell in fields.items() if key.endswith(numeric)),
        options.decimal,
    )
    for line, name, section, fields, headings in rows:
        given = {_KEY_OF[key]: cell for key, cell in reversed(fields.items()) if key in _KEY_OF}
        given |= {"name": name, "type": _TYPES[section], "area": _area(fields, groups)}
        _add(
            builder,
            line,
            given,
            fields,
            numbers.read,
            any(role_word(each) == "alarmstate" for each in headings),
        )
    for heading in dict.fromkeys(heading for *_, headings in rows for heading in headings):
        if key := _KEY_OF.get(role_word(heading)):
            found.mapping[key, heading] = None
        elif not role_word(heading).endswith(_SWITCHES):
            found.columns_left[heading] = None
    return found


def _area(fields: Cells, groups: dict[str, str]) -> str:
    group = fields.get("group", "")
    return "" if fold(group) == "$system" else groups.get(fold(group), group)[:1000]


def _add(
    builder: Builder, line: int, given: Cells, fields: Cells, number: Callable[[str], float], is_stated: bool
) -> None:
    given["inverted"] = str(fold(given.get("inverted", "")) == "reverse")
    if given.get("alarm_state", "").lower() in ("on", "off"):  # its labels may say otherwise
        given["alarm_state"] = str(given["alarm_state"].lower() == "on")
    row = builder.row(line, given, number)
    for word, key in _LIMITS.items():
        if fold(fields.get(f"{word.lower()}alarmstate", "on")) not in ("on", "yes"):
            row.given.pop(key, None)
        _switch(row, fields, word.lower(), key)
        if key not in row.given:
            row.given.pop(f"priority_{key}", None)
    _switch(row, fields, "dsc", "alarm_state")
    if is_stated and "alarm_state" not in row.given:
        row.given.pop("priority", None)  # every tag has one
    if wide := re.fullmatch(r"(\d+) ([FL])", row.given.get("address", "")):
        row.given |= {"address": wide[1], "type": "float" if wide[2] == "F" else "long"}
    for word, what in _OTHER_ALARMS.items():
        if fold(fields.get(f"{word}alarmstate", "")) in ("on", "yes"):
            row.leave(what, "this kind of alarm is not carried over", fields.get(f"{word}alarmvalue", ""))
    builder.states_alarms = is_stated
    builder.add(row)


def _switch(row: TagRow, fields: Cells, word: str, key: str) -> None:
    if key in row.given and fields.get(f"{word}alarmdisable") == "1":
        row.leave(key, "the alarm is turned off in the list")
        del row.given[key]
    elif key in row.given and (inhibitor := fields.get(f"{word}alarminhibitor")):
        row.leave(
            "inhibitor", "the alarm is carried over without it; a logic rule can do its work", inhibitor
        )
