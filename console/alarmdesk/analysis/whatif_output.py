"""A what-if's result as `alarmdesk what-if` prints it."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

from alarmdesk.analysis.whatif import Comparison, Hidden, Shown
from alarmdesk.desk.slaved import Section
from alarmdesk.text import SECOND, to_datetime


def as_text(sections: Iterable[Section]) -> str:
    paragraphs = (f"{each.title}\n" + "".join(f"  {line}\n" for line in each.lines) for each in sections)
    return "\n".join(paragraphs)


def as_json(comparison: Comparison) -> dict[str, object]:
    old, new = comparison.old, comparison.new
    return {
        "lost": _listed(old.alone()),
        **{
            name: {"presented": run.presented, "peak": run.peak, "suppressed": run.suppressed}
            for name, run in (("old", old), ("new", new))
        },
        "hidden": _listed(new.worst_first()),
        "shown": _listed(old.worst_first()),
        "gained": _listed(new.alone()),
    }


def _listed(alarms: Sequence[Hidden] | Sequence[Shown]) -> list[dict[str, object]]:
    rows: list[dict[str, Any]] = [
        asdict(each) | {"time": to_datetime(each.time).isoformat()} for each in alarms
    ]
    for row in rows:
        row.update((key, row[key] / SECOND) for key in ("raised_after", "lasted") if row.get(key))
    return rows
