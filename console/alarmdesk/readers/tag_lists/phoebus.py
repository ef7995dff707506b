"""The alarm configuration of Phoebus, and of BEAST before it: a tree of components and PVs, in XML."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from alarmdesk.problems import BadInput
from alarmdesk.readers.tables.encoding import unusable
from alarmdesk.readers.tag_lists.builder import Builder
from alarmdesk.readers.tag_lists.tag_list import TagList, TagOptions

_DEEPEST = 100
_SEVERITIES = "OK|MINOR|MAJOR|INVALID|UNDEFINED"
_KEYS = {
    "name": "pv",
    "area": "component",
    "description": "description",
    "guidance": "guidance",
    "trip_delay": "delay",
    "trip_count": "count",
    "alarm": "enabled",
}
_NOT_CARRIED = {
    "filter": "the alarm is carried over without it; a logic rule can do its work",
    "automated_action": "a call-out can do its work",
    **dict.fromkeys(("display", "command"), "alarmdesk opens no displays and runs no commands"),
    "include": "other files are not followed; import each by itself",
}


@dataclass
class _Element:
    tag: str
    attributes: dict[str, str]
    line: int
    texts: list[str] = field(default_factory=list)
    children: list["_Element"] = field(default_factory=list)

    def text_of(self, *tags: str) -> str:
        return next(("".join(each.texts).strip() for each in self.children if each.tag in tags), "")


def _parse(path: Path, text: str) -> _Element:
    parser, stack = expat.ParserCreate("utf-8"), [_Element("", {}, 0)]
    above = text[: len(text) - len(text.lstrip())].count("\n")

    def refuse(cause: str) -> BadInput:
        return unusable(path, cause, parser.CurrentLineNumber + above)

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(stack) > _DEEPEST:
            raise refuse(f"elements are nested more than {_DEEPEST} deep")
        stack.append(_Element(tag.rpartition(":")[2], attributes, parser.CurrentLineNumber + above))
        stack[-2].children.append(stack[-1])

    def entity(*_: object) -> None:
        raise refuse("entities are not read; write out their text")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: stack.pop()
    parser.CharacterDataHandler = lambda data: stack[-1].texts.append(data)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = entity
    try:
        parser.Parse(text.lstrip().encode(errors="replace"), True)
    except expat.ExpatError as error:
        raise refuse(f"this is not whole XML: {expat.ErrorString(error.code)}") from None
    return stack[0].children[0]


def read_phoebus(path: Path, text: str, options: TagOptions) -> TagList:
    root = _parse(path, text)
    config = next((each for each in (root, *root.children) if each.tag in ("config", "component")), None)
    if config is None:
        cause = f"this is XML, but of <{root.tag[:60]}>; only a Phoebus alarm <config> is read"
        raise unusable(path, cause, root.line)
    found = TagList(path, "a Phoebus alarm configuration", mapping=dict.fromkeys(_KEYS.items()))
    _walk(Builder(found, options), config, (), ())
    return found


def _walk(builder: Builder, element: _Element, area: tuple[str, ...], guidance: tuple[str, ...]) -> None:
    name = element.attributes.get("name", "").strip()
    advice = [each for each in element.children if each.tag == "guidance"]
    own = (
        ": ".join(filter(None, (each.text_of("title"), each.text_of("details", "detail")))) for each in advice
    )
    guidance = tuple(dict.fromkeys((*own, *guidance)))
    for child in element.children:
        value = (
            child.text_of("details", "detail") or child.attributes.get("href") or "".join(child.texts).strip()
        )
        if child.tag in _NOT_CARRIED:
            if value:
                builder.row(child.line, {"name": name}).leave(child.tag, _NOT_CARRIED[child.tag], value)
        elif child.tag in ("component", "pv"):
            _walk(builder, child, (*area, name) if element.tag == "component" else area, guidance)
        elif child.tag not in _KEYS.values():
            builder.found.columns_left[child.tag] = None
    if element.tag == "pv":
        _add(
            builder, element, {"name": name, "area": "/".join(area), "guidance": "\n".join(guidance)[:10_000]}
        )


def _add(builder: Builder, pv: _Element, given: dict[str, str]) -> None:
    # A leading * or ! only steers the spoken announcement.
    given |= {
        "type": "status",
        "states": _SEVERITIES,
        "normal": "OK",
        "description": pv.text_of("description").lstrip("*! "),
    }
    given |= {"trip_delay": pv.text_of("delay"), "enabled": pv.text_of("enabled")}
    row = builder.row(pv.line, given)
    if row.says("enabled") is None and "enabled" in row.given:
        row.leave("enabled", "it is turned off until a date; the alarm is carried over as on")
    if not re.fullmatch("[01]?", count := pv.text_of("count")):
        if row.read(row.given.get("trip_delay", "")):
            row.given |= {"trip_count": count, "trip_window": row.given["trip_delay"]}
        else:
            row.leave("count", "it changes nothing without a delay", count)
    elif count == "1":  # the first violation is enough
        row.given.pop("trip_delay", None)
    row.assume(
        "A PV's limits are in its IOC, so its point takes the PV's severity, and alarms unless that is OK"
    )
    builder.add(row)
