"""`tune` on a live site: writes a point's settings into the file that holds it, or changes nothing."""

import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from tomlkit.exceptions import TOMLKitError

from alarmdesk.engine.config import PointConfig, Site
from alarmdesk.engine.events import Refused
from alarmdesk.problems import BadInput
from alarmdesk.readers.tables import read_records
from alarmdesk.readers.tables.encoding import exact_codec
from alarmdesk.readers.tables.opening import is_workbook
from alarmdesk.site import points, rewriting
from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry, Findings, read_toml
from alarmdesk.site.loader import locate_point
from alarmdesk.site.point_text import with_settings_in_list, with_settings_in_toml
from alarmdesk.site.tuning import Settings, as_typed, tuned, tuned_alike


class EditedFile(NamedTuple):
    path: Path
    old: bytes
    new: bytes

    def write(self) -> None:
        """Replace the file, unless it has changed since it was read. Raises Refused."""
        path = self.path.resolve()  # A link stays a link.
        try:
            rewriting.remove_drafts(path)
            draft = rewriting.write_draft(path, self.new)
            try:
                if path.read_bytes() != self.old:
                    raise Refused(f"Not tuned: {self.path} has just changed on disk. Try again")
                rewriting.put_in_place(draft, path)
            finally:
                rewriting.discard(draft)
        except OSError as error:
            raise Refused(f"Not tuned: cannot write {path}: {error.strerror}") from None


def edit_point(site_path: Path, running: PointConfig, settings: Settings) -> EditedFile:
    """Work out the new content of the file that holds a point.

    It reads the whole site, and writes nothing. Raises Refused.
    """
    try:
        site, entry = locate_point(site_path, running.name)
        if entry is None:
            raise Refused(f"Not tuned: no file of the site lists {running.name}")
        if site.find(running.name) != running:
            raise Refused(
                f"Not tuned: {running.name} has been edited in {entry.source.path}. Give `reload` first"
            )
        return _edit(site, entry, running, settings)
    except BadInput as error:
        problem = next(each for each in error.problems if not each.warning)
        raise Refused(f"Not tuned, since the site's files have a fault: {problem}") from None
    except OSError as error:
        raise Refused(f"Not tuned: {error.filename}: {error.strerror}") from None


def _edit(site: Site, entry: Entry, point: PointConfig, settings: Settings) -> EditedFile:
    path, wanted = entry.source.path, tuned(site, point, settings)
    by_hand = ", ".join(f"{key} to {as_typed(value) or 'nothing'}" for key, value in settings.items())
    if is_workbook(path):
        where = f"In row {entry.line()} of {path}, set {by_hand}"
        raise Refused(f"Not tuned: alarmdesk does not write workbooks. {where}; then give `reload`")
    old, is_list = path.read_bytes(), isinstance(entry.place, int)
    others = {key: each.data for key, each in _entries(path, is_list, Findings()).items()}
    own = others.pop(point.name.casefold(), {})
    if "emergency_priority" in own and wanted.emergency_priority != point.emergency_priority:
        settings = {"emergency_priority": wanted.emergency_priority, **settings}
    codec = exact_codec(path, old)
    text = old.decode(*codec)
    mark = "\ufeff" if text.startswith("\ufeff") else ""
    text = text.removeprefix(mark)
    if isinstance(entry.place, int):
        texts: Iterable[str] = with_settings_in_list(
            text, read_records(path, points.KEYS, "name"), entry.place, settings
        )
    else:
        texts = []
        with suppress(TOMLKitError):  # It is stricter than the reader, as about lines that end in a bare CR.
            texts = [with_settings_in_toml(text, entry.place, settings)]
    for edited in texts:
        try:
            new = (mark + edited).encode(*codec)
        except UnicodeEncodeError:
            break
        if _reads_as(new, is_list, site, wanted, others):
            return EditedFile(path, old, new)
    where = f"At {path}:{entry.line()}, set {by_hand}"
    raise Refused(f"Not tuned: the file's layout cannot be edited safely. {where}; then give `reload`")


def _entries(path: Path, is_list: bool, findings: Findings) -> dict[str, Entry]:
    found = points.point_list(path, findings) if is_list else read_toml(path, findings).tables("point")
    return {v.name(entry.data["name"]).casefold(): entry for entry in found}


def _reads_as(data: bytes, is_list: bool, site: Site, wanted: PointConfig, others: Mapping[str, Any]) -> bool:
    """Return whether a file's content gives the wanted point, and all the others as they were."""
    with tempfile.TemporaryDirectory() as folder:
        path, findings = Path(folder, "edited"), Findings()
        path.write_bytes(data)
        try:
            entries = _entries(path, is_list, findings)
            entry = entries.pop(wanted.name.casefold())
            if point := points.read_point(entry):
                points.follow_named_points(entry, point, site.points)
            findings.raise_errors()
        except (BadInput, KeyError):
            return False
    others_now = {key: each.data for key, each in entries.items()}
    return point is not None and tuned_alike(point, wanted) and others_now == others
