"""A terminal at the far end of a real pty, and of a link that can lag, stall or drop."""

import fcntl
import os
import pty
import re
import select
import struct
import subprocess
import sys
import termios
import threading
import time
from contextlib import contextmanager, suppress

import pyte

from alarmdesk_screens.kit.frames import TIME_TO_SEE
from live.plant import patiently

# A test run under nohup would pass on its own indifference to hang-ups.
HEED_HANG_UPS = "import signal; signal.signal(signal.SIGHUP, signal.SIG_DFL)"
# For `before`, in the tests that wait for a stall to be noticed.
QUICK_STALLS = (
    "from alarmdesk_screens.kit.terminal import app; app.STALLED_AFTER, app.CHECK_INTERVAL = 1, 0.1"
)


class Terminal:
    def __init__(self, command, size, answers):
        self.reading = True  # False: the pty fills, and the program's writes block
        self.delivering = True  # False: its output is taken, but waits in the link
        self.answering = answers
        self.received = bytearray()
        self._delivered, self._open, self._lock = 0, True, threading.Lock()
        self._screen = pyte.Screen(*size)
        self._stream = pyte.ByteStream(self._screen)
        self._text = None  # pyte is slow to make it, so it is kept until the screen changes.
        self._screen.write_process_input, self._answers = self._answer, 0
        self._ours, theirs = pty.openpty()
        self.resize(*size)
        self._modes = termios.tcgetattr(self._ours)
        environment = {key: value for key, value in os.environ.items() if key not in ("LINES", "COLUMNS")}
        # setsid makes the pty its controlling terminal, so that closing it is a real hang-up.
        self.process = subprocess.Popen(
            ["setsid", "--ctty", *map(str, command)],
            stdin=theirs,
            stdout=theirs,
            stderr=theirs,
            env=environment,
        )
        os.close(theirs)
        self._thread = threading.Thread(target=self._read)
        self._thread.start()

    def _answer(self, answer):
        if self.answering:
            self.press(answer)
            self._answers += 1

    def confirm(self):
        """Wait until the console must know that the terminal has what it now shows, and a person has had time to see it."""
        self._exchange_frames()
        seen_at = time.monotonic() + TIME_TO_SEE
        patiently(lambda: time.monotonic() > seen_at)
        self._exchange_frames()

    def _exchange_frames(self):
        before = self._answers
        patiently(lambda: self._answers > before + 2 or self.press("\x00"))  # That key only asks for a frame.

    def _read(self):
        while self._open:
            if select.select([self._ours] if self.reading else [], [], [], 0.01)[0]:
                try:
                    self.received += os.read(self._ours, 65536)
                except OSError:
                    return
            if self.delivering and (data := bytes(self.received[self._delivered :])):
                with self._lock:
                    self._stream.feed(data)
                    self._text = None
                    self._delivered += len(data)

    def is_asked_in_vain(self):
        """Whether the program is repeating a question that waits in the link, as it does once it has stalled."""
        question = rb"\x1b\[2;\dH\x1b\[6n"
        with self._lock:
            received, delivered = bytes(self.received), self._delivered
        repeated = re.search(rb"(%s)\1\Z" % question, received[-40:])
        return bool(repeated) and [repeated[1]] != re.findall(question, received[:delivered])[-1:]

    @property
    def text(self):
        with self._lock:
            if self._text is None:
                self._text = "\n".join(self._screen.display)
            return self._text

    @property
    def restored(self):
        return termios.tcgetattr(self._ours) == self._modes and b"\x1b[?1049l" in self.received

    def sees(self, text):
        try:
            patiently(lambda: text in self.text)
        except AssertionError:
            raise AssertionError(f"{text!r} never came. The screen shows:\n{self.text}") from None

    def press(self, keys):
        with suppress(OSError):
            os.write(self._ours, keys.encode() if isinstance(keys, str) else keys)

    def resize(self, columns, rows):
        with self._lock:
            self._screen.resize(rows, columns)
            self._text = None
        fcntl.ioctl(self._ours, termios.TIOCSWINSZ, struct.pack("HHHH", rows, columns, 0, 0))

    def hang_up(self):
        if self._open:
            self._open = False
            self._thread.join()
            os.close(self._ours)


@contextmanager
def terminal(*args, size=(80, 24), answers=True, before=""):
    """The real command. `before` is Python to run first in its process, to plant a fault."""
    program = f"{HEED_HANG_UPS}\n{before}\nfrom alarmdesk.cli import main\nmain()"
    opened = Terminal([sys.executable, "-c", program, *args], size, answers)
    try:
        yield opened
    finally:
        opened.process.kill()
        opened.process.wait()
        opened.hang_up()
