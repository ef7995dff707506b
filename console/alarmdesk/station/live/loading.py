"""Reads an edited site in another process, so that alarms do not wait for it.

A thread would not do: beside a busy one, SQLite waits for the interpreter's lock at every row. The site comes
back in pieces of a few milliseconds' work, and whatever is as it was stays the same object.
"""

import asyncio
import gc
import pickle
import subprocess
import sys
from collections.abc import AsyncIterator, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

from alarmdesk.problems import BadInput, Problem
from alarmdesk.site.loader import SiteFile
from alarmdesk.station.live.site import load_live_site

PIECE = 300  # items
MOST_PROBLEMS = 10_000


@contextmanager
def process_beside(module: str, site: Path, given: bytes = b"") -> Iterator[IO[bytes]]:
    """Run a module on a site's file, and give the pipe that it writes to. Raises BadInput if it fails."""
    command = [sys.executable, "-P", "-m", module, str(site)]
    try:
        # In a session of its own, so that the terminal's signals do not reach it.
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True
        ) as process:  # fmt: skip
            try:
                assert process.stdin and process.stdout
                process.stdin.write(given)
                process.stdin.close()
                yield process.stdout
            finally:
                process.kill()
    except (OSError, EOFError, pickle.UnpicklingError, AttributeError, ImportError, TypeError) as error:
        why = f"the process that reads it failed ({error!r}); if alarmdesk was upgraded, restart the station"
        raise BadInput(Problem(str(site), None, why)) from None


def send(pipe: IO[bytes], value: object) -> None:
    data = pickle.dumps(value)
    pipe.write(len(data).to_bytes(4) + data)


async def receive(pipe: IO[bytes]) -> Any:
    return pickle.loads(await asyncio.to_thread(lambda: pipe.read(int.from_bytes(pipe.read(4)))))


async def load_beside(running: SiteFile) -> SiteFile:
    """What `load_live_site` would give for a running site's file. Raises BadInput."""
    with process_beside(__name__, running.path) as pipe:
        return await _receive_site(pipe, running)


async def _receive_site(pipe: IO[bytes], old: SiteFile) -> SiteFile:
    message = partial(receive, pipe)

    async def items() -> AsyncIterator[Any]:
        while piece := await message():
            for item in piece:
                yield item

    async def mapping(known: Mapping[Any, Any]) -> dict[Any, Any]:
        return {key: known[key] if key in known and known[key] == new else new async for key, new in items()}

    head: SiteFile | tuple[Problem, ...] = await message()
    if not isinstance(head, SiteFile):
        raise BadInput(*head)
    points, addresses = await mapping(old.site.points), {feed.name: feed.addresses for feed in old.feeds}
    feeds = [replace(feed, addresses=await mapping(addresses.get(feed.name, {}))) for feed in head.feeds]
    files, known = [], iter(old.site.groups)
    for file in head.group_files:
        groups = [was if (was := next(known, None)) == group else group async for group in items()]
        files.append(file._replace(groups=tuple(filter(None, groups))))
    site = replace(head.site, points=points, groups=tuple(chain.from_iterable(file.groups for file in files)))
    return replace(head, site=site, feeds=tuple(feeds), group_files=tuple(files))


def _send_site(path: Path, pipe: IO[bytes]) -> None:
    message = partial(send, pipe)

    def in_pieces(items: Iterable[object]) -> None:
        rest = iter(items)
        while piece := list(islice(rest, PIECE)):
            message(piece)
        message([])

    try:
        whole = load_live_site(path)
    except BadInput as error:
        message(tuple(problem for problem in error.problems if not problem.warning)[:MOST_PROBLEMS])
        return
    message(
        replace(
            whole,
            site=replace(whole.site, points={}, groups=()),
            feeds=tuple(replace(feed, addresses={}) for feed in whole.feeds),
            group_files=tuple(file._replace(groups=()) for file in whole.group_files),
            warnings=whole.warnings[:MOST_PROBLEMS],
        )
    )
    in_pieces(whole.site.points.items())
    for feed in whole.feeds:
        in_pieces(feed.addresses.items())
    for file in whole.group_files:
        in_pieces(file.groups)


if __name__ == "__main__":
    gc.disable()  # it would double the time, and this process is soon over
    _send_site(Path(sys.argv[1]), sys.stdout.buffer)
