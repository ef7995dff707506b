"""`alarmdesk init --from`: which kind of file it is, and the flags that go with each."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from alarmdesk.cli import flags
from alarmdesk.cli.log_flags import OWN_FLAGS, log_options, zone_flag
from alarmdesk.cli.output import give_up
from alarmdesk.importing.from_log import from_log
from alarmdesk.importing.from_recording import from_recording
from alarmdesk.importing.from_tags import from_tags
from alarmdesk.importing.imported import Imported
from alarmdesk.importing.kinds import table_kind
from alarmdesk.problems import BadInput, Problem, nearest
from alarmdesk.readers.recording import RecordingOptions
from alarmdesk.readers.tables.records import heading_key
from alarmdesk.readers.tag_lists.headings import HEADINGS
from alarmdesk.readers.tag_lists.opening import read_tag_list
from alarmdesk.readers.tag_lists.tag_list import TagOptions
from alarmdesk.site.points import KEYS


def _columns(pairs: list[str] | None) -> dict[str, str]:
    known, found = {*HEADINGS, *KEYS} - {"feed"}, {}
    for pair in pairs or ():
        key, _, column = pair.partition("=")
        if not column.strip():
            give_up(f'--map: "{pair}" is not such as "high=Alarm limit"')
        if heading_key(key) not in known:
            give_up(f'--map: "{key}" is no key{nearest(heading_key(key), known)}')
        if heading_key(key) in found:
            give_up(f'--map: "{key}" is given twice')
        found[heading_key(key)] = column.strip()
    return found


def import_file(
    source: Path,
    folder: Path,
    options: RecordingOptions,
    params: Mapping[str, Any],
    guesses: Mapping[str, Any],
) -> Imported:
    given = {**params, **guesses}
    options = replace(
        options, **{key: value for key, value in guesses.items() if key in flags.RECORDING_FLAGS}
    )
    zone = zone_flag(given["timezone"]) if given["timezone"] else None
    kind = given["kind"]
    if given["columns"] or given["count_from"] is not None:
        kind = kind or "tags"
    if flag := next((key for key in OWN_FLAGS if params[key] and key != "priority_map"), None):
        if kind not in (None, "log"):
            give_up(f"--{flag.replace('_', '-')} is for an alarm log")
        kind = "log"
    if kind == "tags" or not (kind or options.time or options.every or options.value):
        tags = TagOptions(
            KEYS,
            _columns(given["columns"]),
            given["priority_map"],
            given["count_from"],
            options.decimal,
            options.sheet,
        )
        if found := read_tag_list(source, tags, surely=kind == "tags"):
            return from_tags(found, zone)
    is_log = (kind or table_kind(source, options)) == "log"
    try:
        return (
            from_log(source, log_options(given), zone)
            if is_log
            else from_recording(source, options, zone, folder)
        )
    except BadInput as error:
        if not kind:
            taken = f"taken for {'an alarm log' if is_log else 'a recording'}; --as overrules that"
            error.add_first(Problem(str(source), None, taken, warning=True))
        raise
