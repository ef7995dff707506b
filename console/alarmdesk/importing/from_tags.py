"""A site from a tag list."""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import tzinfo

from alarmdesk.drills.starter import csv_text, site_head, toml
from alarmdesk.engine.config import JOURNAL_POINT
from alarmdesk.importing.first_drill import first_drill
from alarmdesk.importing.imported import Imported, on_trial, try_drill
from alarmdesk.importing.point_rows import point_files, refused_cells
from alarmdesk.journal.export import escape_formula
from alarmdesk.problems import BadInput, Problem
from alarmdesk.readers.recording.names import listing
from alarmdesk.readers.tag_lists.tag_list import Device, LeftOut, Tag, TagList
from alarmdesk.site.loader import load_site
from alarmdesk.site.points import FOLLOWING
from alarmdesk.text import count, first_few

LEFT_OUT = "left-out.csv"
_FIRST_PORT = 5020


def _valid_tags(found: TagList) -> Iterator[Tag]:
    """Yield the tags that can be points, moving each cell that a site would refuse to `found.left_out`."""
    names = {tag.cells["name"].casefold() for tag in found.tags if tag.cells["type"] == "analog"}
    for tag in found.tags:
        name, refused = tag.cells["name"], []
        for key in ("low_low", "low", "high", "high_high"):
            leader = FOLLOWING.fullmatch(tag.cells.get(key, ""))
            if leader and (leader[1].casefold() not in names or leader[1].casefold() == name.casefold()):
                refused.append((key, tag.cells.pop(key), "it follows no other analog tag of the list"))
        refused += refused_cells(tag.cells)
        if "name" in tag.cells and name.casefold() == JOURNAL_POINT:
            refused.append(("name", tag.cells.pop("name"), "the name belongs to the live station"))
        found.left_out += (
            LeftOut(tag.line, name, "tag" if key == "name" else key, *rest) for key, *rest in refused
        )
        if "name" in tag.cells:
            yield tag if "address" in tag.cells else tag._replace(device=None)


def _feed_names(devices: list[Device]) -> dict[Device, str]:
    units = Counter(name for name, _ in devices)
    names: dict[Device, str] = {}
    for name, unit in devices:
        suffix = unit[:9] if units[name] > 1 else ""
        wanted = re.sub(r"[^\w.]+", "-", f"{name[:60] or 'plc'} {suffix}").strip("-") or "plc"
        is_taken = wanted.casefold() in map(str.casefold, names.values())
        names[name, unit] = f"{wanted}-{len(names) + 1}" if is_taken else wanted
    return names


def _feed_table(name: str, unit: str, port: int, word_order: str | None, is_wide: bool) -> str:
    is_given = unit.isascii() and unit.isdecimal() and len(unit) < 4 and int(unit) < 256
    lines = [
        f'\n[[feed]]\nname = {toml(name)}\ntype = "modbus"',
        f'connect = "127.0.0.1:{port}"    # FILL IN: the device\'s host and port. `alarmdesk simulate` serves this one.',
        f"device_id = {int(unit)}"
        if is_given
        else "device_id = 1                 # FILL IN: its unit identifier",
    ]
    if is_wide:
        lines.append(
            f'word_order = "{word_order or "high-first"}"     # CHECK: the wrong order gives wrong 32-bit values'
        )
    return "\n".join(lines) + "\n"


def _feeds(found: TagList, tags: list[Tag]) -> list[str]:
    names = _feed_names(list(dict.fromkeys(tag.device for tag in tags if tag.device)))
    for tag in tags:
        if tag.device:
            tag.cells["feed"] = names[tag.device]
    wide = {tag.device for tag in tags if tag.cells.get("address", "").endswith("t32")}
    return [
        _feed_table(name, device[1], _FIRST_PORT + number % 50_000, found.word_order, device in wide)
        for number, (device, name) in enumerate(names.items())
    ]


def _account(found: TagList) -> Iterator[str]:
    """Yield paragraphs that say how the list was read."""
    width = max((len(key) for key, _ in found.mapping), default=0)
    yield "Read:\n" + "\n".join(f'  {key:<{width}}  from "{column}"' for key, column in found.mapping)
    if found.columns_left:
        yield f"Not read: {listing(found.columns_left, 200)}"
    if found.assumed:
        rules = (
            f"  {rule} ({count(len(tags), 'tag')}: {first_few(list(tags), 2)})"
            for rule, tags in found.assumed.items()
        )
        yield "To check:\n" + "\n".join(rules)
    if found.left_out:
        yield f"Not carried over; {LEFT_OUT} lists each:\n" + "\n".join(_left_out(found.left_out))


def _left_out(left_out: list[LeftOut]) -> Iterator[str]:
    kinds: dict[tuple[str, str], list[LeftOut]] = {}
    for each in left_out:
        kinds.setdefault((each.what, re.sub(r'"[^"]*"', "", each.why)), []).append(each)
    for first, *more in list(kinds.values())[:30]:
        example = f"{first.tag[:60]} {first.value[:40]}".strip() or f"line {first.line}"
        yield f"  {first.what} ({len(more) + 1:,}, such as {example}): {first.why}"
    if len(kinds) > 30:
        yield f"  and {count(len(kinds) - 30, 'other kind')}"


def from_tags(found: TagList, zone: tzinfo | None) -> Imported:
    """Make a site and a drill from a tag list. Raises BadInput."""
    tags = list(_valid_tags(found))
    if not tags:
        why = "".join(f"; {line.strip()}" for line in list(_left_out(found.left_out))[:3])
        raise BadInput(
            Problem(str(found.path), None, f"this is {found.kind}, but no tag of it can be a point{why}")
        )
    feeds = _feeds(found, tags)
    points, tables = point_files([tag.cells for tag in tags])
    files = {
        "site.toml": site_head(found.path.stem, zone, with_list=True) + "".join(feeds) + tables,
        "points.csv": points,
    }
    with on_trial(found.path, files) as folder:
        site = load_site(folder / "site.toml").site
    files["drill.toml"] = first_drill(site)
    warnings = try_drill(found.path, files)
    if found.left_out:
        rows = ([escape_formula("" if cell is None else cell) for cell in each] for each in found.left_out)
        files[LEFT_OUT] = "\ufeff" + csv_text([LeftOut._fields, *rows])
    own = [point for point in site.points.values() if not point.is_link]
    alarmed = sum(bool(set(point.conditions) - {"control"}) for point in own)
    polled = sum(point.feed is not None for point in own)
    summary = f"{count(len(own), 'point')}: {alarmed:,} with alarms, {polled:,} with a Modbus address."
    if feeds:
        which = "the [[feed]] table" if len(feeds) == 1 else f"the {len(feeds)} [[feed]] tables"
        summary += f" Fill in {which} in site.toml."
    return Imported(found.kind, files, [*_account(found), summary], warnings)
