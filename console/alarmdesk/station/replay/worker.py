"""The process that plays a live station's record for it, so that its alarms do not wait. `live/past.py` starts it.

It answers a console's calls on one moment of the past, or works out one what-if.
"""

import asyncio
import os
import queue
import sys
import threading
from contextlib import suppress
from pathlib import Path

from alarmdesk.desk.views import Moment
from alarmdesk.problems import BadInput
from alarmdesk.recorder.archive import Archive
from alarmdesk.remote import wire
from alarmdesk.remote.past import PAST_CALLS
from alarmdesk.station import whatif
from alarmdesk.station.replay.moment import MomentStation


def _listen(calls: queue.SimpleQueue[bytes]) -> None:
    """The pipe closes when the station ends, even by a kill, and the work is then for nobody."""
    with open(sys.stdin.fileno(), "rb", closefd=False) as pipe:
        while size := int.from_bytes(pipe.read(4)):
            calls.put(pipe.read(size))
    os._exit(0)


class _Worker:
    def __init__(self, archive: Archive, moment: Moment | None) -> None:
        self._archive, self._moment = archive, moment
        self._station: MomentStation | None = None

    def answer(self, data: bytes) -> wire.Reply:
        try:
            return wire.Reply(wire.raw(self._result(data)))
        except BadInput as error:
            return wire.Reply(error=error.problems[-1].message)
        except Exception as error:  # noqa: BLE001 - the console says what it was
            return wire.Reply(error=wire.reason(error))

    def _result(self, data: bytes) -> object:
        if self._moment is None:
            return whatif.of_latest(self._archive, wire.unpack(data, whatif.Question))
        call = wire.unpack(data, wire.Call)
        if call.name not in PAST_CALLS:
            raise ValueError(wire.OTHER_RELEASE)
        self._station = self._station or MomentStation(self._archive, self._moment)
        args = wire.unpack(call.args, wire.signature(call.name)[0])
        return asyncio.run(getattr(self._station, call.name)(*args))


def main(state: str, *moment: str) -> None:
    with suppress(AttributeError, OSError):  # Windows has no such call
        os.nice(10)
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(calls,), daemon=True).start()
    worker = _Worker(Archive(Path(state)), Moment(*map(int, moment)) if moment else None)
    while True:
        reply = wire.pack(worker.answer(calls.get()))
        sys.stdout.buffer.write(len(reply).to_bytes(4) + reply)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main(*sys.argv[1:])
