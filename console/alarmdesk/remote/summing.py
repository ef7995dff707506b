"""Combines several stations' areas, handovers and previews."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain

from alarmdesk.desk.areas import Areas, AreaTrack, sum_cells
from alarmdesk.desk.handover import Handover
from alarmdesk.desk.views import MAX_AFFECTED, Affected, Banner
from alarmdesk.remote.merging import Label, seen_by_all


def all_areas(found: Mapping[str, Areas]) -> Areas:
    """An area that two stations have is one area."""
    tracks: dict[str, AreaTrack] = {}
    for track in chain.from_iterable(each.tracks for each in found.values()):
        key = track.area.casefold()
        tracks[key] = _added(tracks[key], track) if key in tracks else track
    return Areas(
        tuple(tracks[key] for key in sorted(tracks, key=lambda key: (not key, key))),
        any(each.partial for each in found.values()),
    )


def _added(first: AreaTrack, second: AreaTrack) -> AreaTrack:
    low, medium, high, critical = map(sum, zip(first.by_priority, second.by_priority, strict=True))
    return AreaTrack(
        first.area,
        first.has_parts or second.has_parts,
        (low, medium, high, critical),
        first.unacknowledged + second.unacknowledged,
        sum_cells((*first.cells, *second.cells)),
        min((track.first for track in (first, second) if track.first is not None), default=None),
        first.began_flood or second.began_flood,
    )


def all_handovers(found: Mapping[str, Handover], banner: Banner, label: Label) -> Handover:
    parts = []
    # A station with no call-outs lacks a part, so the one that has the most gives their order.
    for model in max((each.parts for each in found.values()), key=len, default=()):
        same = {
            name: part for name, each in found.items() for part in each.parts if part.title == model.title
        }
        lines = tuple(
            replace(line, station=label(name)) for name, part in same.items() for line in part.lines
        )
        total = sum(part.total for part in same.values())
        more = sum(part.more for part in same.values())
        parts.append(replace(model, lines=lines, total=total, more=more))
    since = min((each.since for each in found.values()), default=banner.now)
    partial = any(each.partial for each in found.values())
    return Handover(
        banner.site, banner.now, banner.zone, banner.operator, since, tuple(parts), partial, banner.fault
    )


def all_affected(found: Mapping[str, Affected | None], label: Label, epoch: int) -> Affected | None:
    """A point's exact name wins, at whichever station. A pattern need not match at each of them."""
    pages = {name: page for name, page in found.items() if page}
    if len(pages) < len(found):
        return None
    rows = [replace(row, station=label(name)) for name, page in pages.items() for row in page.rows]
    problems = [page.problem for page in pages.values()] or ["CONTACT LOST"]
    return Affected(
        tuple(sorted(rows, key=lambda row: -row.priority)[:MAX_AFFECTED]),
        sum(page.total for page in pages.values()),
        seen_by_all({name: page.seen for name, page in pages.items()}, epoch),
        problems[0] if all(problems) else "",
        any(page.only_over for page in pages.values()),
        max((page.how_long for page in pages.values()), default=""),
    )
