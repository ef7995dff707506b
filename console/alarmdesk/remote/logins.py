"""Who is at the other end of a Unix socket, as the operating system tells it."""

import os
import socket
import struct
from contextlib import suppress
from typing import NamedTuple

from alarmdesk.text import clean

CAN_TELL = hasattr(socket, "SO_PEERCRED")  # Linux
_SO_PEERGROUPS = 59  # which Python does not name


class Login(NamedTuple):
    name: str
    owner: bool  # this process's own user, or root, who could do all that they can in any case
    groups: frozenset[str] = frozenset()


def user_name(uid: int) -> str:
    import pwd  # Windows has none

    try:
        return clean(pwd.getpwuid(uid).pw_name)
    except KeyError:  # a container's user may have no name
        return f"uid {uid}"


def peer_login(connection: socket.socket) -> Login:
    """It may wait on a directory server, so call it in a thread."""
    import grp

    if not CAN_TELL:  # then only the owner's socket is open, and only the owner can reach it
        return Login(user_name(os.geteuid()), True)
    _, uid, gid = struct.unpack("iII", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    name, numbers, groups = user_name(uid), {gid}, set()
    if uid in (0, os.geteuid()):
        return Login(name, True)
    with suppress(OSError):  # those that the process has
        numbers.update(memoryview(connection.getsockopt(socket.SOL_SOCKET, _SO_PEERGROUPS, 1024)).cast("I"))
    with suppress(OSError):  # and those that a new login would have
        numbers.update(os.getgrouplist(name, gid))
    for number in numbers:
        with suppress(KeyError):
            groups.add(grp.getgrgid(number).gr_name)
    return Login(name, False, frozenset(groups))
