"""What the drivers for Unix and for Windows share."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from textual.app import App
from textual.driver import Driver
from textual.message import Message

from alarmdesk_screens.kit.terminal.output import Output


class HungUp(Message):
    """The terminal has gone for good."""


class Resumed(Message):
    """The process was stopped, and something else may have drawn on the terminal meanwhile."""


class TerminalDriver(Driver):
    """A driver that never waits for the terminal, and hands all input to `receive` in the order that it came."""

    def __init__(self, app: App[Any], **options: Any) -> None:
        super().__init__(app, **options)
        self.receive: Callable[[Message], object] = app.post_message
        self.output = Output(self.write_and_wait, lambda: self.send_message(HungUp()))

    def write_and_wait(self, text: str) -> None:
        raise NotImplementedError

    def write(self, data: str) -> None:
        self.output.put(data)

    def send_message(self, message: Message) -> None:
        with suppress(RuntimeError):  # The output's thread may outlive the loop.
            self._loop.call_soon_threadsafe(lambda: self.receive(message))

    def close(self) -> None:
        self.output.close()
        super().close()
