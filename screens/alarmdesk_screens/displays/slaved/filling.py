"""Puts many slaves into a row, and into further rows like it."""

from dataclasses import dataclass

from alarmdesk.text import count
from alarmdesk_screens.displays.slaved.drafts import FIELDS, FIRST_SLAVE, Draft, Drafts


@dataclass(frozen=True)
class Filled:
    words: str
    last: tuple[Draft, int] | None  # the last field filled, if any was


def fill(drafts: Drafts, draft: Draft, names: list[str]) -> Filled:
    """Only empty fields are filled. New rows go just below `draft`."""
    wanted, left_out = _sift(drafts, draft, names)
    if not wanted:
        return Filled(f"Nothing added. Left out: {left_out}.", None)
    rows, place = [draft], FIRST_SLAVE
    for name in wanted:
        if len(rows[-1].row.slaves) == FIELDS - FIRST_SLAVE:
            rows.append(Draft())
            for setting in range(FIRST_SLAVE):
                rows[-1].type(setting, draft.texts[setting])
        place = next(each for each in range(FIRST_SLAVE, FIELDS) if not rows[-1].texts[each].strip())
        rows[-1].type(place, name)
    drafts.insert_below(draft, rows[1:])
    words = f"Added {count(len(wanted), 'slave')}"
    words += f", with {count(len(rows) - 1, 'new row')}." if rows[1:] else "."
    return Filled(f"{words} Left out: {left_out}." if left_out else words, (rows[-1], place))


def _sift(drafts: Drafts, draft: Draft, names: list[str]) -> tuple[list[str], str]:
    """The names to add, and words for the others."""
    row, master = draft.row, draft.row.master.casefold()
    # Rows that differ only in their slaves are one group, so a second paste adds nothing.
    group = [each.row for each in drafts.to_store() if master and each.row._replace(slaves=row.slaves) == row]
    had = {slave.casefold() for each in (row, *group) for slave in each.slaves}
    given = {name.casefold(): name for name in names}
    wanted = [name for key, name in given.items() if key != master and key not in had]
    there = len(given) - len(wanted) - (master in given)
    reasons = ["the master"] * (master in given) + [f"{there} already there"] * bool(there)
    return wanted, ", ".join(reasons)
