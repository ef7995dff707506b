"""Runs a live station's long jobs in other processes, so that alarms wait neither for them nor for their disk.

A thread would not do: beside a busy one, SQLite and the screen wait for the interpreter's lock at every call.
A job is a module's function and its arguments. They, and what comes back, must be things that can be pickled.
"""

import asyncio
import os
import pickle
import queue
import signal
import sqlite3
import subprocess
import sys
import threading
from collections.abc import AsyncGenerator, Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import aclosing, suppress
from enum import Enum, auto
from functools import partial
from typing import IO, Any, Self, TypeVar, cast

from alarmdesk.engine.events import Refused
from alarmdesk.problems import BadInput

DEADLINE = 600.0  # seconds that a job may take over its result, or over each item of a stream

Result = TypeVar("Result")


class WorkerFailed(Exception):
    """A job has no result, for a reason that is not its input's fault. The text says why."""


class _Reply(Enum):
    ITEM = auto()
    ERROR = auto()
    END = auto()


class Worker:
    """One process, which does one job at a time and keeps its memory between them.

    It is started for the first job, and again if it has died. A job that is cancelled or overdue ends the process.
    A job's BadInput, Refused or sqlite3.Error is raised as it is, and any other failure as WorkerFailed.
    """

    def __init__(self, deadline: float = DEADLINE) -> None:
        self._deadline = deadline
        self._process: _Process | None = None
        self._turn = asyncio.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    async def run(self, job: Callable[[], Result]) -> Result:
        async with aclosing(self.stream(partial(_only_item, job))) as items:
            (result,) = [item async for item in items]
        return result

    async def stream(self, job: Callable[[], Iterable[Result]]) -> AsyncGenerator[Result, None]:
        """What a job yields, as it comes. That suits progress, and a result too large to unpickle at one go."""
        async with self._turn:
            process, ended = self._live_process(), False
            try:
                process.send(job)
                while not ended:
                    kind, value = await process.receive(self._deadline)
                    ended = kind is not _Reply.ITEM
                    if kind is _Reply.ERROR:
                        raise value
                    if kind is _Reply.ITEM:
                        yield value
            finally:
                if not ended:
                    self.close()

    def submit(self, job: Callable[[], Result]) -> Future[Result]:
        """Queue a job with no deadline, for a caller that cannot await. Do not mix this with `run` or `stream`."""
        try:
            return self._live_process().submit(job)
        except WorkerFailed as failure:
            failed = Future[Result]()
            failed.set_exception(failure)
            return failed

    def _live_process(self) -> "_Process":
        if not (self._process and self._process.alive):
            self.close()
            self._process = _Process()
        return self._process

    def close(self) -> None:
        if self._process:
            self._process.end()
            self._process = None


class _Process:
    """The station's end of a worker. A thread works its pipes, since the loop that Windows needs cannot."""

    def __init__(self) -> None:
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
        try:
            # In a session of its own, so that the terminal's signals do not reach it.
            self.popen = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},  # Or numpy starts a thread for each core.
            )
        except OSError as error:
            raise WorkerFailed(f"no process could be started for it: {error.strerror}") from None
        assert self.popen.stdin and self.popen.stdout
        self._jobs, self._replies = self.popen.stdin, self.popen.stdout
        self._thread = ThreadPoolExecutor(1, "worker")
        self._ended = False

    @property
    def alive(self) -> bool:
        """A dying process closes its pipes a moment before the system says that it has ended."""
        return not self._ended and self.popen.poll() is None

    def send(self, job: object) -> None:
        self._thread.submit(_write, self._jobs, job)  # If that fails, so does the reading of the reply.

    async def receive(self, deadline: float) -> tuple[_Reply, Any]:
        if self._ended:
            raise WorkerFailed("it was stopped")
        try:
            async with asyncio.timeout(deadline):
                return await asyncio.wrap_future(self._thread.submit(self._read_reply))
        except TimeoutError:
            raise WorkerFailed(f"it was not done after {deadline:g} s") from None

    def submit(self, job: Callable[[], Result]) -> Future[Result]:
        def call() -> Result:
            with suppress(OSError):  # If this fails, so does the reading of the reply.
                _write(self._jobs, partial(_only_item, job))
            kind, value = self._read_reply()
            if kind is _Reply.ERROR:
                raise value
            self._read_reply()  # That is the end of the job.
            return cast(Result, value)

        return self._thread.submit(call)

    def _read_reply(self) -> tuple[_Reply, Any]:
        try:
            reply: tuple[_Reply, Any] = pickle.loads(_read(self._replies))
        except (OSError, EOFError, pickle.UnpicklingError, AttributeError, ImportError, TypeError):
            self._ended = True
            raise WorkerFailed(
                "its process has ended; if alarmdesk was upgraded, restart the station"
            ) from None
        return reply

    def end(self) -> None:
        self._ended = True
        self.popen.kill()
        self._thread.submit(self._reap)
        self._thread.shutdown(wait=False)

    def _reap(self) -> None:
        with suppress(OSError), self.popen:  # Leaving the block closes its pipes, and waits for it.
            pass


def _write(pipe: IO[bytes], message: object) -> None:
    data = pickle.dumps(message)
    pipe.write(len(data).to_bytes(4) + data)
    pipe.flush()


def _read(pipe: IO[bytes]) -> bytes:
    """It is empty once the other end has gone."""
    return pipe.read(int.from_bytes(pipe.read(4)))


def _only_item(job: Callable[[], Result]) -> list[Result]:
    return [job()]


# The worker's end


def serve() -> None:
    # A service manager signals all of a service's processes, but a station needs its worker while it stops.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    replies, sys.stdout = sys.stdout.buffer, sys.stderr  # A library that prints must not garble the replies.
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(jobs,), daemon=True).start()
    while True:
        try:
            for item in pickle.loads(jobs.get())():
                _write(replies, (_Reply.ITEM, item))
        except (BadInput, Refused, sqlite3.Error) as error:
            _write(replies, (_Reply.ERROR, error))
        except Exception as error:  # noqa: BLE001 - whatever it is, whoever asked must be told
            _write(replies, (_Reply.ERROR, WorkerFailed(f"it failed with {type(error).__name__}")))
        else:
            _write(replies, (_Reply.END, None))


def _listen(jobs: queue.SimpleQueue[bytes]) -> None:
    """The pipe closes when the station ends, even by a kill, and the work is then for nobody."""
    with open(sys.stdin.fileno(), "rb", closefd=False) as pipe:
        while job := _read(pipe):
            jobs.put(job)
    os._exit(0)
