"""Has a worker read an edited site.

The site comes back in pieces of a few milliseconds' work, and whatever is as it was stays the same object.
"""

import gc
from collections.abc import AsyncIterator, Iterable, Iterator, Mapping
from contextlib import aclosing
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

from alarmdesk.problems import BadInput, Problem
from alarmdesk.site.loader import SiteFile
from alarmdesk.station.live.site import load_live_site
from alarmdesk.workers import Worker, WorkerFailed

PIECE = 300  # items
MAX_PROBLEMS = 10_000


async def load_in_worker(running: SiteFile, worker: Worker) -> SiteFile:
    """What `load_live_site` would give for a running site's file. Raises BadInput."""
    try:
        async with aclosing(worker.stream(partial(_site_in_pieces, running.path))) as pieces:
            return await _put_together(pieces, running)
    except WorkerFailed as failure:
        raise BadInput(Problem(str(running.path), None, f"it could not be read: {failure}")) from None


async def _put_together(pieces: AsyncIterator[Any], old: SiteFile) -> SiteFile:
    async def items() -> AsyncIterator[Any]:
        while piece := await anext(pieces):
            for item in piece:
                yield item

    async def mapping(known: Mapping[Any, Any]) -> dict[Any, Any]:
        return {key: known[key] if key in known and known[key] == new else new async for key, new in items()}

    head: SiteFile = await anext(pieces)
    points, addresses = await mapping(old.site.points), {feed.name: feed.addresses for feed in old.feeds}
    feeds = [replace(feed, addresses=await mapping(addresses.get(feed.name, {}))) for feed in head.feeds]
    files, known = [], iter(old.site.groups)
    for file in head.group_files:
        groups = [was if (was := next(known, None)) == group else group async for group in items()]
        files.append(file._replace(groups=tuple(filter(None, groups))))
    site = replace(head.site, points=points, groups=tuple(chain.from_iterable(file.groups for file in files)))
    return replace(head, site=site, feeds=tuple(feeds), group_files=tuple(files))


def _site_in_pieces(path: Path) -> Iterator[object]:
    """The worker's job. It gives the site without its long parts, and then each of those."""
    gc.disable()  # It would double the time, and this process is soon over.
    try:
        whole = load_live_site(path)
    except BadInput as error:
        raise BadInput(*[each for each in error.problems if not each.warning][:MAX_PROBLEMS]) from None
    yield replace(
        whole,
        site=replace(whole.site, points={}, groups=()),
        feeds=tuple(replace(feed, addresses={}) for feed in whole.feeds),
        group_files=tuple(file._replace(groups=()) for file in whole.group_files),
        warnings=whole.warnings[:MAX_PROBLEMS],
    )
    yield from _in_pieces(whole.site.points.items())
    for feed in whole.feeds:
        yield from _in_pieces(feed.addresses.items())
    for file in whole.group_files:
        yield from _in_pieces(file.groups)


def _in_pieces(items: Iterable[object]) -> Iterator[list[object]]:
    """An empty piece marks the end."""
    rest = iter(items)
    while piece := list(islice(rest, PIECE)):
        yield piece
    yield []
