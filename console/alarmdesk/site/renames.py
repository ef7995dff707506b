"""Tells which points of an edited site are old ones under new names. Where that is in doubt, it does not guess."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from alarmdesk.engine.config import PointConfig
from alarmdesk.engine.renaming import Renaming

Points = Mapping[str, PointConfig]  # by key
Address = tuple[str, str]  # a feed, and where it finds a point
Mark = Callable[[PointConfig], object]  # It gives something to know a point by, or None.


class Rename(NamedTuple):
    old: PointConfig
    new: PointConfig
    why: str


def renaming_of(renames: Iterable[Rename]) -> Renaming:
    return Renaming({each.old.name: each.new.name for each in renames})


def find_renames(old: Points, new: Points, absent: Points) -> list[Rename]:
    """`absent` are the points that earlier edits removed. Only a new point's `was` can bring one back under another name."""
    claiming = _with_new_was(old, new)
    claimed: dict[str, PointConfig] = {}
    for key, point in claiming.items():
        was = _was(point) or ""
        if was in old and _gives_way(old[was], point, new, claiming):
            claimed[was] = old[was]
        elif was in absent and not (was in old or was in new or key in old):
            claimed[was] = absent[was]
    found = list(_pairs(claimed, claiming, _key, _was, "as `was` says"))
    come = {key: point for key, point in new.items() if key not in old}
    gone = {key: point for key, point in old.items() if key not in new} if come else {}
    if not gone:
        return found
    in_both = {*filter(None, map(_address, come.values()))}.intersection(map(_address, gone.values()))
    unshared = in_both - _shared_addresses(old, in_both) - _shared_addresses(new, in_both)

    def own_address(point: PointConfig) -> object:
        return (_address(point), point.states is None) if _address(point) in unshared else None

    signs: list[tuple[Mark, Mark, str]] = [
        (own_address, own_address, "which had the same feed and address"),
        (_was, _key, "which gave this name as its `was`"),  # The edit has been undone.
        (_was, _was, "which had the same `was`"),
    ]
    for old_mark, new_mark, why in signs:
        for each in found:
            gone.pop(_key(each.old), None)
            come.pop(_key(each.new), None)
        found += _pairs(gone, come, old_mark, new_mark, why)
    return found


def find_renames_since_backup(
    old: Points, new: Points, absent: Points, earlier: Mapping[str, str]
) -> list[Rename]:
    """A backup's points may be several edits old, so that no `was` leads back to them.

    `earlier` has the backup's name for each point that is known to have been renamed, by its later key.
    """
    known = []
    for key, point in new.items() if earlier else ():
        was = _was(point) or ""
        # The files may have renamed it once more.
        name = earlier.get(key) or (None if key in old or was in new else earlier.get(was))
        if name and name.casefold() in old:
            known.append(Rename(old[name.casefold()], point, "as it had been since the backup"))
    if all(each.new == old.get(_key(each.new)) for each in known):
        return find_renames(old, new, absent)  # The site's files have gone back with the journal.
    found = list({_key(each.old): each for each in known}.values())  # Two points cannot both have been one.
    other_old, other_new = dict(old), dict(new)
    for each in found:
        del other_old[_key(each.old)], other_new[_key(each.new)]
    return [*found, *find_renames(other_old, other_new, absent)]


def unfollowed(old: Points, new: Points, renames: Iterable[Rename]) -> Iterator[str]:
    """Say which points have just been given a `was` that changes nothing, and why."""
    renamed = {_key(each.new) for each in renames}
    for key, point in _with_new_was(old, new).items():
        if key not in renamed and _was(point) in old:
            why = "is still in the site" if _was(point) in new else "is claimed by another point too"
            yield f'{point.name}: was = "{point.was}" is not followed, since {point.was} {why}'


def _with_new_was(old: Points, new: Points) -> dict[str, PointConfig]:
    """A `was` acts only in the edit that brings it, so it can be left in the file."""
    return {
        key: point
        for key, point in new.items()
        if point.was and _was(point) != key and not (key in old and _was(old[key]) == _was(point))
    }


def _gives_way(point: PointConfig, claimant: PointConfig, new: Points, claiming: Points) -> bool:
    """Whether a point's name has gone, or now plainly stands for another point."""
    key, address = _key(point), _address(point)
    if key not in new or key in claiming:
        return True
    return address is not None and address == _address(claimant) != _address(new[key])


def _pairs(olds: Points, news: Points, old_mark: Mark, new_mark: Mark, why: str) -> Iterator[Rename]:
    were, are = _by_own_mark(olds, old_mark), _by_own_mark(news, new_mark)
    return (Rename(were[mark], point, why) for mark, point in are.items() if mark in were)


def _by_own_mark(points: Points, mark_of: Mark) -> dict[object, PointConfig]:
    """Index points by their marks, leaving out any mark that two of them have."""
    marked = [
        (mark, point)
        for point in points.values()
        if not (point.is_own or point.is_link) and (mark := mark_of(point))
    ]
    counts = Counter(mark for mark, _ in marked)
    return {mark: point for mark, point in marked if counts[mark] == 1}


def _shared_addresses(points: Points, among: set[Address]) -> set[Address]:
    texts = {text for _, text in among}  # Sifting by these first is several times quicker in a large site.
    likely = [point for point in points.values() if (point.address or point.name) in texts]
    counts = Counter(filter(None, map(_address, likely)))
    return {address for address, sharers in counts.items() if sharers > 1}


def _key(point: PointConfig) -> str:
    return point.name.casefold()


def _was(point: PointConfig) -> str | None:
    return point.was and point.was.casefold()


def _address(point: PointConfig) -> Address | None:
    """A feed finds a point that has no address by its name."""
    return (point.feed, point.address or point.name) if point.feed else None
