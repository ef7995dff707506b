"""dnp3py's master, made patient with a slow line."""

import asyncio
import logging
from collections.abc import Callable, Sequence

from dnp3.application.fragment import ObjectBlock, RequestFragment
from dnp3.datalink.frame import DataLinkFrame
from dnp3.master.config import MasterConfig
from dnp3.master.handler import ResponseInfo
from dnp3.master.master import Master
from dnp3.master.tcp_runner import MasterTcpRunner
from dnp3.transport.reassembler import Reassembler

from alarmdesk.feeds.dnp3.inbox import Inbox
from alarmdesk.site.feeds.dnp3 import Dnp3
from alarmdesk.text import SECOND

logging.getLogger("dnp3").addHandler(logging.NullHandler())
logging.getLogger("dnp3").propagate = False

LARGEST_FRAGMENT = 65_536  # bytes
LONGEST_REPLY = 600.0  # seconds, however steadily it comes
MAX_INTERRUPTIONS = 10  # other messages that may hold up a reply
_FIRST_FRAGMENT = 0x80
_EVENT_GROUPS, _COMMON_TIME_GROUP = (2, 4, 22, 32), 51
_WHOLE_NUMBER_EVENTS = {(32, variation) for variation in (1, 2, 3, 4)}
_WHOLE_NUMBERS = _WHOLE_NUMBER_EVENTS | {(30, variation) for variation in (1, 2, 3, 4)}


class WholeNumberEvents(Exception):
    """A fragment was neither used nor confirmed, so the outstation still has its events."""


class _Master(Master):
    declines_whole_numbers = False

    def _parse_response_objects(self, objects: Sequence[ObjectBlock], info: ResponseInfo) -> None:
        """Hand over one block at a time, since the library does not tell its handler the variations."""
        assert isinstance(self.handler, Inbox)
        forms = [(block.header.group, block.header.variation) for block in objects]
        can_ask_again = info.con and not info.is_unsolicited
        if self.declines_whole_numbers and can_ask_again and _WHOLE_NUMBER_EVENTS.intersection(forms):
            raise WholeNumberEvents
        common_time: list[ObjectBlock] = []  # which the relative times of later blocks count from
        for block, form in zip(objects, forms, strict=True):
            if block.header.group == _COMMON_TIME_GROUP:
                common_time = [block]
                continue
            self.handler.block_is_events = block.header.group in _EVENT_GROUPS
            self.handler.block_is_whole_numbers = form in _WHOLE_NUMBERS
            super()._parse_response_objects([*common_time, block], info)


class Runner(MasterTcpRunner):
    """Its time-out is for each frame of a reply. The library's is for the whole, which a slow line cannot meet."""

    master: _Master

    def __init__(self, settings: Dnp3, inbox: Inbox, heard: Callable[[], None]) -> None:
        config = MasterConfig(settings.master, settings.outstation, LARGEST_FRAGMENT)
        super().__init__(_Master(config, inbox), *settings.connect, LONGEST_REPLY)
        self._patience, self._heard = settings.timeout / SECOND, heard
        self._waiting: asyncio.Timeout | None = None
        self._messages = 0  # that have begun since the request

    async def request(
        self, request: RequestFragment, decline_whole_numbers: bool = False
    ) -> list[ResponseInfo]:
        self._messages, self.master.declines_whole_numbers = 0, decline_whole_numbers
        try:
            async with asyncio.timeout(self._patience) as self._waiting:
                return await super().request(request)
        finally:
            self._waiting = None

    def _consume_frame(self, frame: DataLinkFrame, reassembler: Reassembler) -> bytes | None:
        fragment = super()._consume_frame(frame, reassembler)
        self._messages += bool(fragment and fragment[0] & _FIRST_FRAGMENT)
        config, header = self.master.config, frame.header
        is_ours = frame.user_data and (header.source, header.destination) == (
            config.outstation_address,
            config.address,
        )
        if is_ours and self._messages <= MAX_INTERRUPTIONS and self._waiting and not self._waiting.expired():
            self._waiting.reschedule(asyncio.get_running_loop().time() + self._patience)
            self._heard()
        return fragment
