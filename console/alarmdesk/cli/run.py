"""`alarmdesk run`."""

import traceback
from pathlib import Path
from typing import Annotated

import typer

from alarmdesk import failure_log
from alarmdesk.cli import screen
from alarmdesk.cli.arguments import SiteArgument, find_site
from alarmdesk.cli.collector import collect_briefly, spare_what_lasts
from alarmdesk.cli.event_loop import run_in_loop
from alarmdesk.cli.output import FAILED, BackgroundPrinter, give_up, say_briefly
from alarmdesk.site.secrets import scrub


def run(
    site: SiteArgument,
    headless: Annotated[bool, typer.Option("--headless", help="No screen: print the events.")] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="As --headless, with one JSON event a line.")
    ] = False,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every input, for replay.")
    ] = None,
    horn: screen.HornOption = None,
) -> None:
    """Run a site live."""
    from alarmdesk.cli.operating import Operating
    from alarmdesk.station.live.site import load_live_site
    from alarmdesk.station.live.station import LiveStation
    from alarmdesk.station.live.systemd import Systemd

    systemd = Systemd.take_from_environment()
    site_file = load_live_site(find_site(site))
    on_screen = not (headless or as_json)
    horn_command = screen.horn_command(horn, on_screen)
    if on_screen:
        screen.need_terminal()
        for feed in site_file.feeds:
            if feed.type == "lines" and not (feed.settings.listen or feed.settings.path):
                give_up(
                    f"the feed {feed.name} reads stdin, which the screen needs for its keys; use --headless"
                )
    say_briefly(*site_file.warnings)
    station = LiveStation(site_file, record)
    station.systemd = systemd
    failure_log.keep_in(site_file.state, scrub)
    with BackgroundPrinter(site_file.site.zone, as_json) as printer:
        operating = Operating(station, printer, on_screen, horn_command)
        collect_briefly()
        spare_what_lasts()
        try:
            run_in_loop(operating.run())
        except Exception as error:  # noqa: BLE001 - Python's own report would wait for the terminal
            lines = scrub("".join(traceback.format_exception(error))).splitlines()
            say_briefly(*lines, f"alarmdesk: the station failed.{failure_log.where()}")
            raise typer.Exit(FAILED) from None
    if not station.all_saved:
        say_briefly(f"alarmdesk: the last events could not be saved: {station.runtime.writer.failure}")
        raise typer.Exit(FAILED)
    if operating.screen_failed:
        screen.give_up_on_the_screen()
