"""Gives each key to the dialog, the display or the common keys, unless it was probably not meant."""

from textual import events

from alarmdesk_screens.frame import controls
from alarmdesk_screens.frame.console import Console
from alarmdesk_screens.kit.dialogs import Dialog
from alarmdesk_screens.kit.keys import Key, find_key

QUIT, SILENCE = "ctrl+q", "ctrl+g"  # These work everywhere, even on a display too broken to list its keys.


class KeyDispatch:
    def __init__(self, console: Console) -> None:
        self._console = console

    async def paste(self, event: events.Paste) -> None:
        console = self._console
        if console.dialog:
            await console.dialog.paste(event.text)
        else:
            await console.current.handle_typing(event)

    async def press(self, event: events.Key) -> None:
        console, dialog = self._console, self._console.dialog
        key = None if event.key in (QUIT, SILENCE) else find_key(self._keys(), event)
        acts = event.key == SILENCE or (key is not None and (key.acts or key.action == console.silence))
        if not console.still and await console.guard.is_repeat(event.key, acts):
            return
        if event.key == QUIT:
            await console.quit()
        elif event.key == SILENCE:
            await console.silence()
        elif console.dialog is not dialog:
            return  # Background work opened a box while the guard waited, so `key` belongs to what is behind it.
        elif dialog:
            await self._press_in_dialog(dialog, key, event)
        else:
            await self._press_on_display(key, event)

    def _keys(self) -> list[Key]:
        console = self._console
        if console.dialog:
            return console.dialog.keys()
        return [*controls.display_keys(console), *controls.common_keys(console)]

    async def _press_in_dialog(self, dialog: Dialog, key: Key | None, event: events.Key) -> None:
        if key is None:
            await dialog.type(event)
        elif key.acts and dialog.frames.latest is None and not self._console.still:
            self._console.say("Nothing done: this box was not on the screen yet.", ok=False)
        else:
            await key.action()

    async def _press_on_display(self, key: Key | None, event: events.Key) -> None:
        console = self._console
        leaves_past = console.past and event.key == "escape"
        if not leaves_past and await console.current.handle_typing(event):
            return
        console.answer.key_pressed()
        if event.character == "\ufffd":
            console.guard.note_garbled()
        if key and key.acts and (why := self._why_not_act(event)):
            console.say(f"Nothing done: {why}. Look, then press the key again.", ok=False)
        elif key:
            await key.action()

    def _why_not_act(self, event: events.Key) -> str:
        console = self._console
        if console.still:
            return ""
        if why := console.guard.why_not(event.key):
            return why
        return (
            "" if console.on_terminal is console.current else f"{console.current.name} was not on screen yet"
        )
