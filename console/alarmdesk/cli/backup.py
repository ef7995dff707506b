"""`alarmdesk backup` and `restore`."""

import os
import time
from pathlib import Path
from typing import Annotated

import typer

from alarmdesk.cli.arguments import SiteArgument, find_site
from alarmdesk.cli.output import give_up, print_events, say, write_lines
from alarmdesk.journal.backup import back_up
from alarmdesk.site.locate import live_zone, state_folder
from alarmdesk.station.live import restoring
from alarmdesk.station.live.backup_folder import SITE_FILES, back_up_into
from alarmdesk.station.live.state_folder import lock_state
from alarmdesk.station.requests import login_name
from alarmdesk.text import count


def backup(
    site: SiteArgument,
    # This is text, since a Path would drop the slash at its end.
    to: Annotated[
        str, typer.Argument(help="A folder, such as north/; or a new file, for the journal alone.")
    ],
) -> None:
    """Copy a site's journal, record and files, whether or not the station is running."""
    site = find_site(site)
    if os.path.isdir(to) or to.endswith(("/", os.sep)):
        events, warnings = back_up_into(site, Path(to))
        say(*warnings)
        write_lines(
            f"Backed up {count(events, 'event')}, the state, the record and the site's files to {to}",
            "Files of passwords, keys and certificates are left out",
        )
    else:
        events = back_up(state_folder(site), Path(to))
        write_lines(
            f"Backed up {count(events, 'event')} and the state to {to}",
            "The record and the site's files are left out. To take them too, give a folder: a name that ends in /",
        )


def restore(
    site: SiteArgument, backup: Annotated[Path, typer.Argument(help="A folder or file that `backup` wrote.")]
) -> None:
    """Put a backup in place of a stopped site's journal, which is set aside."""
    site, site_files = find_site(site), backup / SITE_FILES
    if site_files.is_dir() and not site.exists():
        give_up(f"there is no file {site}: first copy the site's files from {site_files}")
    folder, zone = state_folder(site), live_zone(site)
    lock = lock_state(folder, site, refusal="a station is running on this state: stop it first")
    try:
        events, aside, warnings = restoring.restore(
            site, folder, backup, login_name(), time.time_ns() // 1000, zone
        )
    finally:
        lock.release()
    say(*warnings)
    print_events(events, zone, as_json=False)
    if aside:
        write_lines(f"What it replaces is in {aside}")
    if site_files.is_dir():
        write_lines(f"The site's files are left as they are. The backup's are in {site_files}")
