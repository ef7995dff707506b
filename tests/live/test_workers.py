"""The helper that runs jobs in other processes. The jobs here are the standard library's."""

import asyncio
import os
import signal
import sys
import time
from functools import partial
from pathlib import Path

import pytest

from alarmdesk.problems import BadInput
from alarmdesk.site.loader import load_site
from alarmdesk.workers import Worker, WorkerFailed


async def test_one_process_does_job_after_job_and_may_print():
    with Worker() as worker:
        first = await worker.run(os.getpid)
        assert await worker.run(partial(print, "noise", flush=True)) is None
        assert [item async for item in worker.stream(partial(range, 3))] == [0, 1, 2]
        assert await asyncio.gather(worker.run(os.getpid), worker.run(partial(abs, -1))) == [first, 1]
        assert first != os.getpid()


async def test_bad_input_comes_back_as_it_was_raised():
    with Worker() as worker, pytest.raises(BadInput) as raised:
        await worker.run(partial(load_site, Path("no-such.toml")))
    assert raised.value.problems[0].file == "no-such.toml"


@pytest.mark.parametrize(
    ("job", "reason"),
    [(partial(int, "x"), "it failed with ValueError"), (partial(os._exit, 1), "its process has ended")],
)
async def test_a_job_that_fails_says_why_and_the_next_one_runs(job, reason):
    with Worker() as worker:
        with pytest.raises(WorkerFailed, match=reason):
            await worker.run(job)
        assert await worker.run(partial(abs, -1)) == 1


async def test_a_job_that_is_overdue_fails():
    with Worker(deadline=0.01) as worker, pytest.raises(WorkerFailed, match=r"not done after 0\.01 s"):
        await worker.run(partial(time.sleep, 600))


async def test_a_cancelled_job_is_ended_and_does_not_answer_for_the_next():
    with Worker() as worker:
        first = await worker.run(os.getpid)
        sleeping = asyncio.create_task(worker.run(partial(time.sleep, 600)))
        await asyncio.sleep(0)
        sleeping.cancel()
        assert await worker.run(os.getpid) != first


@pytest.mark.skipif(sys.platform == "win32", reason="there, the signal is a kill")
async def test_a_service_managers_signal_does_not_cut_a_job_short():
    with Worker() as worker:
        assert await worker.run(partial(signal.raise_signal, signal.SIGTERM)) is None


def test_a_process_that_is_slow_to_die_gets_no_further_job():
    with Worker() as worker:
        closes_its_pipe_and_lingers = partial(exec, "import os, time; os.close(1); time.sleep(60)")
        assert isinstance(worker.submit(closes_its_pipe_and_lingers).exception(), WorkerFailed)
        assert worker.submit(partial(abs, -1)).result() == 1
