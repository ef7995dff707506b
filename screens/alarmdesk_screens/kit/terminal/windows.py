"""Textual's driver for Windows, with our output: selecting text in a console there stops it from reading."""

import sys

from textual.drivers.windows_driver import WindowsDriver as TextualDriver

from alarmdesk_screens.kit.terminal.driver import TerminalDriver

CHUNK = 8192  # Python can spoil a write to a console of more characters than this.


class WindowsDriver(TerminalDriver, TextualDriver):
    def write_and_wait(self, text: str) -> None:
        assert sys.__stdout__
        for start in range(0, len(text), CHUNK):
            sys.__stdout__.write(text[start : start + CHUNK])
            sys.__stdout__.flush()

    def close(self) -> None:
        # The console must still take escape sequences when the last of them are written.
        self.output.then(lambda: TextualDriver.close(self))
        self.output.close()
