"""What `alarmdesk check` says of duty rosters: their faults, and the coming week's cover."""

import asyncio
from collections.abc import Sequence
from datetime import tzinfo

from alarmdesk.callout.cover import WEEK, cover_between
from alarmdesk.callout.rosters import DEADLINE, ShiftsByFile, roster_files, titles_without_shifts, with_shifts
from alarmdesk.cli.output import say, write_lines
from alarmdesk.problems import BadInput, Problem
from alarmdesk.site.callouts import MAX_NAMED, CalloutList
from alarmdesk.site.extras import why_unusable
from alarmdesk.text import first_few, to_datetime
from alarmdesk.workers import Worker


def show_cover(lists: Sequence[CalloutList], zone: tzinfo, wall: int) -> None:
    """A roster's faults are only warnings, since a station runs in spite of them."""
    can_read = any(callout.rosters for callout in lists) and not why_unusable("roster")
    shifts = asyncio.run(_read_rosters(lists, zone, wall)) if can_read else {}
    for callout in with_shifts(lists, shifts):
        varies = any(each.duty or each.after for each in callout.to)
        if varies and all(roster.file in shifts for roster in callout.rosters):
            _show_week(callout, zone, wall)


async def _read_rosters(lists: Sequence[CalloutList], zone: tzinfo, wall: int) -> ShiftsByFile:
    shifts: ShiftsByFile = {}
    with Worker(DEADLINE) as worker:
        for file in roster_files(lists):
            try:
                shifts[file.name] = await file.read(worker, zone, wall)
                faults = titles_without_shifts(shifts[file.name])
            except BadInput as error:
                faults = [f"this roster cannot be used: {error.problems[0].message}"]
            say(*(Problem(str(file.path), None, fault, warning=True) for fault in faults))
    return shifts


def _show_week(callout: CalloutList, zone: tzinfo, wall: int) -> None:
    def span(start: int, end: int) -> str:
        return " to ".join(f"{to_datetime(each, zone):%a %d %b %H:%M}" for each in (start, end))

    week = list(cover_between(callout.to, zone, wall, wall + WEEK))
    write_lines(
        f"On call for {callout.name} in the coming week ({zone}):",
        *(f"  {span(cover.start, cover.end)}  {cover.names}" for cover in week),
    )
    gaps = [f"from {span(cover.start, cover.end)}" for cover in week if not cover.on_duty]
    if gaps and callout.rosters:  # Reading the site has warned of the gaps in a list that has no roster.
        say(Problem(*callout.to[0].place, f"nobody is on duty {first_few(gaps, MAX_NAMED)}", warning=True))
