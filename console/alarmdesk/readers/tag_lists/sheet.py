"""A tag list in a spreadsheet, or as Kepware exports it."""

import re
from collections import Counter
from pathlib import Path

from alarmdesk.problems import nearest
from alarmdesk.readers.recording.names import fold, listing
from alarmdesk.readers.tables import Records
from alarmdesk.readers.tables.encoding import unusable
from alarmdesk.readers.tables.records import Heads
from alarmdesk.readers.tables.workbook import Sheet
from alarmdesk.readers.tag_lists.builder import Builder
from alarmdesk.readers.tag_lists.headings import LIMIT_WORDS, heading_units, heading_word
from alarmdesk.readers.tag_lists.references import table_named
from alarmdesk.readers.tag_lists.sheet_addresses import settle_addresses
from alarmdesk.readers.tag_lists.sheet_columns import Found
from alarmdesk.readers.tag_lists.tag_list import Cells, TagList, TagOptions

_NUMERIC = (
    *LIMIT_WORDS,
    "limit",
    "deadband",
    "rate",
    "scale",
    "offset",
    "raw_min",
    "raw_max",
    "eng_min",
    "eng_max",
)
_IS_TIMED = re.compile(r"(?:trip_delay|clear_delay|response_time).*")
_IS_SHARE = re.compile(r"(?:low|high|deadband|limit).*")
_OF_ONE_TAG = ("name", "description", "type", "units", "area")  # which a merged cell gives its rows of alarms


def read_sheets(path: Path, heads: Heads, sheets: list[Found], options: TagOptions) -> TagList:
    """Raises BadInput."""
    if not sheets:
        raise unusable(path, "no column names the tags; give --map name=COLUMN")
    headings = [heading for each in sheets for heading in each.header[1]]
    for key, given in options.columns.items():
        is_word = given == "none" or (key == "table" and table_named(given))
        if not is_word and not any(key in each.columns for each in sheets):
            hint = nearest(given, headings) or f"; the columns are {listing(headings)}"
            raise sheets[0].table.error(
                sheets[0].header[0], f'--map {key}: no column is named "{given}"{hint}'
            )
    is_kepware = "respectdatatype" in map(heading_word, headings)
    found = TagList(path, "a Kepware tag export" if is_kepware else "a tag list")
    found.word_order = "low-first" if is_kepware else None
    builder = Builder(found, options)
    for each in sheets:
        _refuse_twins(each, options)
        _read(each, builder, options, is_kepware)
    if read := {each.table.name for each in sheets if isinstance(each.table, Sheet)}:
        others = (table.name for table, rows in heads if rows and isinstance(table, Sheet))
        found.columns_left |= dict.fromkeys(f"the sheet {name}" for name in others if name not in read)
    return found


def _refuse_twins(sheet: Found, options: TagOptions) -> None:
    line, headings = sheet.header
    for key, place in sheet.columns.items():
        twins = [other for other, heading in enumerate(headings) if fold(heading) == fold(headings[place])]
        unread = [other for other in twins if other not in sheet.columns.values()]
        if unread and key not in options.columns:
            numbers = " and ".join(str(each + 1) for each in twins[:6])
            cause = f'columns {numbers} are headed "{headings[place]}"; choose one, as with --map {key}={twins[-1] + 1}'
            raise sheet.table.error(line, cause)


def _read(sheet: Found, builder: Builder, options: TagOptions, is_kepware: bool) -> None:
    (line, headings), columns, found = sheet.header, sheet.columns, builder.found
    keys = {place: key for key, place in columns.items()}
    # If only a few rows are longer than the header, they have a stray separator, which must be told.
    is_longer = sum(len(row) > len(headings) for row in sheet.sample) * 2 >= len(sheet.sample)
    width = max(map(len, [headings, *sheet.sample])) if is_longer else len(headings)
    names = [keys.get(place, f"left_{place}") for place in range(width)]
    if isinstance(sheet.table, Sheet):
        sheet.table.as_shown = True
    records = Records(sheet.table, (line, names), _NUMERIC, "name", options.decimal)
    rows = {at: cells for at, cells in records if cells.get("name") != headings[columns["name"]]}
    units_at = _add_units(sheet, list(rows.values()), records.units)
    filled = {key for cells in rows.values() for key in cells}
    for place, key in enumerate(names):
        heading = "".join(headings[place : place + 1])
        if place in keys or place in units_at:
            found.mapping[units_at.get(place) or key.removeprefix("second_"), heading] = None
        elif heading or key in filled:
            found.columns_left[heading or f"column {place + 1}"] = None
    _complete(list(rows.values()), columns, options, found)
    builder.states_alarms = is_kepware or "alarm_state" in columns or "normal" in columns
    if "address" in columns:
        builder.counting = settle_addresses(
            headings[columns["address"]], list(rows.values()), options.count_from, found
        )
    for at, cells in rows.items():
        given = {key: cell for key, cell in cells.items() if not key.startswith(("left_", "second_"))}
        if is_kepware and fold(given.get("scaling", "none")) == "none":
            given["scaling"] = "off"
        builder.add(builder.row(at, given, records.number))


def _add_units(sheet: Found, rows: list[Cells], units_row: Cells) -> dict[int, str]:
    """Writes a setting's units after it, from a column, the heading or the row below. Returns those columns."""
    headings, used = sheet.header[1], dict[int, str]()
    words = list(map(heading_word, headings))
    for key, place in sheet.columns.items():
        is_timed = _IS_TIMED.fullmatch(key)
        if not is_timed and not _IS_SHARE.fullmatch(key):
            continue
        own = next(
            (at for at, word in enumerate(words) if word in (f"{words[place]}units", f"{words[place]}unit")),
            None,
        )
        used |= {} if own is None else {own: f"{key}'s units"}
        shared = heading_units(headings[place]) or units_row.get(key, "").strip("[]()-")
        for cells in rows:
            units = cells.get(f"left_{own}", shared)
            if cells.get(key, "")[-1:].isdigit() and ":" not in cells[key]:
                if is_timed:
                    cells[key] += units
                elif units.startswith("%"):
                    cells[key] += "%"
    return used


def _complete(rows: list[Cells], columns: dict[str, int], options: TagOptions, found: TagList) -> None:
    """Gives each row what stands elsewhere."""
    table = options.columns.get("table", "none") if "table" not in columns else "none"
    above: Cells = {}
    for cells in rows:
        if "second_type" in cells:
            cells["type"] = f"{cells.get('type', '')} {cells['second_type']}"
        if table != "none":
            cells["table"] = table
        if "name" not in cells and "condition" in cells and "name" in above:
            cells.update({key: above[key] for key in _OF_ONE_TAG if key in above} | cells)
            found.assume("An alarm with no name is one of the tag above it", cells["name"])
        above = cells
    devices = Counter(
        name for name, _ in {(fold(c["name"]), c["device"]) for c in rows if "name" in c and "device" in c}
    )
    for cells in rows:
        if "device" in cells and devices[fold(cells.get("name", ""))] > 1:
            cells["name"] = f"{cells['device']}/{cells['name']}"
            found.assume("A name that several devices have begins with its device's", cells["name"])
