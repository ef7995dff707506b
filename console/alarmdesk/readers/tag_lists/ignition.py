"""Ignition's export of tags: a tree of folders, tags and instances of user-defined types, in JSON."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from alarmdesk.problems import BadInput
from alarmdesk.readers.tables.encoding import unusable
from alarmdesk.readers.tag_lists import ignition_alarms
from alarmdesk.readers.tag_lists.builder import Builder
from alarmdesk.readers.tag_lists.ignition_alarms import Properties, plain
from alarmdesk.readers.tag_lists.row import TagRow
from alarmdesk.readers.tag_lists.tag_list import TagList, TagOptions

_DEEPEST, _MOST_NODES = 40, 600_000
_KEYS = {
    "documentation": "description",
    "tooltip": "description",
    "engUnit": "units",
    "scaleMode": "scaling",
    "rawLow": "raw_min",
    "rawHigh": "raw_max",
    "scaledLow": "eng_min",
    "scaledHigh": "eng_max",
}
_MAPPING = {
    "name": "name",
    "dataType": "type",
    "alarmEvalEnabled": "enabled",
    "opcItemPath": "address",
    **_KEYS,
    **ignition_alarms.KEYS,
}
_READ = {*_MAPPING, "tagType", "alarms"} - ignition_alarms.KEYS.keys()
_MODBUS = re.compile(
    r"(?:ns=\d+;s=)?\[([^\]]+)\](?:(\d{1,3})\.)?(C|DI|HR|IR)([A-Z]*)(\d{1,5})(\.\d\d?)?", re.ASCII
)
_TABLES = {"C": "coil", "DI": "discrete", "HR": "holding", "IR": "input"}
_FORMATS = {"": ":int16", "US": "", "I": ":int32", "UI": ":uint32", "F": ":float32"}


def _objects(given: object) -> list[Properties]:
    return [each for each in given if isinstance(each, dict)] if isinstance(given, list) else []


def _over(base: Properties, override: Properties) -> Properties:
    """An instance gives only what differs from its type, matched by name."""
    merged = {**base, **override}
    for key in ("tags", "alarms"):
        if key in base and key in override:
            named = {plain(each.get("name")): each for each in _objects(base[key])}
            for each in _objects(override[key]):
                name = plain(each.get("name"))
                named[name] = _over(named.get(name, {}), each)
            merged[key] = list(named.values())
    if isinstance(base.get("parameters"), dict) and isinstance(override.get("parameters"), dict):
        merged["parameters"] = {**base["parameters"], **override["parameters"]}
    return merged


def read_ignition(path: Path, text: str, options: TagOptions) -> TagList:
    found = TagList(path, "an Ignition tag export")
    try:
        root = json.loads(text)
        _Tree(Builder(found, options), _objects(root if isinstance(root, list) else [root])).read()
    except json.JSONDecodeError as error:
        raise unusable(path, f"this is not whole JSON: {error.msg}", error.lineno) from None
    except (RecursionError, ValueError):
        raise unusable(path, "this JSON is nested too deep, or a number is too long") from None
    return found


class _Tree:
    def __init__(self, builder: Builder, roots: list[Properties]) -> None:
        self._builder, self._roots, self._found = builder, roots, builder.found
        self._types = dict(self._defined(roots, ()))
        self._unused = dict.fromkeys(self._types)
        self._sizes: dict[str, int] = {}

    def read(self) -> None:
        if self._size(self._roots, 0) > _MOST_NODES:
            raise self._refuse(f"its types expand to more than {_MOST_NODES:,} tags and folders")
        for root in self._roots:
            self._walk(root, (), {})
        for name in self._unused:
            self._builder.row(None, {"name": name}).leave(
                "tag", "it is a type, and the file has no instance of it; export the whole provider"
            )

    def _refuse(self, cause: str) -> BadInput:
        return unusable(self._found.path, cause)

    def _defined(self, nodes: list[Properties], folder: tuple[str, ...]) -> Iterator[tuple[str, Properties]]:
        for node in nodes:
            name = plain(node.get("name"))
            if node.get("tagType") == "UdtType":
                yield "/".join((*folder, name)), node
            else:
                is_top = name in ("_types_", "") or node.get("tagType") == "Provider"
                yield from self._defined(_objects(node.get("tags")), () if is_top else (*folder, name))

    def _type_name(self, node: Properties) -> str:
        return re.sub(r"^(?:\[.*?\])?(?:_types_/)?", "", plain(node.get("typeId")))

    def _size(self, nodes: list[Properties], depth: int) -> int:
        """Counted before anything is made, since a small file can expand without end."""
        if depth > _DEEPEST:
            raise self._refuse(f"tags or their types are nested more than {_DEEPEST} deep, or in a loop")
        total = 0
        for node in nodes:
            if (name := self._type_name(node)) in self._types and name not in self._sizes:
                self._sizes[name] = self._size([self._types[name]], depth + 1)
            total += 1 + self._sizes.get(name, 0) + self._size(_objects(node.get("tags")), depth + 1)
        return total

    def _whole(self, node: Properties) -> Properties | None:
        """With all that it has from its type. None if the file lacks that."""
        if not (name := self._type_name(node)):
            return node
        self._unused.pop(name, None)
        base = self._whole(self._types[name]) if name in self._types else None
        return base and _over(base, node)

    def _walk(self, node: Properties, folder: tuple[str, ...], parameters: dict[str, str]) -> None:
        name, kind = plain(node.get("name")), node.get("tagType")
        if kind == "UdtType":
            return
        place = (*folder, name) if name and kind != "Provider" else folder
        whole = self._whole(node)
        if whole is None:
            row = self._builder.row(None, {"name": "/".join(place)})
            row.leave("tag", "its type is not in the file; export the whole provider", self._type_name(node))
        elif kind == "AtomicTag" or (kind is None and "tags" not in whole):
            self._add(whole, place, parameters)
        else:
            if kind == "UdtInstance":
                own = whole["parameters"] if isinstance(whole.get("parameters"), dict) else {}
                values = {
                    key: _bound(each.get("value") if isinstance(each, dict) else each, parameters)
                    for key, each in own.items()
                }
                parameters = (
                    parameters
                    | {key: value for key, value in values.items() if value}
                    | {"InstanceName": name}
                )
            for child in _objects(whole.get("tags")):
                self._walk(child, place, parameters)

    def _add(self, node: Properties, place: tuple[str, ...], parameters: dict[str, str]) -> None:
        given = {
            key: value for own, key in reversed(_KEYS.items()) if (value := _bound(node.get(own), parameters))
        }
        kind = plain(node.get("dataType", "Int4")).title()
        is_number = re.fullmatch(r"(?:Int|Float)\d", kind)
        given |= {"name": "/".join(place), "area": "/".join(place[:-1])}
        given |= {"type": "analog" if is_number else "status" if kind == "Boolean" else f"text {kind}"}
        if given.setdefault("scaling", "Off") == "Linear":  # an export leaves out the defaults
            given = {"raw_min": "0", "raw_max": "100", "eng_min": "0", "eng_max": "10"} | given
        elif "engHigh" in node or any(
            each.get("deadbandMode") == "Percent" for each in _objects(node.get("alarms"))
        ):
            given |= {"eng_min": plain(node.get("engLow", 0)), "eng_max": plain(node.get("engHigh", 100))}
        given |= {
            "inverted": str(given["scaling"] == "BitInversion"),
            "enabled": plain(node.get("alarmEvalEnabled")),
        }
        row = self._builder.row(None, given)
        if item := _bound(node.get("opcItemPath"), parameters):
            _add_item(row, item)
        elif node.get("valueSource") in ("expr", "reference", "derived", "db"):
            row.leave(
                "source",
                "Ignition works out its value, so no feed brings it here",
                plain(node.get("expression") or node.get("sourceTagPath")),
            )
        alarms = [
            {
                key: _bound(value, parameters) or value if isinstance(value, dict) else value
                for key, value in each.items()
            }
            for each in _objects(node.get("alarms"))
        ]
        ignition_alarms.add_alarms(row, alarms, kind == "Boolean")
        keys = [*node, *(key for alarm in alarms for key in alarm)]
        self._found.mapping |= {(_MAPPING[key], key): None for key in keys if key in _MAPPING}
        left = [
            *(key for key in node if key not in _READ),
            *(key for alarm in alarms for key in alarm if key not in ignition_alarms.READ),
        ]
        self._found.columns_left |= dict.fromkeys(left)
        self._builder.add(row)


def _bound(value: object, parameters: dict[str, str]) -> str:
    """A value, or a binding to the parameters of an instance."""
    if isinstance(value, dict) and plain(value.get("bindType")).lower() in ("parameter", "udtparameter"):
        binding = plain(value.get("binding", value.get("value")))[:2000]
        return re.sub(r"\{([^{}]+)\}", lambda found: parameters.get(found[1], found[0])[:200], binding)[:2000]
    return plain(value)


def _add_item(row: TagRow, item: str) -> None:
    found = _MODBUS.fullmatch(item)
    if not found or found[4] not in _FORMATS or not int(found[5]):
        row.leave("address", "it is no Modbus address", item)
        return
    device, unit, table, kind, number, bit = found.groups("")
    ending = bit or (_FORMATS[kind] if table.endswith("R") else "")
    row.given |= {
        "address": f"{_TABLES[table]}:{int(number) - 1}{ending}",
        "device": device,
        "device_id": unit or "0",
    }
    row.assume("Ignition's Modbus addresses count from 1, unless its device is set to count from 0")
