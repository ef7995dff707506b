"""Running SQL for many rows, on a thread that shares the interpreter with the station."""

import math
import sqlite3
from collections.abc import Sequence

MAX_ROWS = 256  # in one statement
_NULL = math.nan  # SQLite stores it as NULL, and Python hands it over much faster than None

# A statement is SQL and rows of values. The rows go where it says {rows}; without that, it runs once for each.
Statement = tuple[str, Sequence[Sequence[object]]]


def run_for_rows(db: sqlite3.Connection, sql: str, rows: Sequence[Sequence[object]]) -> None:
    """Run a statement for many rows at a time.

    `executemany` goes row by row, and beside a busy thread each row would wait for the interpreter's lock.
    """
    if not rows:
        return
    if "{rows}" not in sql:
        db.executemany(sql, rows)
        return
    marks, done = f"({', '.join('?' * len(rows[0]))})", 0
    max_rows = min(MAX_ROWS, db.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER) // len(rows[0]))
    while done < len(rows):
        # Sizes are powers of two, so that there are few statements for SQLite to compile.
        size = 1 << (min(len(rows) - done, max_rows).bit_length() - 1)
        values = [_NULL if each is None else each for row in rows[done : done + size] for each in row]
        db.execute(sql.format(rows=", ".join([marks] * size)), values)
        done += size
