"""Reads a command and checks it against the site, before anything is done."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from alarmdesk.commands.words import Mistake, Word, rest, split
from alarmdesk.desk.views import VERBS
from alarmdesk.engine.config import FLAGS, Group, PointConfig, Site
from alarmdesk.engine.state import MOST_PRESSING_FIRST, STATUS_ONLY
from alarmdesk.problems import nearest
from alarmdesk.site import values as v
from alarmdesk.site.points import value_fault
from alarmdesk.text import SECOND, clean

LONGEST_COMMAND = 10_000
MOST_RAMP_SAMPLES = 10_000_000
FORMS = VERBS | {"goal": "goal within=D COMMAND", "stop": "stop"}


@dataclass(frozen=True)
class Command:
    verb: str
    text: str  # as it was given
    point: str = ""  # spelled as the site spells it
    args: tuple[Any, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)


def parse(line: str, site: Site) -> Command:
    """Raises Mistake."""
    if len(line) > LONGEST_COMMAND:
        raise Mistake(f"a command is at most {LONGEST_COMMAND:,} characters")
    line = clean(line).strip()
    words = split(line)
    first = next(words, None)
    if first is None:
        raise Mistake("there is no command")
    verb = first.text.lower()
    if verb not in FORMS:
        raise Mistake(f'there is no command "{first.text}"{nearest(verb, FORMS)}')
    if verb in ("note", "pause", "operator"):
        text = rest(line[first.end :])
        if not text and verb != "pause":
            raise Mistake(f"write {FORMS[verb]}")
        return Command(verb, line, args=(text,))
    if verb == "goal":
        return _goal(line, next(words, None), site)
    given = list(words)
    try:
        return _Reader(verb, line[: (given or [first])[-1].end], given, site).command()
    except ValueError as error:
        raise Mistake(str(error)) from None


def _goal(line: str, within: Word | None, site: Site) -> Command:
    if within is None or within.key != "within":
        raise Mistake(f"write {FORMS['goal']}")
    try:
        length = v.period(within.value)
    except ValueError as error:
        raise Mistake(f"within: {error}") from None
    wanted = line[within.end :]
    if wanted.split()[:1] == ["goal"] or (inner := parse(wanted, site)).verb in _NO_GOALS:
        raise Mistake("a goal must be a command that an operator gives")
    return Command("goal", f"{line[: within.end]} {inner.text}", inner.point, (inner,), {"within": length})


_NO_GOALS = ("goal", "expect", "set", "bad", "ramp", "pause", "stop")
# verb: (fewest and most words after it, its options, those of them that it needs)
_SHAPES: dict[str, tuple[int, int, tuple[str, ...], tuple[str, ...]]] = {
    "set": (2, 2, (), ()),
    "bad": (1, 1, (), ()),
    "ramp": (3, 3, ("over", "every"), ("over",)),
    "control": (2, 2, (), ()),
    "manual": (2, 2, (), ()),
    "release": (1, 1, (), ()),
    "ack": (1, 1, ("condition", "only", "comment"), ()),
    "silence": (0, 0, (), ()),
    "disable": (1, 1, ("by", "for", "reason"), ()),
    "enable": (1, 1, ("by",), ()),
    "shelve": (1, 1, ("condition", "for", "reason"), ("for", "reason")),
    "unshelve": (1, 1, ("condition",), ()),
    "store": (2, 1000, ("timeout", "sup", "ack"), ()),
    "erase": (1, 1, (), ()),
    "update": (0, 0, (), ()),
    "reload": (0, 0, (), ()),
    "stop": (0, 0, (), ()),
    "status": (1, 1, (), ()),
    "expect": (1, 7, ("condition", "priority", "since", "master", "listed", "raised", "disabled"), ()),
}


def _yes_no(given: str) -> bool:
    return v.one_of("y", "n", "yes", "no", "true", "false")(given) in ("y", "yes", "true")


def _count(given: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", given):
        raise ValueError(f"{v.shown(given)} is not a whole number")
    return int(given)


def _flags(given: str) -> str:
    if given.lower() == "no":
        return "no"
    named = [v.one_of(*FLAGS)(part) for part in given.split(",")]
    return ",".join(flag for flag in FLAGS if flag in named)


def _reason(given: str) -> str:
    if not given.strip():
        raise ValueError("it cannot be empty")
    return given


_OPTIONS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("for", "over", "every"), v.period),
    **dict.fromkeys(("timeout", "since"), v.duration),
    **dict.fromkeys(("sup", "ack", "listed"), _yes_no),
    **dict.fromkeys(("priority", "raised"), _count),
    "by": v.one_of(*FLAGS),
    "comment": str,
    "reason": _reason,
    "disabled": _flags,
}


class _Reader:
    def __init__(self, verb: str, text: str, words: list[Word], site: Site) -> None:
        self.verb, self.text, self.site = verb, text, site
        fewest, most, keys, needed = _SHAPES[verb]
        self.plain: list[str] = []
        self.given: dict[str, str] = {}
        for word in words:
            # A point's name may look like an option.
            if word.key is None or (word.key not in keys and site.find(word.text)):
                self.plain.append(word.text)
            elif word.key not in keys:
                raise Mistake(f'{verb} has no option "{word.key}"{nearest(word.key, keys) or self._form()}')
            elif word.key in self.given:
                raise Mistake(f"{word.key}= is given twice")
            else:
                self.given[word.key] = word.value
        if len(self.plain) > most:
            raise Mistake(f'"{self.plain[most]}" is one word too many (quote text with spaces){self._form()}')
        if len(self.plain) < fewest:
            raise Mistake(f"{verb} needs more words{self._form()}")
        for key in needed:
            if key not in self.given:
                raise Mistake(f"{verb} needs {key}={self._form()}")

    def _form(self) -> str:
        return f"; write {FORMS[self.verb]}"

    def command(self) -> Command:
        if self.verb in ("store", "erase"):
            return self._row_command()
        if not self.plain:
            return Command(self.verb, self.text)
        point = self._point(self.plain[0])
        options = self._options(point)
        if self.verb == "expect":
            return Command("expect", self.text, point.name, self._tag_words(), options)
        if self.verb == "control" and point.states is None:
            raise Mistake(f"{point.name} is analog; controls are for status points")
        if self.verb == "ramp":
            if point.states is not None:
                raise Mistake(f"{point.name} is a status point; only an analog one can ramp")
            if options["over"] // options.setdefault("every", SECOND) > MOST_RAMP_SAMPLES:
                raise Mistake(f"a ramp has at most {MOST_RAMP_SAMPLES:,} samples: give a longer every=")
        values = tuple(self._value(point, word) for word in self.plain[1:])
        return Command(self.verb, self.text, point.name, values, options)

    def _row_command(self) -> Command:
        row = _count(self.plain[0])
        if row == 0:
            raise Mistake("rows count from 1")
        if self.verb == "erase":
            return Command("erase", self.text, args=(row,))
        master, *slaves = (self._point(name).name for name in self.plain[1:])
        return Command("store", self.text, args=(row, Group(master, tuple(slaves), **self._options(None))))

    def _point(self, name: str) -> PointConfig:
        point = self.site.find(name)
        if point is None:
            hint = nearest(name, (each.name for each in self.site.points.values()))
            raise Mistake(f'no point is named "{name}"{hint}')
        return point

    def _value(self, point: PointConfig, word: str) -> float | None:
        value = point.read(word)
        plays_bad = (
            self.verb == "set" and point.states is None and word.lower().lstrip("+-") in ("nan", "inf")
        )
        if value is None and not plays_bad:
            raise Mistake(value_fault(point, word, nearest))
        return value

    def _options(self, point: PointConfig | None) -> dict[str, Any]:
        options: dict[str, Any] = {}
        for key, given in self.given.items():
            if key == "master":
                options[key] = self._point(given).name
            elif key == "only":
                options[key] = self._names(given)
            elif key == "condition" and point is not None:
                options[key] = condition = given.lower().replace("-", "_")
                if condition not in point.conditions:
                    has = ", ".join(point.conditions) or "none"
                    hint = nearest(condition, point.conditions)
                    raise Mistake(f'{point.name} has no "{given}" alarm (it has {has}){hint}')
            else:
                try:
                    options[key] = _OPTIONS[key](given)
                except ValueError as error:
                    raise Mistake(f"{key}: {error}") from None
        return options

    def _names(self, given: str) -> tuple[str, ...]:
        """Names between commas. A name may hold commas, so the longest known one is taken."""
        parts, names = given.split(",") if given else [], []
        while parts:
            sizes = range(min(len(parts), 20), 0, -1)
            size = next((n for n in sizes if self.site.find(",".join(parts[:n]).strip())), 1)
            names.append(self._point(",".join(parts[:size]).strip()).name)
            del parts[:size]
        return tuple(names)

    def _tag_words(self) -> tuple[str, ...]:
        if len(self.plain) == 1:
            return ()
        valid = (*MOST_PRESSING_FIRST, STATUS_ONLY)
        words = ", ".join(" ".join(part.split()) for part in " ".join(self.plain[1:]).upper().split(","))
        if words not in valid:
            raise Mistake(f'"{words}" are not tag words{nearest(words, valid)}')
        return (words,)
