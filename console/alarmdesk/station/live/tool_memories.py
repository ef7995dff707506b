"""Keeps what each GEM feed has learnt of its tool with the station's state."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

from alarmdesk.engine.engine import Step
from alarmdesk.journal.saved import RowKey, SharedRows
from alarmdesk.site.feeds import AnyFeed
from alarmdesk.site.feeds.gem import Gem, ToolMemory
from alarmdesk.station.live.runtime import Runtime

# They go by the tool's address, so that a renamed feed keeps its own and another tool starts afresh.
MEMORIES = RowKey("gem.tools", dict[str, ToolMemory])


class ToolMemories:
    def __init__(self, runtime: Runtime, saved: SharedRows) -> None:
        self._runtime = runtime
        self._saved = saved.get(MEMORIES) or {}
        self._memories = deepcopy(self._saved)
        runtime.before_commit.append(self._save_if_changed)

    def give_to(self, feeds: Sequence[AnyFeed]) -> list[AnyFeed]:
        """Return the feeds, each GEM one with its tool's memory."""
        return [self._with_memory(feed) if isinstance(feed.settings, Gem) else feed for feed in feeds]

    def _with_memory(self, feed: AnyFeed) -> AnyFeed:
        memory = self._memories.setdefault("{}:{}".format(*feed.settings.hsms.address), ToolMemory())
        return replace(feed, settings=replace(feed.settings, memory=memory))

    def _save_if_changed(self, _: Step) -> None:
        if self._memories != self._saved:
            self._saved = deepcopy(self._memories)
            self._runtime.put(MEMORIES, lambda: self._saved)
