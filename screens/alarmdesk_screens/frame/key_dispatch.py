"""Gives each key to the dialog, the display or the common keys, unless it was probably not meant."""

from textual import events

from alarmdesk_screens.frame import controls
from alarmdesk_screens.frame.console import Console
from alarmdesk_screens.kit.keys import Key, find_key

QUIT, SILENCE = "ctrl+q", "ctrl+g"  # These work everywhere, even on a display too broken to list its keys.


class KeyDispatch:
    def __init__(self, host: Console) -> None:
        self._host, self._guard, self._answer = host, host.guard, host.answer

    async def paste(self, event: events.Paste) -> None:
        host = self._host
        await (host.dialog.paste(event.text) if host.dialog else host.current.handle_typing(event))

    async def press(self, event: events.Key) -> None:
        host = self._host
        key = None if event.key in (QUIT, SILENCE) else find_key(self._keys(), event)
        acts = event.key == SILENCE or bool(key and (key.acts or key.action == host.silence))
        if not host.still and await self._guard.is_repeat(event.key, acts):
            return
        if event.key == QUIT:
            await host.quit()
        elif event.key == SILENCE:
            await host.silence()
        elif host.dialog:
            await host.dialog.handle_key(event)
        elif (host.past and event.key == "escape") or not await host.current.handle_typing(event):
            self._answer.key_pressed()
            if event.character == "\ufffd":
                self._guard.note_garbled()
            if key and key.acts and (why := self._why_not(event)):
                host.say(f"Nothing done: {why}. Look, then press the key again.", ok=False)
            elif key:
                await key.action()

    def _keys(self) -> list[Key]:
        host = self._host
        return (
            host.dialog.keys() if host.dialog else [*controls.display_keys(host), *controls.common_keys(host)]
        )

    def _why_not(self, action_key: events.Key) -> str:
        host = self._host
        if host.still:
            return ""
        unseen = "" if host.on_terminal is host.current else f"{host.current.name} was not on screen yet"
        return self._guard.why_not(action_key.key) or unseen
