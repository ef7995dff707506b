"""`alarmdesk history --values`."""

from collections.abc import Sequence
from contextlib import closing
from datetime import tzinfo
from pathlib import Path

from alarmdesk.cli.output import give_up, say, write
from alarmdesk.journal import files
from alarmdesk.journal.names import Name, names_of
from alarmdesk.problems import BadInput
from alarmdesk.recorder.archive import Archive
from alarmdesk.recorder.export import export_values, find_points
from alarmdesk.recorder.stretch import stretches, warnings_of
from alarmdesk.site.locate import state_folder
from alarmdesk.text import clean


def print_values(
    site: Path, names: Sequence[str], since: int | None, until: int | None, zone: tzinfo, form: str
) -> None:
    found = stretches(Archive(state_folder(site)), since, until, zone)
    try:
        points = find_points(found, _all_names(state_folder(site), names))
    except ValueError as error:
        give_up(f"--point: {error}")
    say(*warnings_of(site, found, since, until, zone))
    for text in export_values(found, points, zone, form):
        if not write(text):
            break


def _all_names(state: Path, names: Sequence[str]) -> dict[str, list[Name]]:
    try:
        with closing(files.open_to_read(state)) as journal:
            return {name: names_of(journal, clean(name)) for name in names}
    except BadInput:  # The record can be read without its journal.
        return {name: [Name(name)] for name in names}
