"""One self-contained page, with no scripts and nothing fetched."""

import html
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from alarmdesk.text import clean

_STYLE = """
:root { --ink: #22262b; --dim: #565e67; --rule: #d2d5d8; --paper: #fff; --wash: #f3f4f5;
  --good: #1c6b3c; --bad: #b80f18; --bar: #6d8aa8; }
@media screen and (prefers-color-scheme: dark) {
  :root { --ink: #dde1e6; --dim: #939ba5; --rule: #3a414a; --paper: #16191d; --wash: #20242a;
    --good: #74cf97; --bad: #ff6b6b; }
}
body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--paper);
  max-width: 60rem; margin: 2.5rem auto; padding: 0 1.25rem; }
h1 { font-size: 1.7rem; line-height: 1.2; margin: 0 0 .5rem; overflow-wrap: anywhere; }
h2 { font-size: 1.1rem; margin: 2.2rem 0 .5rem; break-after: avoid; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { text-align: left; vertical-align: top; padding: .35rem .7rem; border-bottom: 1px solid var(--rule); }
td { overflow-wrap: break-word; }
th { color: var(--dim); font-size: .8rem; background: var(--wash); }
tr, svg { break-inside: avoid; }
svg { width: 100%; height: auto; }
svg text { fill: var(--dim); font-size: 12px; }
.good { color: var(--good); font-weight: 600; }
.bad { color: var(--bad); font-weight: 600; }
.dim { color: var(--dim); }
@media print { body { margin: 0; max-width: none; font-size: 10pt; print-color-adjust: exact; } }
"""


class Cell(NamedTuple):
    """A cell with a class, such as `good` or `bad`."""

    text: str
    style: str


def escape(text: object) -> str:
    return html.escape(clean(str(text)))


def page(title: str, body: str) -> str:
    """Make a page of `body`, which is HTML. `title` is text, and heads the page unless the body has a heading."""
    heading = "" if re.search(r"<h1\b", body) else f"<h1>{escape(title)}</h1>\n"
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n"
        f"<body>\n{heading}{body}\n</body>\n</html>\n"
    )


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Make a table. Every heading and cell is text, and is escaped."""

    def cell(given: object) -> str:
        if isinstance(given, Cell):
            return f'<td class="{escape(given.style)}">{escape(given.text)}</td>'
        return f"<td>{escape(given)}</td>"

    head = "".join(f"<th>{escape(heading)}</th>" for heading in headings)
    body = "".join(f"<tr>{''.join(map(cell, row))}</tr>\n" for row in rows)
    return f"<table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{body}</tbody>\n</table>\n"
