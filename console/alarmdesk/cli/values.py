"""`alarmdesk history --values`."""

from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path

from alarmdesk.cli.output import give_up, say, write
from alarmdesk.recorder.archive import Archive
from alarmdesk.recorder.export import export_values, find_points
from alarmdesk.recorder.stretch import stretches, warnings_of
from alarmdesk.site.locate import state_folder


def print_values(
    site: Path, names: Sequence[str], since: int | None, until: int | None, zone: tzinfo, form: str
) -> None:
    found = stretches(Archive(state_folder(site)), since, until, zone)
    try:
        points = find_points(found, names)
    except ValueError as error:
        give_up(f"--point: {error}")
    say(*warnings_of(site, found, since, until, zone))
    for text in export_values(found, points, zone, form):
        if not write(text):
            break
