"""The page behind a link: its alarms as they stand now, and the form that acknowledges them. It has no scripts."""

import base64
import hashlib
from collections.abc import Mapping
from html import escape

from alarmdesk.callout.links import Link, Occurrence
from alarmdesk.engine import inputs as i
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.explain import clock_text
from alarmdesk.engine.state import Alarm
from alarmdesk.text import clean, condition_text, count

LONGEST_COMMENT = 500
_SHAPES = " ●■▲◆"
_STYLE = """
:root { color-scheme: light dark; --ink: #22262b; --dim: #565e67; --paper: #f3f4f5; --card: #fff; --rule: #c4c8cc;
  --p4: #b80f18; --p3: #a84b00; --p2: #7a6200; --p1: #1f5fa8; --good: #1c6b3c; }
@media (prefers-color-scheme: dark) {
  :root { --ink: #dde1e6; --dim: #9aa2ac; --paper: #16191d; --card: #20242a; --rule: #3a414a;
    --p4: #ff6b6b; --p3: #ffa24d; --p2: #e6cf5a; --p1: #7db5f5; --good: #74cf97; }
}
* { box-sizing: border-box; }
body { font: 17px/1.4 system-ui, sans-serif; color: var(--ink); background: var(--paper); max-width: 34rem;
  margin: 0 auto; padding: 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.35rem; margin: 0; }
h2 { font-size: 1.1rem; margin: .15rem 0; }
p { margin: .25rem 0; }
a { color: var(--p1); display: inline-block; padding: .6rem .3rem; }
article, .answer { background: var(--card); border-left: 6px solid var(--rule); border-radius: 4px;
  margin: .75rem 0; padding: .6rem .8rem; }
.p4 { --mark: var(--p4); } .p3 { --mark: var(--p3); } .p2 { --mark: var(--p2); } .p1 { --mark: var(--p1); }
.waiting { border-color: var(--mark); }
.waiting b { color: var(--mark); }
.held { border-left: 6px solid var(--mark); padding-left: .6rem; }
.answer { border-color: var(--good); font-weight: 600; }
.answer.bad { border-color: var(--p4); }
.dim { color: var(--dim); font-size: .9rem; }
form { padding: .4rem 0; }
input, button { font: inherit; width: 100%; min-height: 3rem; border-radius: 4px; margin-top: .3rem; }
input { padding: 0 .6rem; border: 1px solid var(--dim); background: var(--card); color: var(--ink); }
button { border: 0; background: var(--ink); color: var(--paper); font-weight: 600; margin-top: .6rem; }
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


def refusal(text: str) -> str:
    """Return a page that refuses a request. It names no site, since anyone may be asking."""
    return _document("alarmdesk", f'<p class="answer bad">{escape(text)}</p>')


def _line(text: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(text)}</p>' if text else ""


def _guidance(alarm: Alarm) -> str:
    return "".join(map(_line, alarm.setting("guidance").splitlines()))


def _with_value(alarm: Alarm) -> str:
    return f"{alarm.text}: {alarm.point.marked_value}"


def _held(alarm: Alarm) -> str:
    config, priority = alarm.point.config, alarm.own_priority
    return (
        f'<div class="held p{priority}"><p><b>{_SHAPES[priority]} Priority {priority} · {escape(_with_value(alarm))}</b></p>'
        f"{_line(' · '.join(filter(None, (config.name, config.area))), 'dim')}{_guidance(alarm)}</div>"
    )


def _card(engine: Engine, sent: Occurrence, alarm: Alarm | None) -> str:
    point = engine.points.get(sent.point.casefold())
    which = f"{sent.point} {condition_text(sent.condition)}"
    if point is None or sent.condition not in point.config.conditions:
        return f"<article><h2>{escape(which)}</h2>{_line('This alarm has been removed from the site.')}</article>"
    config, now = point.config, point.alarms.get(sent.condition) or Alarm(point, sent.condition)
    waiting, note, held = bool(alarm and alarm.unacknowledged), "", ""
    if alarm is None and now.tripped:
        note = "This is a newer alarm than the one that was sent, so this link does not acknowledge it."
    elif alarm is None:
        note = "The alarm that was sent is over."
    elif alarm.withheld:
        note = "It is shelved." if alarm.shelf else "It is disabled."
    elif worst := point.worst_held:
        note, held = f"It holds {count(len(point.held), 'suppressed alarm')}. The most urgent:", _held(worst)
    since = f"since {clock_text(engine, now.since, with_zone=True)}" if now.tripped else ""
    priority = now.own_priority
    classes = f"p{priority} waiting" if waiting else f"p{priority}"
    return (
        f'<article class="{classes}">'
        f"<p><b>{_SHAPES[priority]} Priority {priority} · {now.words}</b></p>"
        f"<h2>{escape(_with_value(now))}</h2>"
        f"{_line(' · '.join(filter(None, (which, config.area, since))), 'dim')}"
        f"{_guidance(now) if now.on or waiting else ''}{_line(note)}{held}</article>"
    )


def alarms_page(engine: Engine, link: Link, run: str, answer: str = "", ok: bool = True) -> str:
    alarms = [sent.find(engine) for sent in link.alarms]
    waiting = [str(place) for place, alarm in enumerate(alarms) if alarm and alarm.unacknowledged]
    on = [str(place) for place, alarm in enumerate(alarms) if alarm and alarm.on]
    parts = [
        f'<p class="dim">As of {escape(clock_text(engine, engine.wall, with_zone=True))}. <a href="">Look again</a></p>',
        _line(answer, "answer" if ok else "answer bad"),
    ]
    if len(waiting) > 2:
        parts.append(_line(f"{len(waiting)} alarms wait. The button is below the last."))
    parts += [_card(engine, sent, alarm) for sent, alarm in zip(link.alarms, alarms, strict=True)]
    if link.others:
        others = count(link.others, "less urgent alarm")
        parts.append(_line(f"A later call brings {others}, for which this page has no room."))
    if not link.alarms:
        parts.append(_line(f"This was a test call to {link.to}. Its link works.", "answer"))
    elif not waiting:
        parts.append(_line("Nothing here waits to be acknowledged.", "dim"))
    else:  # The button comes last, so that nobody acknowledges what they have not scrolled past.
        parts.append(
            f'<form method="post"><input type="hidden" name="seen" value="{engine.seq}">'
            f'<input type="hidden" name="run" value="{run}">'
            f'<input type="hidden" name="alarms" value="{" ".join(waiting)}">'
            f'<input type="hidden" name="on" value="{" ".join(on)}">'
            f'<label>Comment<input name="comment" maxlength="{LONGEST_COMMENT}" autocomplete="off"></label>'
            f"<button>Acknowledge {count(len(waiting), 'alarm')} as {escape(link.to)}</button></form>"
        )
    return _document(engine.site.name, "\n".join(filter(None, parts)))


def acknowledgements(
    engine: Engine, link: Link, run: str, form: Mapping[str, str]
) -> tuple[list[i.Act], int]:
    """Return an Act for each alarm that waits just as the page showed it, and how many others have changed.

    Raises ValueError.
    """
    seen, acts, changed = int(form.get("seen", "")), [], 0
    if form.get("run") != run:  # After a crash, the numbers of events that the page showed may be used again.
        seen = 0
    shown, shown_on = (set(form.get(key, "").split()) for key in ("alarms", "on"))
    comment = clean(form.get("comment", "")).strip()[:LONGEST_COMMENT] or None
    for place, sent in enumerate(link.alarms):
        alarm = sent.latest(engine)
        if str(place) not in shown or alarm is None or alarm.acked:
            continue
        if (
            alarm.seq == sent.seq
            and alarm.unacknowledged
            and alarm.changed_seq <= seen
            and (str(place) in shown_on or not alarm.on)
            and all(held.seq <= seen for held in alarm.point.held)
        ):
            action = i.Acknowledge(alarm.point.config.name, alarm.condition, (), comment)
            acts.append(i.Act(action, link.to, seen=seen))
        else:
            changed += 1
    return acts, changed
