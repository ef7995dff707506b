"""Events made durable, and AEHIST over a long history."""

import asyncio
import random
import shutil
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

from alarmdesk.engine.events import Event
from alarmdesk.journal import files
from alarmdesk.journal.statements import Statement
from alarmdesk.journal.store import INSERT_EVENT
from alarmdesk.station.live.site import load_live_site
from alarmdesk.station.live.station import LiveStation
from benchmarks.tools import Figure, analog_site, connect, free_port, line, lines_feed, side_by_side, terminal

POINTS, EVENTS, STORED = 10_000, 200_000, 5_000_000
Commits = list[list[tuple[str, list[object]]]]


def _transitions() -> bytes:
    dice, high, lines = random.Random(2), [False] * POINTS, []
    for n in (dice.randrange(POINTS) for _ in range(EVENTS)):
        high[n] = not high[n]
        lines.append(line(f"P{n}", 92.5 if high[n] else 50.5))
    return b"".join(lines)


async def _feed(station: LiveStation, port: int, data: bytes, commits: Commits | None) -> float:
    """From the first byte sent to the last event committed."""
    running = asyncio.create_task(station.run())
    with await asyncio.to_thread(connect, port) as sender:
        await asyncio.sleep(0.2)
        if commits is not None:
            journal = station.runtime.writer._on_disk
            append = journal.append

            def noting(events: Sequence[Event], *others: Statement) -> None:
                commits.append([(sql, list(rows)) for sql, rows in ((INSERT_EVENT, events), *others) if rows])
                append(events, *others)

            journal.append = noting
        last, began = station.engine.seq + EVENTS, time.perf_counter()
        await asyncio.to_thread(sender.sendall, data)
        while station.journal.span()[1] < last:
            await asyncio.sleep(0.005)
        seconds = time.perf_counter() - began
    station.stopping.set()
    await running
    return seconds


def _bare(folder: Path, commits: Commits) -> float:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    files.check_or_create(folder / files.NAME)
    with closing(files.open_to_write(folder).db) as db:
        began = time.perf_counter()
        for statements in commits:
            with db:
                for sql, rows in statements:
                    db.executemany(sql.format(rows=f"({', '.join('?' * len(rows[0]))})"), rows)
        return time.perf_counter() - began


def fill_history(state: Path, points: int) -> None:
    """Put STORED older events, a second apart, under a journal's own."""
    with closing(sqlite3.connect(state / files.NAME)) as db, db:
        db.execute("PRAGMA cache_size = -500000")
        db.execute("DELETE FROM events")
        db.execute(
            "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ?1)"
            " INSERT INTO events (seq, time, kind, point, condition, words, priority, value, edge, area)"
            " SELECT i, (?2 - ?1 + i) * 1000000, 'alarm', 'P' || (i * 7919 % ?3), 'high', 'ALARM', 2, 92.5, 'on', 'Area 1' FROM n",
            (STORED, int(time.time()) - 60, points),
        )
        db.execute("DELETE FROM points")
        db.execute(
            "UPDATE shared SET row = json_replace(CAST(row AS TEXT), '$.seq', ?) WHERE key = 'clock'",
            (STORED,),
        )


def durable_and_history(folder: Path) -> Iterator[Figure]:
    port, data = free_port(), _transitions()
    site, state = analog_site(folder, POINTS, lines_feed(port)), folder / "site.state"

    def ours(commits: Commits | None = None, fresh: bool = True) -> float:
        if fresh:
            shutil.rmtree(state, ignore_errors=True)
        return asyncio.run(_feed(LiveStation(load_live_site(site)), port, data, commits))

    commits: Commits = []
    ours(commits)
    own, bare = side_by_side(ours, lambda: _bare(folder / "bare", commits))
    measured = f"{EVENTS / own:,.0f} a second; 1/{own / bare:.1f} of bare `executemany`"
    yield Figure("Events made durable, from a TCP feed", measured, "at least 1/4", own <= 4 * bare)
    commits.clear()
    fill_history(state, POINTS)
    full = ours(fresh=False)
    measured = f"{EVENTS / full:,.0f} a second; {own / full:.0%} of that"
    yield Figure("The same, with 5 million stored", measured, "at least 50%", full <= 2 * own)
    yield from _history(site)


def _history(site: Path) -> Iterator[Figure]:
    with terminal("run", site) as screen:
        screen.wait_for("UNACK")

        def after(keys: str, text: str, first: str = "") -> float:
            screen.press(first)
            screen.idle(0.7)
            screen.press(keys)
            return screen.wait_for(text)

        day = time.strftime("%Y-%m-%d", time.localtime(time.time() - 30 * 86400))
        times = {
            "open": after("2", "following"),
            "jump to a time": after("\r", f"{day} 11:59:30", f"J{day} 12:00"),
            "page": after("\x1b[6~", f"{day} 11:59:00", "\x1b[6~"),
            "filter by point": after("\r", "FILTER", "\x1b[Hf\tP4321"),
        }
        measured = ", ".join(f"{name} {seconds * 1000:.0f} ms" for name, seconds in times.items())
        yield Figure(
            "AEHIST over 5 million events, key to paint",
            measured,
            "under 100 ms each",
            max(times.values()) < 0.1,
        )
        screen.press("\x1b")
        screen.idle(0.5)
        progress, stopped = after("\r", "Searching", "fno such text"), after("\x1b", "stopped")
        yield Figure(
            "A text search that finds nothing",
            f"progress after {progress * 1000:.0f} ms; Esc stops it in {stopped * 1000:.0f} ms",
        )
