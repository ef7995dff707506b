"""Finds a site's state without loading the site, so that a half-edited file cuts nobody off from its station."""

import re
import tomllib
from contextlib import suppress
from datetime import tzinfo
from pathlib import Path
from typing import Any

from alarmdesk.site import values as v
from alarmdesk.site.entries import LARGEST_TOML
from alarmdesk.tables import read_text


def _setting(text: str, key: str) -> Any:
    for candidate in (text, *(f"[site]\n{line}" for line in re.findall(rf"(?m)^\s*{key}\s*=.*", text))):
        with suppress(ValueError, AttributeError, RecursionError):
            return tomllib.loads(candidate).get("site", {}).get(key)
    return None


def state_folder(site: Path) -> Path:
    text = read_text(site, LARGEST_TOML)
    given = _setting(text, "state") if re.search(r"\bstate\b", text) else None
    return site.parent / v.text(given) if isinstance(given, str) else site.with_suffix(".state")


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
