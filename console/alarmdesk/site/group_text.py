"""Changes the groups in a TOML text, and leaves every other character as it is.

tomlkit edits only the tables that change. Over a whole file it takes seconds, and it moves
`[[group]]` tables that stand among others.
"""

from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import zip_longest
from typing import Any, TypeVar

import tomlkit

from alarmdesk.engine.config import Group
from alarmdesk.site.toml_lines import TomlLines
from alarmdesk.text import SECOND

Item = TypeVar("Item")
_BLANK = Group("", ())


def changes(old: Sequence[Item], new: Sequence[Item]) -> Iterator[tuple[int, Item | None, Item | None]]:
    """Yield each change in order, as its place in `old`, the item that goes and the item that comes.

    An item that is only added comes before that place.
    """
    for tag, start, end, first, last in SequenceMatcher(None, old, new, autojunk=False).get_opcodes():
        if tag != "equal":
            for step, (goes, comes) in enumerate(zip_longest(old[start:end], new[first:last])):
                yield min(start + step, end), goes, comes


def _fill(table: Any, old: Group, new: Group) -> Any:
    """Set only what differs, so that the user's spelling of the rest stays."""
    if new.master != old.master:
        table["master"] = new.master
    if not isinstance(table.get("slaves"), list) and new.slaves != old.slaves:
        table["slaves"] = list(new.slaves)
    else:
        for place, goes, comes in reversed(list(changes(old.slaves, new.slaves))):
            _patch(table["slaves"], place, goes, comes)
    if new.timeout != old.timeout:
        table["timeout"] = new.timeout / SECOND if new.timeout % SECOND else new.timeout // SECOND
    for key in ("sup", "ack"):
        if getattr(new, key) != getattr(old, key):
            table[key] = getattr(new, key)
    return table


def _patch(array: Any, place: int, goes: object, comes: object) -> None:
    if comes is None:
        del array[place]
    elif goes is None:
        array.insert(place, comes)
    else:
        array[place] = comes


def _edit_inline(text: str, old: Sequence[Group], new: Sequence[Group]) -> str:
    document = tomlkit.parse(f"group = {text}")
    array: Any = document["group"]
    for place, goes, comes in reversed(list(changes(old, new))):
        if goes and comes:
            _fill(array[place], goes, comes)
        else:
            _patch(array, place, goes, comes and _fill(tomlkit.inline_table(), _BLANK, comes))
    if not old and len(new) > 1:
        array.multiline(True)
    return tomlkit.dumps(document).removeprefix("group = ")


def _edit_table(text: str, old: Group, new: Group) -> str:
    document: Any = tomlkit.parse(text + "\n")
    _fill(document["group"][0], old, new)
    return tomlkit.dumps(document).rstrip("\n")


def with_groups(text: str, old: Sequence[Group], new: Sequence[Group]) -> str:
    """Return the text with its groups changed to `new`. It must now hold `old`."""
    lines, newline = TomlLines(text), "\r\n" if "\r\n" in text else "\n"
    edits: list[tuple[int, int, str]] = []  # (start, end, what stands there instead), in order

    def part(start: int, end: int) -> str:
        return text[start:end].replace("\r\n", "\n")

    def table(place: int) -> tuple[int, int]:
        """Return a group's span, from its header to the end of its last key's line."""
        start, end = lines.span(("group", place))
        line = text[end : text.find("\n", end) + 1 or None]
        return start, end + len(line.rstrip("\r\n"))

    if lines.is_value(("group",)):
        start, end = lines.span(("group",))
        edits.append((start, end, _edit_inline(part(start, end), old, new)))
    else:
        for place, goes, comes in changes(old, new):
            if goes and comes:
                edits.append((*table(place), _edit_table(part(*table(place)), goes, comes)))
            elif goes:
                start, end = table(place)
                after = text[end : end + 2 * len(newline)]
                edits.append((start, end + len(after) - len(after.lstrip("\r\n")), ""))
            elif comes:
                fresh = _edit_table("[[group]]", _BLANK, comes)
                if place:
                    edits.append((table(place - 1)[1], table(place - 1)[1], f"\n\n{fresh}"))
                elif old:
                    edits.append((table(0)[0], table(0)[0], f"{fresh}\n\n"))
                else:
                    edits.append((len(text), len(text), f"\n{fresh}\n"))
    pieces, at = [], 0
    for start, end, instead in edits:
        pieces += [text[at:start], instead.replace("\n", newline)]
        at = end
    return "".join([*pieces, text[at:]])
