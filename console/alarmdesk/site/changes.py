"""The difference of two sites: as an input for the engine, and in words for people."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice, takewhile
from operator import eq
from typing import Any, NamedTuple

from alarmdesk.engine.config import FEED_PREFIX, PointConfig, Site
from alarmdesk.engine.events import Facts
from alarmdesk.engine.inputs import Edit
from alarmdesk.engine.renaming import NO_RENAMING, Renaming
from alarmdesk.site.points import DURATIONS, point_keys
from alarmdesk.site.renames import Rename
from alarmdesk.text import clean

Keys = dict[str, str]  # a table's keys, with their values as text
Tables = dict[str, list[Keys]]  # all of a site's tables but its points and groups, by their name in the file

_TITLES = {
    "site": "[site]",
    "feed": "Feed",
    "callout": "Call-out list",
    "logic": "Logic rule",
    "schedule": "Schedule",
    "gem": "[gem]",
    "nats": "[nats]",
    "phone": "[phone]",
    "access": "[access]",
    "heartbeat": "[heartbeat]",
}
_DIGEST = "\0"  # starts a value that is only to be compared, never shown
_LONGEST = 500  # characters of one value
_AT_ONCE = 10_000  # points


class PointEdit(NamedTuple):
    old: PointConfig | None
    new: PointConfig | None

    @property
    def point(self) -> PointConfig:
        point = self.new or self.old
        assert point
        return point


class Change(NamedTuple):
    point: str | None
    text: str
    area: str | None = None
    facts: Facts | None = None


def edit_between(old: Site, new: Site, renaming: Renaming = NO_RENAMING) -> Edit:
    """It is quick if the points that are the same are the same objects."""
    return next(filter(None, edit_in_steps(old, new, renaming)))


def edit_in_steps(old: Site, new: Site, renaming: Renaming) -> Iterator[Edit | None]:
    """Yields None after each small step, and at last the edit."""
    points, added, staying, removed = list[PointConfig](), list[str](), list[str](), list[str]()
    before = old.points
    if renaming:
        before = renaming.by_key(before)
        removed += [key for key in renaming.displaced if key in old.points]
        yield None
    for place, (key, point) in enumerate(new.points.items(), 1):
        if (was := before.get(key)) is not point and was != point:
            points.append(point)
            if was is None:
                added.append(key)
        if place % _AT_ONCE == 0:
            yield None
    for place, key in enumerate(before, 1):
        if key in new.points:
            staying.append(key)
        else:
            removed.append(key)
        if place % _AT_ONCE == 0:
            yield None
    # An edit by itself leaves the old points in their order, and puts the new ones after them.
    same = 0
    for _ in takewhile(bool, map(eq, chain(staying, added), new.points)):
        same += 1
        if same % _AT_ONCE == 0:
            yield None
    last = tuple(islice(new.points, same, None))
    old_rest, rest = (replace(site, points={}, groups=()) for site in (old, new))
    yield Edit(tuple(points), tuple(removed), last, None if rest == old_rest else rest, renaming.names)


def point_edits(
    old: Site, new: Site, changed: Iterable[PointConfig], removed: Iterable[str]
) -> list[PointEdit]:
    """Those of some points that differ between two sites."""
    keys = dict.fromkeys([*(point.name.casefold() for point in changed), *removed])
    pairs = (PointEdit(old.points.get(key), new.points.get(key)) for key in keys)
    return [pair for pair in pairs if pair.old != pair.new]


def apart_from(edits: list[PointEdit], renames: Sequence[Rename]) -> list[PointEdit]:
    """Return what is left of some edits once the renamed points are taken out of them."""
    if not renames:
        return edits
    olds, news = {each.old.name for each in renames}, {each.new.name for each in renames}
    left = (
        PointEdit(None if old and old.name in olds else old, None if new and new.name in news else new)
        for old, new in edits
    )
    return [edit for edit in left if any(edit)]


def rename_changes(renames: Iterable[Rename]) -> Iterator[Change]:
    for old, new, why in renames:
        renamed = replace(old, name=new.name, was=new.was)
        others = "" if renamed == new else point_change(renamed, new)
        text = "; ".join(filter(None, (f"Point renamed from {old.name}, {why}", others)))
        yield Change(new.name, text, new.area or None, _facts(PointEdit(old, new)))


def table_keys(data: Mapping[str, Any], has_secret_url: bool = False) -> Keys:
    """A site file holds no password, but a call-out's or a heartbeat's URL may be a secret in itself."""
    keys = {
        key: _spelled(value) for key, value in data.items() if not (key == "to" and isinstance(value, list))
    }
    if has_secret_url and "url" in data:
        keys["url"] = _digest(data["url"])
    if isinstance(destinations := data.get("to"), list):
        named = [each for each in destinations if isinstance(each, dict)]
        keys["to"] = _spelled([each.get("name") for each in named])
        for each in named:
            for key in sorted(each.keys() - {"name"}):
                keys[f"{key} of {_spelled(each.get('name'))}"] = (
                    _digest(each[key]) if key == "url" else _spelled(each[key])
                )
    return keys


def _digest(secret: object) -> str:
    return _DIGEST + hashlib.sha256(repr(secret).encode()).hexdigest()


def kept_name(tables: Tables) -> str | None:
    """The site's name, if its file gave one."""
    return next((keys["name"][1:-1] for keys in tables.get("site", []) if "name" in keys), None)


def changes(points: Iterable[PointEdit], old: Tables, new: Tables) -> Iterator[Change]:
    """One for each point, rule, feed, call-out list or other table that differs."""
    for edit in points:
        point = edit.point
        if not (point.is_link or point.is_own):  # a feed's table tells of its point
            was, now = (_point_keys(each, all(edit)) if each else None for each in edit)
            if was != now:
                yield Change(point.name, _in_words("Point", was, now), point.area or None, _facts(edit))
    for kind, title in _TITLES.items():
        for before, after in _paired(old.get(kind, []), new.get(kind, []), alone=title.startswith("[")):
            keys = after or before or {}
            name = keys.get("name", "").strip('"') if kind in ("feed", "callout") else ""
            which = f"on {keys['points']}" if before and after and "points" in keys else name
            link = FEED_PREFIX + name if kind == "feed" else None
            yield Change(link, _in_words(f"{title} {which}".strip(), before, after))


def _facts(edit: PointEdit) -> Facts:
    old, new = edit
    if old is None or new is None:
        return Facts(removed=new is None)
    retyped = (old.states is None) != (new.states is None)
    if old.area == new.area:
        return Facts(retyped=retyped)
    return Facts(retyped=retyped, old_area=old.area, new_area=new.area)


def _paired(old: list[Keys], new: list[Keys], alone: bool) -> Iterator[tuple[Keys | None, Keys | None]]:
    """Rules have no names, so an edited one is known by its points, or else by when it applies."""
    were, are = ({tuple(sorted(keys.items())): keys for keys in tables} for tables in (old, new))
    gone = [keys for whole, keys in were.items() if whole not in are]
    come = [keys for whole, keys in are.items() if whole not in were]
    if alone and gone and come:
        yield gone.pop(), come.pop()
    for key in ("name", "points", "when", "from", "to"):
        waiting = {keys[key]: keys for keys in gone if key in keys and (key == "name" or "name" not in keys)}
        for keys in list(come):
            if before := waiting.pop(keys.get(key, ""), None):
                gone.remove(before)
                come.remove(keys)
                yield before, keys
    yield from ((keys, None) for keys in gone)
    yield from ((None, keys) for keys in come)


def _shown(value: str | None) -> str:
    if value is None or value.startswith(_DIGEST):
        return "(not set)" if value is None else "(not shown)"
    return value if len(value) <= _LONGEST else f"{value[:_LONGEST]}..."


def _in_words(what: str, old: Keys | None, new: Keys | None) -> str:
    if old is None or new is None:
        listed = (f"{key} {_shown(value)}" for key, value in (old or new or {}).items() if key != "name")
        return f"{what} {'added' if old is None else 'removed'}: {'; '.join(listed)}"
    return f"{what} changed: {_differences(old, new)}"


def _differences(old: Keys, new: Keys) -> str:
    differing = (key for key in old | new if old.get(key) != new.get(key))
    return "; ".join(f"{key} {_shown(old.get(key))} -> {_shown(new.get(key))}" for key in differing)


def _spelled(value: object) -> str:
    """Much as TOML has it."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_spelled(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_spelled, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f'"{clean(value)}"' if isinstance(value, str) else str(value).removesuffix(".0")


def _point_keys(point: PointConfig, defaults: bool) -> Keys:
    keys = point_keys(point, defaults) | {"priority": point.priority}
    if point.states is None:
        keys["emergency_priority"] = point.emergency_priority
    return {key: str(value) if key in DURATIONS else _spelled(value) for key, value in keys.items()}


def point_change(old: PointConfig, new: PointConfig) -> str:
    """Each key that differs, with its old and its new value."""
    return _differences(_point_keys(old, True), _point_keys(new, True))
