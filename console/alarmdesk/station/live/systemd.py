"""Tells systemd how a station is doing, in the protocol of sd_notify(3)."""

import os
import socket
import time

from alarmdesk.text import SECOND

LONGEST_PAUSE = 1.0  # seconds between signs of life


class Systemd:
    """With no address, as outside a service, it does nothing."""

    def __init__(self, address: str = "", watchdog: float | None = None) -> None:
        """`watchdog` is the seconds of silence after which systemd restarts the station."""
        self._address = (
            f"\0{address[1:]}" if address.startswith("@") else address
        )  # @ marks an abstract name.
        self._pause = min(watchdog / 4, LONGEST_PAUSE) if watchdog else LONGEST_PAUSE
        self._next_at = 0.0
        self._is_ready = False

    @classmethod
    def take_from_environment(cls) -> "Systemd":
        """Remove systemd's variables, so that no child process speaks for the station."""
        address, watchdog = os.environ.pop("NOTIFY_SOCKET", ""), os.environ.pop("WATCHDOG_USEC", "")
        os.environ.pop("WATCHDOG_PID", None)
        return cls(address, int(watchdog) / SECOND if watchdog.isdecimal() else None)

    def report_alive(self) -> None:
        """The loop that judges calls this at each turn. The first message to get through ends the start."""
        now = time.monotonic()
        if now >= self._next_at and self._send("WATCHDOG=1" if self._is_ready else "READY=1\nWATCHDOG=1"):
            self._is_ready, self._next_at = True, now + self._pause

    def report_stopping(self) -> None:
        """This turns the watchdog off, since the last commit holds up the loop for as long as the disk takes."""
        self._send("STOPPING=1")

    def _send(self, message: str) -> bool:
        """Return whether the message went. It never waits, even if systemd is not reading."""
        if not (self._address and hasattr(socket, "AF_UNIX")):
            return False
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.setblocking(False)
                sender.sendto(message.encode(), self._address)
        except OSError:
            return False
        return True
