"""Who is at the other end of a Unix socket, as the operating system tells it."""

import os
import socket
import struct
from contextlib import suppress
from typing import NamedTuple

from alarmdesk.text import clean

CAN_TELL = hasattr(socket, "SO_PEERCRED")  # Only Linux says who the peer is.
_SO_PEERGROUPS = 59  # Python has no name for this option.


class Login(NamedTuple):
    name: str
    owner: bool  # whether it is this process's own user, or root, who could do as much in any case
    groups: frozenset[str] = frozenset()


def user_name(uid: int) -> str:
    import pwd  # Windows has no such module.

    try:
        return clean(pwd.getpwuid(uid).pw_name)
    except KeyError:  # A container's user may have no name.
        return f"uid {uid}"


def peer_login(connection: socket.socket) -> Login:
    """This may wait on a directory server, so call it in a thread."""
    import grp

    if not CAN_TELL:  # Then only the owner's socket is open, and only the owner can reach it.
        return Login(user_name(os.geteuid()), True)
    _, uid, gid = struct.unpack("iII", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    name = user_name(uid)
    if uid in (0, os.geteuid()):
        return Login(name, True)
    # The groups are those that the peer's process has, and those that a new login would have.
    group_ids, groups = {gid}, set()
    with suppress(OSError):
        group_ids.update(memoryview(connection.getsockopt(socket.SOL_SOCKET, _SO_PEERGROUPS, 1024)).cast("I"))
    with suppress(OSError):
        group_ids.update(os.getgrouplist(name, gid))
    for group_id in group_ids:
        with suppress(KeyError):
            groups.add(grp.getgrgid(group_id).gr_name)
    return Login(name, False, frozenset(groups))
