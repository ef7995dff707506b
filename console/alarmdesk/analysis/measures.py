"""Each measure beside its target, with how it is counted."""

from collections.abc import Mapping, Sequence

from alarmdesk.analysis.tally import STALE, Tally
from alarmdesk.desk.report import FLOOD_ABOVE, INTERVAL, Flood, Frequent, Measure, Nuisance, Stale, roughly
from alarmdesk.text import SECOND, count

PRESENTED = (
    "An alarm is presented each time it is raised, recurs or sounds again, unless it is suppressed, disabled "
    "or shelved. In another system's log, each row that raises an alarm is one."
)
NO_ALARMS = "no alarms"
NO_RETURNS = "no returns in the input"

# key: title, target, how it is counted
_WORDS = {
    "rate": (
        "Alarms per 10 min",
        "about 1, at most 2",
        "Alarms presented, over the length of the period (10 minutes at least). The target is for one "
        "operator. Time in which nothing was logged counts as quiet, but a month leaves out the station's "
        "outages.",
    ),
    "peak": ("Busiest 10 min", "at most 10", "The most alarms in one clock-aligned 10 minutes."),
    "flood": (
        "Time in flood",
        "under 1%",
        "A flood starts with a clock-aligned 10 minutes of more than 10 alarms, and ends before the first "
        "with fewer than 5. The share is of all such intervals that the period touches.",
    ),
    "top_ten": (
        "Top ten's share",
        "at most 5%",
        "The share of the ten points with the most alarms, all their conditions together. There is no "
        "verdict unless more than ten points alarmed.",
    ),
    "chattering": (
        "Chattering",
        "none",
        "Alarms (one condition of one point) that went on 3 times within 60 s. Each is listed with the "
        "number of times that it went on in such runs.",
    ),
    "fleeting": (
        "Fleeting",
        "none",
        "Alarms that returned within 10 s, and did not go on in the 60 s before or after.",
    ),
    "stale": (
        "Stale",
        "under 5",
        "Presented alarms that stood in the period, and by its end had stood for over 24 h without a return or a "
        "new raise. Time before the period counts too.",
    ),
    "priority_mix": (
        "Priority mix",
        "80/15/5",
        "The percentages at priority 1, at 2, and at 3 and 4 together, of the alarms that have a priority. "
        "Met if each is within 5 points of its target. The value in JSON is the last.",
    ),
    "time_to_acknowledge": (
        "Time to acknowledge",
        "",
        "The median, to three figures, from an alarm's latest raise to its acknowledgement. A recurrence "
        "does not restart it, and alarms never acknowledged are left out.",
    ),
    "suppressed": (
        "Suppressed",
        "",
        "Alarms that a master kept off the screen. One that is re-raised later also counts as presented.",
    ),
    "withheld": ("Disabled or shelved", "", "Alarms raised or recurring while disabled or shelved."),
}
_BRIEF_TARGETS = {"rate": "at most 2"}


def _measure(key: str, value: float | None, shown: str, met: bool | None = None) -> Measure:
    title, target, how = _WORDS[key]
    return Measure(key, title, value, shown, target, met, how, _BRIEF_TARGETS.get(key, ""))


def load(tally: Tally, length: int, spanned: int, floods: Sequence[Flood]) -> list[Measure]:
    """Return the measures of the operator's load. `spanned` is how many 10-minute intervals the period touches."""
    if tally.first is None and not length:
        return [_measure(key, None, "no events") for key in ("rate", "peak", "flood")]
    rate = tally.intervals.total() * INTERVAL / max(length, INTERVAL)
    peak = max(tally.intervals.values(), default=0)
    flooded = 100 * sum(flood.length for flood in floods) / INTERVAL / spanned
    return [
        _measure("rate", rate, f"{rate:,.2f}", rate <= 2),
        _measure("peak", peak, f"{peak:,}", peak <= FLOOD_ABOVE),
        _measure("flood", flooded, f"{flooded:.1f}%, {count(len(floods), 'flood')}", flooded < 1),
    ]


def top_ten(top: Sequence[Frequent], points: Mapping[str, int]) -> Measure:
    if not points:
        return _measure("top_ten", None, NO_ALARMS)
    share = 100 * sum(each.alarms for each in top) / sum(points.values())
    shown = f"{share:.1f}%, of {count(len(points), 'point')}"
    return _measure("top_ten", share, shown, share <= 5 if len(points) > 10 else None)


def nuisances(
    tally: Tally,
    length: int,
    chattering: Sequence[Nuisance],
    fleeting: Sequence[Nuisance],
    stale: Sequence[Stale],
) -> list[Measure]:
    def nuisance(key: str, found: Sequence[Nuisance]) -> Measure:
        times = f", {count(sum(each.times for each in found), 'time')}" if found else ""
        return _measure(key, len(found), count(len(found), "alarm") + times, not found)

    if tally.first is None and not stale:
        return [_measure(key, None, "no events") for key in ("chattering", "fleeting", "stale")]
    if not tally.has_returns:
        return [
            nuisance("chattering", chattering),
            *(_measure(key, None, NO_RETURNS) for key in ("fleeting", "stale")),
        ]
    standing = (
        _measure("stale", len(stale), count(len(stale), "alarm"), len(stale) < 5)
        if length > STALE or stale
        else _measure("stale", None, "needs over 24 h")
    )
    return [nuisance("chattering", chattering), nuisance("fleeting", fleeting), standing]


def priority_mix(tally: Tally) -> Measure:
    counts = tally.priorities
    parts = counts[1], counts[2], counts[3] + counts[4]
    if not any(parts):
        return _measure("priority_mix", None, "no priorities known" if counts else NO_ALARMS)
    shares = [100 * part / sum(parts) for part in parts]
    met = all(abs(share - target) <= 5 for share, target in zip(shares, (80, 15, 5), strict=True))
    return _measure("priority_mix", shares[2], "/".join(f"{share:.0f}" for share in shares), met)


def time_to_acknowledge(tally: Tally) -> Measure:
    median = tally.all_waits.median()
    if median is None:
        return _measure("time_to_acknowledge", None, "no acknowledgements")
    shown = f"{roughly(median)}, median of {tally.all_waits.counts.total():,}"
    return _measure("time_to_acknowledge", median / SECOND, shown)


def hidden(tally: Tally, known: bool) -> list[Measure]:
    totals = {"suppressed": tally.masters.total(), "withheld": tally.withheld}
    if not known:
        return [_measure(key, None, "not in this input") for key in totals]
    raised = tally.intervals.total() + sum(totals.values())
    return [
        _measure(key, total, f"{total:,}, {total / raised:.0%} of all raised" if total else "0")
        for key, total in totals.items()
    ]
