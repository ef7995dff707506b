"""Finds a site's state without loading the site, so that a half-edited file cuts nobody off from its station."""

import re
import tomllib
from contextlib import suppress
from datetime import tzinfo
from pathlib import Path
from typing import Any

from alarmdesk.readers.tables import read_text
from alarmdesk.site import values as v
from alarmdesk.site.access import socket_beside
from alarmdesk.site.entries import LARGEST_TOML, path_from


def _setting(text: str, key: str, table: str = "site") -> Any:
    """Read one key. If its table is not valid TOML, each line that sets such a key is tried by itself."""
    lines = re.findall(rf"(?m)^[ \t]*{key}[ \t]*=.*", text)
    if not (lines or re.search(rf"""(?m)^[ \t]*(["']?{table}["']?[ \t]*[.=]|["']{key}["'])""", text)):
        return None
    for candidate in (_table_alone(text, table), *(f"[{table}]\n{line}" for line in lines)):
        with suppress(ValueError, AttributeError, RecursionError):
            return tomllib.loads(candidate).get(table, {}).get(key)
    return None


def _table_alone(text: str, table: str) -> str:
    """Cut a table out of a file, since a large one takes seconds to parse. With no plain header, it is all kept."""
    found = re.findall(rf"(?m)^[ \t]*\[[ \t]*{table}[ \t]*\].*(?:\n(?![ \t]*\[).*)*", text)
    return found[0] if len(found) == 1 else text


def state_folder(site: Path) -> Path:
    given = _setting(read_text(site, LARGEST_TOML), "state")
    return path_from(site, v.text(given)) if isinstance(given, str) else site.with_suffix(".state")


def is_scenario(file: Path) -> bool:
    return bool(
        re.search(r"""(?m)^[ \t]*\[?[ \t]*["']?scenario["']?[ \t]*[\]=.]""", read_text(file, LARGEST_TOML))
    )


def given_name(site: Path) -> str | None:
    """Return the site's name, or None if the file is broken, since a line that gives a name could then be any
    table's.
    """
    with suppress(ValueError, AttributeError, RecursionError):
        name = tomllib.loads(read_text(site, LARGEST_TOML)).get("site", {}).get("name")
        return name if isinstance(name, str) else None
    return None


def shared_socket(site: Path) -> Path | None:
    """Return where the groups in `[access]` reach the station, if the site has that table."""
    text = read_text(site, LARGEST_TOML)
    if not re.search(r"(?m)^[ \t]*(\[\s*access\s*\]|access\s*[=.])", text):
        return None
    given = _setting(text, "socket", "access")
    return path_from(site, v.text(given)) if isinstance(given, str) else socket_beside(state_folder(site))


def machine_zone() -> tzinfo:
    import tzlocal

    try:
        return v.zone(tzlocal.get_localzone_name() or "UTC")
    except (LookupError, ValueError, OSError):
        return v.zone("UTC")


def live_zone(site: Path) -> tzinfo:
    try:
        return v.zone(_setting(read_text(site, LARGEST_TOML), "timezone"))
    except ValueError:
        return machine_zone()
