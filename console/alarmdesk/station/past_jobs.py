"""What a live station has its workers do with its record. Each job returns a packed `wire.Reply`."""

import asyncio
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from alarmdesk.desk.views import Moment
from alarmdesk.problems import BadInput
from alarmdesk.recorder.archive import Archive
from alarmdesk.remote import wire
from alarmdesk.remote.proxy import VIEW_METHODS
from alarmdesk.station import whatif
from alarmdesk.station.replay.moment import MomentStation


def answer_at(state: Path, moment: Moment, packed_call: bytes) -> bytes:
    """Answer a console's call for a view, as the station stood at a moment."""

    def answer() -> object:
        call = wire.unpack_call(packed_call)
        args = wire.unpack_arguments(call, VIEW_METHODS)
        return asyncio.run(getattr(_station_at(state, moment), call.name)(*args))

    return _reply(answer)


def what_if(state: Path, question: whatif.Question) -> bytes:
    return _reply(lambda: whatif.of_latest(Archive(state), question))


@cache
def _station_at(state: Path, moment: Moment) -> MomentStation:
    return MomentStation(Archive(state), moment)


def _reply(work: Callable[[], object]) -> bytes:
    _lower_priority()
    try:
        return wire.pack(wire.Reply(wire.raw(work())))
    except BadInput as error:
        return wire.pack(wire.Reply(error=error.problems[-1].message))
    except Exception as error:  # noqa: BLE001 - the console says what it was
        return wire.pack(wire.Reply(error=wire.reason(error)))


@cache
def _lower_priority() -> None:
    """Leave the processor to alarms. It is cached to run once, since each call would lower the priority further."""
    with suppress(AttributeError, OSError):  # Windows has no such call.
        os.nice(10)
