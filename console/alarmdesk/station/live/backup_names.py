"""Matches a station's points with those of a backup, whatever they have been renamed to since."""

import sqlite3
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from alarmdesk.engine.config import PointConfig
from alarmdesk.engine.renaming import Renaming
from alarmdesk.journal import files
from alarmdesk.journal.kept_site import ADOPTED, read_kept_points
from alarmdesk.journal.names import LoggedRename, all_renames, renamings_between
from alarmdesk.journal.saved import SharedRows
from alarmdesk.journal.store import Journal
from alarmdesk.site.renames import find_renames_since_backup, renaming_of


class KnownPoints(NamedTuple):
    """The points that a journal's station last ran, and the renames that led to their names."""

    listed: Mapping[str, PointConfig]
    adopted: Mapping[str, PointConfig]
    renames: list[LoggedRename]


def read_known_points(journal: Journal, rows: SharedRows, path: Path) -> KnownPoints:
    """Raises BadInput, which names `path`."""
    adopted = {point.name.casefold(): point for point in rows.get(ADOPTED) or ()}
    try:
        return KnownPoints(read_kept_points(journal.db), adopted, all_renames(journal))
    except (ValueError, TypeError, sqlite3.Error) as error:
        raise files.Damaged(path, f"its site cannot be read: {error}") from None


def names_in_backup(present: KnownPoints, backup: KnownPoints) -> Renaming:
    """Return the renaming that takes the present points back to the backup's names."""
    old = {**backup.adopted, **backup.listed}
    earlier = {key: point.name for key, point in old.items()}
    for renaming in renamings_between(backup.renames, present.renames):
        earlier = renaming.by_key(earlier)
    earlier = {key: name for key, name in earlier.items() if key != name.casefold()}
    back = renaming_of(find_renames_since_backup(old, present.listed, {}, earlier)).reversed()
    # A newer point may have a name that the backup gives to another. It needs one of its own until the next start.
    newer = (present.listed[key].name for key in back.displaced if key in present.listed)
    return Renaming({**back.names, **{name: f"{name} (new)" for name in newer}})
