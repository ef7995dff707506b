"""Whether a table that is no tag list is an alarm log, a recording, or neither."""

from contextlib import suppress
from pathlib import Path

from alarmdesk.problems import BadInput, Problem
from alarmdesk.readers.alarm_logs.headings import HEADINGS, is_heading, state_codes
from alarmdesk.readers.alarm_logs.words import ACKS, RETURNS, condition_in, severity_in, words_of
from alarmdesk.readers.recording import RecordingOptions
from alarmdesk.readers.recording.header import Header, find_header
from alarmdesk.readers.recording.labels import is_label
from alarmdesk.readers.recording.layout import find_layout
from alarmdesk.readers.recording.names import has_role, listing, role_word
from alarmdesk.readers.recording.times import number_kind, time_kind
from alarmdesk.readers.tables import Table, open_table
from alarmdesk.readers.tables.numbers import is_number

# A recorded point may well be ON, OK or in ALARM, but it is not RTN.
_ALSO_OF_RECORDINGS = {"on", "off", "ok", "normal", "out", "clear", "going"}
_ONLY_OF_LOGS = (
    RETURNS | ACKS | {"alm", "unack", "raised", "cfn", "gekommen", "occurred"}
) - _ALSO_OF_RECORDINGS


def table_kind(path: Path, options: RecordingOptions) -> str:
    """Return "log" or "recording". Raises BadInput for a table that is neither."""
    table = open_table(path, options.sheet)
    table.stray_quotes = set()
    header = find_header(table, is_heading)
    if _is_log(table, header, options):
        return "log"
    if not (options.every or options.time or _has_times(header) or _is_numbers(header)):
        message = (
            "this is no tag list, recording or alarm log that is known: no column is headed as tags' names, and "
            f"none holds times. The columns are {listing(header.names)}. For a tag list, give --map name=COLUMN; "
            "for a recording, --time or --every"
        )
        raise BadInput(Problem(str(path), header.line, message))
    return "recording"


def _cells(header: Header, place: int) -> list[str]:
    return [row[place] for row in header.sample if row[place]]


def _has_times(header: Header) -> bool:
    first = header.sample[0]
    return (
        any(has_role(name, "time") for name in header.names)
        or any(map(time_kind, first))
        or bool(number_kind(first[0]))
    )


def _is_numbers(header: Header) -> bool:
    """Return whether the table is mostly numbers, with no column of names such as a tag list would have."""
    columns = [_cells(header, place) for place in range(len(header.names))]
    texts = [cells for cells in columns if sum(map(is_number, cells[:20])) * 2 < len(cells[:20])]
    return len(texts) < sum(map(bool, columns)) and all(len(set(cells)) * 2 <= len(cells) for cells in texts)


def _is_sampled(header: Header, point: int, states: list[int]) -> bool:
    """Return whether the rows look like samples.

    A recording may give a state beside each value, but the same one again and again.
    """
    values = [p for p, name in enumerate(header.names) if has_role(name, "value") and p not in states]
    if not any(
        sum(is_number(row[p]) for row in header.sample) * 10 >= len(header.sample) * 9 for p in values
    ):
        return False
    if not states:
        return len({row[values[0]] for row in header.sample}) > 2

    def repeats(state: int) -> int:
        last: dict[str, str] = {}
        found = 0
        for row in header.sample:
            if row[state] and last.get(row[point]) == row[state]:
                found += 1
            last[row[point]] = row[state]
        return found

    return min(map(repeats, states)) * 3 > len(header.sample)


def _is_log(table: Table, header: Header, options: RecordingOptions) -> bool:
    names = header.names

    def headed(*roles: str) -> list[int]:
        return [p for p, name in enumerate(names) if any(role_word(name) in HEADINGS[role] for role in roles)]

    def is_text(place: int) -> bool:
        return not all(is_number(cell) or time_kind(cell) for cell in _cells(header, place)[:20])

    naming = headed("point", "message") or [
        p for p, name in enumerate(names) if role_word(name).endswith(("text", "label"))
    ]
    if not naming or options.value or options.every or options.quality or options.good_quality:
        return False
    if _is_sampled(header, naming[0], headed("state")):
        return False
    for place in headed("state"):
        cells = _cells(header, place)
        log_words = sum(
            bool(_ONLY_OF_LOGS.intersection(words_of(c)) or condition_in(c) or severity_in(c)) for c in cells
        )
        is_shared = any(map(is_text, naming)) and log_words * 5 >= len(cells) > 0
        if state_codes(names[place], cells, names) or is_shared:
            return True
    if any(role_word(names[place]) != "severity" or is_text(place) for place in headed("priority")):
        return True
    with suppress(BadInput):
        layout = find_layout(table, options, lambda _: False)
        if layout.shape == "intervals" or any(has_role(names[p], "value") for p in layout.value):
            return False
    for place in (p for p, name in enumerate(names) if role_word(name).endswith(("text", "message"))):
        if sum(" " in cell for cell in _cells(header, place)) * 10 >= len(header.sample) * 9:
            return True
    # What is left is a log if it has a column of ends, or has words with nothing measured beside them.
    others = (
        p
        for p, name in enumerate(names)
        if p not in headed("class") + naming and not is_label(name) and role_word(name) != "number"
    )
    is_measured = any(not is_text(p) and any(map(is_number, _cells(header, p))) for p in others)
    has_end = any(time_kind(cell) for place in headed("end") for cell in _cells(header, place))
    return has_end or (any(map(is_text, naming)) and not is_measured)
