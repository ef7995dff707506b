"""What a press of the phone page's button does, and what its sender is told."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from urllib.parse import parse_qs

from alarmdesk.callout import cards
from alarmdesk.callout.links import Link, Links, Sent
from alarmdesk.callout.overview import MAX_CARDS
from alarmdesk.desk.views import Seen
from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import CONDITIONS
from alarmdesk.engine.engine import Engine, Outcome
from alarmdesk.engine.events import EventKind
from alarmdesk.engine.explain import clock_text
from alarmdesk.text import clean, count

LONGEST_COMMENT = 500
MAX_FIELDS = MAX_CARDS * len(CONDITIONS)
MAX_EXPLAINED = 3  # alarms that were left alone
CHANGED = "It has changed since the page was drawn."


@dataclass(frozen=True)
class Form:
    seen: Seen
    alarms: tuple[str, ...]  # the ids of sent alarms
    comment: str

    @classmethod
    def parse(cls, body: bytes) -> "Form":
        """Raises ValueError for a form that is not the page's."""
        fields = parse_qs(body.decode(), max_num_fields=MAX_FIELDS)
        epoch, seq, comment, every = (fields.get(key, [""])[0] for key in ("epoch", "seen", "comment", "all"))
        alarms = tuple(dict.fromkeys(every.split() or fields.get("alarm", [])))[:MAX_FIELDS]
        # A page that an older release drew has no epoch, and its comment must still be kept.
        return cls(Seen(int(epoch or 0), int(seq)), alarms, clean(comment).strip()[:LONGEST_COMMENT])


@dataclass(frozen=True)
class Result:
    ok: bool  # All that was asked for was done.
    summary: str
    details: Sequence[str] = ()


def _why_not(engine: Engine, sent: Sent, seen: Seen, epoch: int) -> str:
    """Say why an alarm must be left alone, or return nothing if it waits just as the page showed it."""
    if cards.is_removed(engine, sent):
        return cards.REMOVED
    alarm = sent.find(engine)
    if alarm is None:
        return CHANGED
    if not alarm.unacknowledged:
        reasons = [*cards.who_dealt_with(engine, alarm), *cards.who_disabled(engine, alarm.point)]
        return " ".join(reasons) or CHANGED
    if seen.epoch != epoch:  # After a crash, the numbers of events that the page showed may be used again.
        return "The station has restarted since the page was drawn."
    newest = max(alarm.changed_seq, alarm.recur_seq, *(held.seq for held in alarm.point.held))
    return CHANGED if newest > seen.seq else ""


def acknowledge(
    engine: Engine, apply: Callable[[i.Input], Outcome], epoch: int, links: Links, link: Link, form: Form
) -> Result:
    done, left, left_points = 0, list[str](), dict[str, None]()
    for sent in (links.find_sent(link, each) for each in form.alarms):
        if sent is None:
            left.append("One alarm is no longer on this page.")
            continue
        why = _why_not(engine, sent, form.seen, epoch)
        action = i.Acknowledge(sent.point, sent.condition, (), form.comment or None)
        if not why and apply(i.Act(action, link.to, seen=form.seen.seq)).failures:
            why = "The station failed."
        if why:
            left.append(f"{cards.alarm_name(sent)}: {why}")
            left_points[sent.point] = None
        else:
            done += 1

    summary = f"You acknowledged {count(done, 'alarm') if done else 'nothing'}"
    details = left[:MAX_EXPLAINED]
    if len(left) > MAX_EXPLAINED:
        details.append(f"{count(len(left) - MAX_EXPLAINED, 'more alarm')} had changed, too.")
    if not form.alarms:
        details.append("No alarm was ticked.")
    if form.comment:
        # The comment goes to each point that has no acknowledgement to carry it, or else to the site.
        for point in left_points or ([] if done else [None]):
            apply(i.Log(EventKind.NOTE, form.comment, point, link.to))
        details.append(f"Your comment is in the history: {form.comment}")
    return Result(bool(done and not left), f"{summary} at {clock_text(engine, engine.wall)}.", details)
