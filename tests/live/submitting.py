"""Gives a live station a command through `submit`, from a test that cannot or does not await it."""

import asyncio
import gc
import pickle
from contextlib import closing, contextmanager
from unittest.mock import patch

from alarmdesk.workers import Worker


class InlineWorker(Worker):
    """Does its jobs in this process. Jobs and results are still pickled, as they are for a real one."""

    async def stream(self, job):
        try:
            items = [_copy(item) for item in _copy(job)()]
        finally:
            gc.enable()  # A job may turn the collector off, since its process would soon be over.
        for item in items:
            yield item

    async def run(self, job):
        return _copy(_copy(job)())


def _copy(value):
    return pickle.loads(pickle.dumps(value))


class CommandLoop(asyncio.SelectorEventLoop):
    """Runs one command while the test's own loop stands still, so that nothing else moves meanwhile.

    Whatever the command starts for good, such as a feed that a reload adds, goes to the test's loop.
    """

    def __init__(self, tests_loop):
        super().__init__()
        self._tests_loop = tests_loop

    def create_task(self, coroutine, **options):
        if coroutine.__qualname__.startswith(("LiveStation.submit", "Commanding.")):
            return super().create_task(coroutine, **options)
        return self._tests_loop.create_task(coroutine, **options)

    def add_reader(self, *args):
        self._tests_loop.add_reader(*args)

    def remove_reader(self, socket):
        return self._tests_loop.remove_reader(socket)


@contextmanager
def _stepping_out_of(loop):
    """Let another loop run on this thread. Another thread would not do, since SQLite's connections belong to this one."""
    task = asyncio.current_task()
    asyncio._leave_task(loop, task)
    asyncio._set_running_loop(None)
    try:
        yield
    finally:
        asyncio._set_running_loop(loop)
        asyncio._enter_task(loop, task)


def submit_and_wait(station, request, by_send):
    tests_loop = asyncio._get_running_loop()
    with patch.object(station.commands, "new_worker", InlineWorker):
        if tests_loop is None:
            with closing(asyncio.new_event_loop()) as loop:
                return loop.run_until_complete(station.submit(request, by_send))
        with closing(CommandLoop(tests_loop)) as loop, _stepping_out_of(tests_loop):
            return loop.run_until_complete(station.submit(request, by_send))
