"""`alarmdesk gem-ids`."""

from pathlib import Path
from typing import Annotated

import typer

from alarmdesk.cli.output import give_up, write
from alarmdesk.drills import starter
from alarmdesk.engine.engine import Engine
from alarmdesk.gem.alarms import fresh_view
from alarmdesk.gem.id_list import COLUMNS, id_rows
from alarmdesk.journal.export import escape_formula
from alarmdesk.site.loader import load_site


def gem_ids(file: Annotated[Path, typer.Argument(metavar="SITE")]) -> None:
    """Print the ALIDs, CEIDs and VIDs for a GEM host, as CSV."""
    loaded = load_site(file)
    if loaded.gem is None:
        give_up(f"{file} has no [gem] table")
    rows = id_rows(fresh_view(Engine(loaded.site, 0), loaded.gem))
    write(starter.csv_text([COLUMNS, *([escape_formula(cell) for cell in row] for row in rows)]))
