"""The `[access]` table: the Unix groups whose members may attach to the station, and their rights."""

import os
from dataclasses import dataclass
from pathlib import Path

from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry

RIGHTS = ("view", "operate", "engineer")  # Each includes those before it.


@dataclass(frozen=True)
class Access:
    socket: Path
    view: tuple[str, ...] = ()
    operate: tuple[str, ...] = ()
    engineer: tuple[str, ...] = ()


def socket_beside(state: Path) -> Path:
    return Path(f"{os.path.abspath(state)}.sock")


def _is_group(name: str) -> bool:
    try:
        import grp

        grp.getgrnam(name)
    except (ImportError, KeyError):
        return False
    return True


def read_access(entry: Entry, state: Path) -> Access:
    given = entry.read({**dict.fromkeys(RIGHTS, v.names), "socket": v.text})
    socket = entry.path_to(given.pop("socket")) if "socket" in given else socket_beside(state)
    if Path(os.path.abspath(socket)).is_relative_to(os.path.abspath(state)):
        entry.report("socket: groups cannot enter the state folder, so give a place outside it", "socket")
    for right, groups in given.items():
        for name in groups:
            if not _is_group(name):  # It is only a warning, since the site may be meant for another machine.
                entry.report(f'{right}: this machine has no group "{name}"', right, warning=True)
    return Access(socket, **given)
