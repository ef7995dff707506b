"""Makes a site of a user's file, by way of the importer for its kind."""

from datetime import tzinfo
from pathlib import Path

from alarmdesk.importing.from_log import from_log
from alarmdesk.importing.from_recording import from_recording
from alarmdesk.importing.from_tags import from_tags
from alarmdesk.importing.imported import Imported
from alarmdesk.importing.kinds import table_kind
from alarmdesk.problems import BadInput, Problem
from alarmdesk.readers.alarm_logs.options import LogOptions
from alarmdesk.readers.recording import RecordingOptions
from alarmdesk.readers.tag_lists.opening import read_tag_list
from alarmdesk.readers.tag_lists.tag_list import TagOptions


def import_file(
    source: Path,
    folder: Path,
    kind: str | None,
    zone: tzinfo | None,
    tags: TagOptions,
    recording: RecordingOptions,
    log: LogOptions,
) -> Imported:
    """`kind` is `tags`, `recording` or `log`, or None to find out. `folder` is where the site will be. Raises BadInput."""
    may_be_tags = kind == "tags" or not (kind or recording.time or recording.every or recording.value)
    if may_be_tags and (tag_list := read_tag_list(source, tags, surely=kind == "tags")):
        return from_tags(tag_list, zone)
    is_log = (kind or table_kind(source, recording)) == "log"
    try:
        return from_log(source, log, zone) if is_log else from_recording(source, recording, zone, folder)
    except BadInput as error:
        if not kind:
            taken = f"taken for {'an alarm log' if is_log else 'a recording'}; --as overrules that"
            error.add_first(Problem(str(source), None, taken, warning=True))
        raise
