"""Running SQL for many rows, on a thread that shares the interpreter with the station."""

import math
import sqlite3
from collections.abc import Sequence

MOST_ROWS = 256  # in one statement
_NULL = math.nan  # SQLite stores it as NULL, and Python hands it over much faster than None

# SQL and rows of values. They go where it says {rows}, or else it runs once for each.
Statement = tuple[str, Sequence[Sequence[object]]]


def run_for_rows(db: sqlite3.Connection, sql: str, rows: Sequence[Sequence[object]]) -> None:
    """Not a row at a time, as `executemany` does: beside a busy thread, each would wait for the interpreter's lock."""
    if not rows:
        return
    if "{rows}" not in sql:
        db.executemany(sql, rows)
        return
    marks, done = f"({', '.join('?' * len(rows[0]))})", 0
    most = min(MOST_ROWS, db.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER) // len(rows[0]))
    while left := len(rows) - done:
        size = 1 << (min(left, most).bit_length() - 1)  # few sizes, so that SQLite has them compiled
        values = [_NULL if each is None else each for row in rows[done : done + size] for each in row]
        db.execute(sql.format(rows=", ".join([marks] * size)), values)
        done += size
