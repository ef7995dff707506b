"""The page behind a link: its destination's alarms as they stand now, and a form. It has no scripts."""

import base64
import hashlib
from collections import Counter
from collections.abc import Iterator

from alarmdesk.callout.acknowledging import LONGEST_COMMENT, Result
from alarmdesk.callout.cards import SHAPES, card, paragraph
from alarmdesk.callout.links import Link
from alarmdesk.callout.overview import Overview
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.explain import clock_text
from alarmdesk.html_page import escape
from alarmdesk.text import count
from alarmdesk.turns import Pace

_STYLE = """
:root { color-scheme: light dark; --ink: #22262b; --dim: #565e67; --paper: #f3f4f5; --card: #fff; --rule: #c4c8cc;
  --p4: #b80f18; --p3: #a84b00; --p2: #7a6200; --p1: #1f5fa8; --good: #1c6b3c; }
@media (prefers-color-scheme: dark) {
  :root { --ink: #dde1e6; --dim: #9aa2ac; --paper: #16191d; --card: #20242a; --rule: #3a414a;
    --p4: #ff6b6b; --p3: #ffa24d; --p2: #e6cf5a; --p1: #7db5f5; --good: #74cf97; }
}
* { box-sizing: border-box; }
html { scroll-padding-bottom: 8rem; }
body { font: 16px/1.35 system-ui, sans-serif; color: var(--ink); background: var(--paper); max-width: 34rem;
  margin: 0 auto; padding: .7rem .7rem 8rem; overflow-wrap: anywhere; }
h1 { font-size: 1.25rem; margin: 0; }
h2 { font-size: 1.1rem; margin: 0; }
p { margin: .25rem 0; }
a { color: var(--p1); padding: .8rem .3rem; white-space: nowrap; }
article, .answer, .unsent { background: var(--card); border-left: 6px solid var(--mark, var(--rule));
  border-radius: 4px; margin: .6rem 0; padding: .5rem .7rem; }
.p4 { --mark: var(--p4); } .p3 { --mark: var(--p3); } .p2 { --mark: var(--p2); } .p1 { --mark: var(--p1); }
.alarm[class*=" p"] b, .held b, .count { color: var(--mark); }
.count { white-space: nowrap; margin-right: .5rem; }
.alarm { border-top: 1px solid var(--rule); padding: .35rem 0; }
.alarm label { display: flex; align-items: center; gap: .7rem; min-height: 2.75rem; }
.alarm input { flex: none; width: 1.7rem; height: 1.7rem; margin: 0; accent-color: var(--ink); }
.held { border-left: 6px solid var(--mark); padding-left: .6rem; }
.note { font-weight: 600; }
.answer { --mark: var(--good); }
.answer.bad { --mark: var(--p4); }
.dim { color: var(--dim); font-size: .9rem; }
.bar { position: fixed; inset: auto 0 0; max-width: 34rem; margin: 0 auto; padding: .4rem .7rem .5rem;
  background: var(--paper); border-top: 1px solid var(--dim); }
.bar input, button { font: inherit; width: 100%; min-height: 2.75rem; border-radius: 4px; color: var(--ink);
  border: 1px solid var(--dim); background: var(--card); padding: 0 .6rem; }
button { font-weight: 600; }
.bar button { margin-top: .4rem; border: 0; background: var(--ink); color: var(--paper); }
"""
_STYLE_HASH = base64.b64encode(hashlib.sha256(_STYLE.encode()).digest()).decode()
HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "X-Robots-Tag": "noindex",
    "Server": "alarmdesk",
    "Content-Security-Policy": (
        f"default-src 'none'; style-src 'sha256-{_STYLE_HASH}'; form-action 'self'; frame-ancestors 'none'"
    ),
}


def _document(title: str, body: str) -> str:
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n<h1>{escape(title)}</h1>\n{body}\n</html>\n"
    )


def _answer(result: Result) -> str:
    lines = paragraph(result.summary, "note") + "".join(map(paragraph, result.details))
    return f'<div class="{"answer" if result.ok else "answer bad"}" role="status">{lines}</div>'


def refusal(text: str) -> str:
    """Return a page that refuses a request. It names no site, since anyone may be asking."""
    return _document("alarmdesk", _answer(Result(False, "Nothing was acknowledged.", [text])))


def failure() -> str:
    result = Result(False, "The station failed.", ["Open the link again to see how things stand."])
    return _document("alarmdesk", _answer(result))


def _by_priority(counts: Counter[int]) -> str:
    return " ".join(
        f'<b class="count p{priority}">{SHAPES[priority]} {number:,} of priority {priority}</b>'
        for priority, number in sorted(counts.items(), reverse=True)
    )


def _waits(number: int, noun: str) -> str:
    return f"{count(number, noun)} {'waits' if number == 1 else 'wait'}"


def _totals(overview: Overview) -> Iterator[str]:
    waiting, unsent = overview.waiting, overview.waiting_unsent
    if waiting:
        yield f"<p><b>{_waits(waiting.total(), 'alarm')} for you.</b><br>{_by_priority(waiting)}</p>"
    if unsent:
        text = (
            f"{_waits(unsent.total(), 'other alarm' if waiting else 'alarm')} on your list, not sent to you."
        )
        yield f'<div class="unsent p{max(unsent)}">{paragraph(text, "note")}{_by_priority(unsent)}</div>'
    if not (waiting or unsent):
        yield paragraph("No alarm of your list waits to be acknowledged.")


def _offered(engine: Engine, overview: Overview) -> list[str]:
    """Return the ids of the alarms that have a box to tick."""
    sent = (each for card in overview.cards for each in card)
    return [each.id for each in sent if (alarm := each.find(engine)) and alarm.unacknowledged]


def _form(link: Link, epoch: int, seen: int, offered: list[str], cards: str) -> str:
    # The bar comes first, so that Enter in its comment presses its button and not the one for all.
    bar = (
        f'<div class="bar"><input name="comment" maxlength="{LONGEST_COMMENT}" placeholder="Comment"'
        f' aria-label="Comment"><button>Acknowledge ticked as {escape(link.to)}</button></div>'
    )
    # This comes last, so that nobody acknowledges what they have not scrolled past.
    all_button = (
        f'<button name="all" value="{" ".join(offered)}">Acknowledge all {len(offered)} above</button>'
    )
    return (
        f'<form method="post" autocomplete="off"><input type="hidden" name="epoch" value="{epoch}">'
        f'<input type="hidden" name="seen" value="{seen}">{bar}\n'
        f"{cards}\n{all_button if len(offered) > 1 else ''}</form>"
    )


async def alarms_page(
    engine: Engine, epoch: int, link: Link, overview: Overview, results: list[Result]
) -> str:
    now = escape(clock_text(engine, engine.wall, with_zone=True))
    parts = [f'<p class="dim">As of {now}. <a href="?">Look again</a></p>', *map(_answer, results)]
    if link.is_test:
        parts.append(_answer(Result(True, f"This was a test call to {link.to}. Its link works.")))
    parts += _totals(overview)

    offered, cards, pace = _offered(engine, overview), list[str](), Pace()
    for sent in overview.cards:
        # Only a lone alarm at the top is sure to be seen, and not even that by a second tap on the button.
        cards.append(card(engine, sent, ticked=len(offered) == 1 and not (cards or results)))
        await pace.rest_if_due()
    body = "\n".join(cards)
    parts.append(_form(link, epoch, overview.seen, offered, body) if offered else body)
    if overview.left_off:
        text = f"This page has no room for {count(overview.left_off, 'less urgent point')}."
        parts.append(paragraph(f"{text} Those that wait move up as these are acknowledged.", "note"))
    return _document(engine.site.name, "\n".join(parts))
