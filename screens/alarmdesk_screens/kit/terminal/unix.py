"""Our driver for Unix. Textual's own dies of a byte that is not UTF-8, and starts twice over at a hang-up."""

import asyncio
import os
import select
import shutil
import signal
import sys
import termios
import threading
import tty
from contextlib import suppress
from time import monotonic
from typing import Any

from textual import constants, events
from textual.app import App
from textual.geometry import Size

from alarmdesk_screens.kit.terminal.driver import HungUp, Resumed, TerminalDriver
from alarmdesk_screens.kit.terminal.keyboard import ESCAPE_WAIT, Keyboard

KEYS, SCREEN = 0, 2  # file descriptors
MAX_QUEUED = 500  # While the app has more messages than this waiting, the terminal is not read.

# These modes are the other screen, four kinds of mouse report, focus reports, and marked pastes.
_MODES = (1049, 1000, 1003, 1015, 1006, 1004, 2004)
_HIDE_CURSOR_AND_WRAP, _SHOW_CURSOR_AND_WRAP = "\x1b[?25l\x1b[?7l", "\x1b[?25h\x1b[?7h"
_KITTY_KEYS, _PLAIN_KEYS = "\x1b[>25u", "\x1b[<u"
_ASK_FOR_SYNCHRONIZED_OUTPUT = "\x1b[?2026$p"
_STOPPING_SIGNALS = (signal.SIGTSTP, signal.SIGTTIN, signal.SIGTTOU)


class UnixDriver(TerminalDriver):
    """Puts the terminal in raw mode, reads it in the event loop, and puts it back as it was."""

    def __init__(self, app: App[Any], **options: Any) -> None:
        super().__init__(app, **options)
        self._keyboard = Keyboard()
        self._signals: list[signal.Signals] = []  # It has handlers for these.
        self._modes_before: list[Any] | None = None
        self._next_poll: asyncio.TimerHandle | None = None
        self._encoding = sys.__stderr__.encoding if sys.__stderr__ else "utf-8"

    def write_and_wait(self, text: str) -> None:
        # This does not go through sys.stderr, whose lock would hold up the exit.
        data = memoryview(text.encode(self._encoding, "backslashreplace"))
        while data:
            try:
                data = data[os.write(SCREEN, data) :]
            except BlockingIOError:
                select.select([], [SCREEN], [])

    def start_application_mode(self) -> None:
        with suppress(termios.error):
            self._modes_before = termios.tcgetattr(KEYS)
        self._make_raw()
        for number in _STOPPING_SIGNALS:  # The terminal must not stop a station.
            signal.signal(number, signal.SIG_IGN)
        self._signals = [signal.SIGWINCH, signal.SIGCONT]
        for number in (signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) == signal.SIG_DFL:  # A live station has its own way to stop.
                self._signals.append(number)
                self._loop.add_signal_handler(number, self._die, number)
        self._loop.add_signal_handler(signal.SIGWINCH, self._resized)
        self._loop.add_signal_handler(signal.SIGCONT, self._resumed)
        self.write("".join(f"\x1b[?{mode}h" for mode in _MODES) + _HIDE_CURSOR_AND_WRAP)
        if not constants.DISABLE_KITTY_KEY:
            self.write(_KITTY_KEYS)
        if os.environ.get("TERM_PROGRAM") != "Apple_Terminal":  # That one prints the question's last letter.
            self.write(_ASK_FOR_SYNCHRONIZED_OUTPUT)
        self._resized()
        self._poll()

    def disable_input(self) -> None:
        self._loop.remove_reader(KEYS)
        if self._next_poll:
            self._next_poll.cancel()

    def stop_application_mode(self) -> None:
        self.disable_input()
        for number in self._signals:
            self._loop.remove_signal_handler(number)
        self.write(_PLAIN_KEYS + "".join(f"\x1b[?{mode}l" for mode in _MODES[::-1]) + _SHOW_CURSOR_AND_WRAP)
        if self._modes_before:
            with suppress(termios.error):
                termios.tcflush(KEYS, termios.TCIFLUSH)
                termios.tcsetattr(KEYS, termios.TCSANOW, self._modes_before)

    def _die(self, number: signal.Signals) -> None:
        """Put the terminal back and then die of the signal, so that no dead screen is left that says LIVE."""
        written = threading.Event()
        self.stop_application_mode()
        self.output.then(written.set)
        written.wait(1)
        os.kill(os.getpid(), number)

    def _make_raw(self) -> None:
        with suppress(termios.error):  # The terminal has hung up, which the next read finds.
            modes = termios.tcgetattr(KEYS)
            modes[tty.IFLAG] &= ~(
                termios.IXON | termios.IXOFF | termios.ICRNL | termios.INLCR | termios.IGNCR
            )
            modes[tty.LFLAG] &= ~(termios.ECHO | termios.ICANON | termios.IEXTEN | termios.ISIG)
            # A read never waits, even if another program has taken the bytes first.
            modes[tty.CC][termios.VMIN] = modes[tty.CC][termios.VTIME] = 0
            termios.tcsetattr(KEYS, termios.TCSANOW, modes)

    def _resized(self) -> None:
        size = Size(*shutil.get_terminal_size())
        self.send_message(events.Resize(size, size))

    def _resumed(self) -> None:
        self._make_raw()
        self.send_message(Resumed())

    def _read(self) -> None:
        try:
            data = os.read(KEYS, 1024)
        except BlockingIOError:
            return
        except OSError:
            data = None
        if data is None or not (data or os.isatty(KEYS)):
            self.disable_input()
            self.send_message(HungUp())
        elif data:
            for message in self._keyboard.feed(data, monotonic()):
                self.process_message(message)
            self._poll()

    def _poll(self) -> None:
        """Go on reading unless the app is behind. Poll again soon if it is, or if the keyboard is waiting for a time-out."""
        if self._next_poll:
            self._next_poll.cancel()
        behind = self._app.message_queue_size > MAX_QUEUED
        if behind:
            self._loop.remove_reader(KEYS)
        else:
            self._loop.add_reader(KEYS, self._read)
            for message in self._keyboard.tick(monotonic()):
                self.process_message(message)
        if behind or self._keyboard.waiting:
            self._next_poll = self._loop.call_later(ESCAPE_WAIT / 2, self._poll)
