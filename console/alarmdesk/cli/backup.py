"""`alarmdesk backup` and `restore`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from alarmdesk.cli.arguments import SiteArgument, find_site
from alarmdesk.cli.output import print_events, write_lines
from alarmdesk.journal import backup as journals
from alarmdesk.site.locate import given_name, live_zone, state_folder
from alarmdesk.station.live.state_folder import lock_state
from alarmdesk.station.requests import login_name
from alarmdesk.text import count


def backup(site: SiteArgument, file: Annotated[Path, typer.Argument(help="A new file.")]) -> None:
    """Copy a site's journal, with its history and state, whether or not the station is running."""
    events = journals.back_up(state_folder(find_site(site)), file)
    write_lines(f"Backed up {count(events, 'event')} and the state to {file}")


def restore(site: SiteArgument, file: Annotated[Path, typer.Argument(help="That `backup` wrote.")]) -> None:
    """Put a backup in place of a stopped site's journal, which is set aside."""
    site = find_site(site)
    folder, zone = state_folder(site), live_zone(site)
    lock = lock_state(folder, site, refusal="a station is running on this state: stop it first")
    try:
        events, aside = journals.restore(
            folder, file, given_name(site), login_name(), time.time_ns() // 1000, zone
        )
    finally:
        lock.release()
    print_events(events, zone, as_json=False)
    if aside:
        write_lines(f"The journal that it replaces is in {aside}")
