"""Tells whoever looks at a station that a view may have changed."""

import asyncio
import secrets

from alarmdesk.desk.views import Seen


class Pulse:
    def __init__(self) -> None:
        # The epoch is random, since a count of starts would go back with a restore.
        self.epoch = secrets.randbits(48)
        self.lists_seq = 0  # the last event that the lists have taken in
        self.history_seq = 0  # the last that a search can find, which at a live station is a commit later
        self._changed = asyncio.Event()
        self.watchers = [self._changed]

    @property
    def seen(self) -> Seen:
        return Seen(self.epoch, self.lists_seq)

    def wake(self) -> None:
        for watcher in self.watchers:
            watcher.set()

    async def changed(self) -> None:
        await self._changed.wait()
        self._changed.clear()
