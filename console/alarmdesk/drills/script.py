"""A scenario's script and triggers: as they are written, with ranges and choices, and as one seed draws them."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from random import Random
from typing import Any, NamedTuple

from alarmdesk.commands import command as c
from alarmdesk.commands.parsing import parse, parse_deed
from alarmdesk.commands.verbs import tag_words
from alarmdesk.commands.words import Mistake, split
from alarmdesk.engine.config import LogicTest, Site
from alarmdesk.problems import Problem
from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry
from alarmdesk.site.relations import read_tests
from alarmdesk.text import ANY_LENGTH, LONGEST, SECOND, clean, command_text, format_seconds, parse_time

MAX_TRIGGERS = 1000
TENTH = SECOND // 10

Share = Callable[[], float]  # It gives a number from 0 to 1, which says where in its range a draw falls.
_NUMBER = r"-?\d{1,15}(?:\.\d{1,9})?"
_TRIGGER: dict[str, v.Reader] = {
    "name": v.name,
    "command": v.text,
    "when": v.anything,
    "repeat": v.boolean,
    "script": v.raw_text,
}


class Line(NamedTuple):
    number: int  # in its file
    time: int  # from the start of the scenario, or of its trigger until that has run
    command: c.Command
    trigger: int | None = None  # the place of the trigger that it belongs to

    @property
    def key(self) -> tuple[int | None, int]:
        return self.trigger, self.number

    @property
    def end(self) -> int:
        wanted = self.command.wanted
        return self.time + (wanted.over if isinstance(wanted, c.Ramp) else 0)


@dataclass(frozen=True)
class Trigger:
    name: str
    deed: c.DeedPattern | None  # This sets it off, if the tests then pass.
    tests: tuple[LogicTest | c.Expect, ...]  # With no deed, it is set off when they come to pass.
    repeat: bool
    keys: dict[str, Any]  # the table as it was written, less the script
    lines: tuple[Line, ...] = ()


class _Written(NamedTuple):
    """A line before its ranges and choices are drawn."""

    number: int
    time: str
    text: str
    command: c.Command | None  # None if it is left to chance


@dataclass(frozen=True)
class Script:
    """A script as it is written. It has been checked at both ends of each range, so any draw is sound."""

    site: Site
    lines: tuple[_Written, ...]
    triggers: tuple[tuple[Trigger, tuple[_Written, ...]], ...]

    @property
    def varies(self) -> bool:
        each = (line for lines in (self.lines, *(own for _, own in self.triggers)) for line in lines)
        return any(".." in line.time or line.command is None for line in each)

    def draw(self, seed: int) -> tuple[tuple[Line, ...], tuple[Trigger, ...]]:
        """All chance is settled here, before anything plays, which is why a rewind is exact."""
        share = Random(seed).random  # Only this method gives the same numbers in every version of Python.

        def drawn(lines: tuple[_Written, ...], trigger: int | None) -> Iterator[Line]:
            at = 0
            for number, time, text, command in lines:
                at = _draw_time(time, at, share)
                yield Line(
                    number, at, command or parse(_draw_text(text, self.site, share), self.site), trigger
                )

        return tuple(drawn(self.lines, None)), tuple(
            replace(trigger, lines=tuple(drawn(lines, place)))
            for place, (trigger, lines) in enumerate(self.triggers)
        )


def read_time(word: str, before: int) -> int:
    """The time of a script's line. With `+`, it counts from the line `before`. Raises Mistake."""
    length = parse_time(word.removeprefix("+"), ANY_LENGTH).length
    if length is None:
        raise Mistake(f'"{word}" is not a time: start the line with such as 90, 1:30, 15m or +2.5')
    at = before + length if word.startswith("+") else length
    if at < before:
        raise Mistake(f"the time goes back, from {format_seconds(before)} s to {format_seconds(at)} s")
    if at > LONGEST:
        raise Mistake("a script lasts at most 3650d")
    return at


# Drawing


def _between(word: str, low: int, high: int, step: int, share: Share) -> int:
    if high < low:
        raise Mistake(f'the range "{word}" runs backwards: write the lower end first')
    step = 1 if (high - low) % step else step
    return min(high, low + step * int(share() * ((high - low) // step + 1)))


def _draw_time(word: str, before: int, share: Share) -> int:
    first, dots, last = word.partition("..")
    low = read_time(first or word, before)
    if not dots:
        return low
    high = read_time(last.removeprefix("+") or word, 0)
    if word.startswith("+"):
        high += before
    return _between(word, low, high, TENTH, share)


def _draw_number(word: str, first: str, last: str, share: Share) -> str:
    """Draw a number, to one more decimal place than was typed."""
    places = 1 + max(len(each.partition(".")[2]) for each in (first, last))
    low, high = (int(Decimal(each).scaleb(places)) for each in (first, last))
    return f"{Decimal(_between(word, low, high, 1, share)).scaleb(-places):f}"


def _draw_text(text: str, site: Site, share: Share) -> str:
    """The command with each range or choice settled. It is the same text if there is none."""
    if not re.match(r"(?i)(trigger\s|(set|fault|ramp)\s.*\.\.)", text):
        return text
    text = clean(text)
    verb, *words = split(text)
    if verb.text.lower() == "trigger":
        if len(words) < 2:
            return text
        return command_text("trigger", words[_between("", 0, len(words) - 1, 1, share)].text)
    point = site.find(words[0].text) if words else None
    if point is None or point.states is not None:
        return text
    for word in reversed(words[1:]):  # Going backwards leaves the earlier words in their places.
        if found := re.fullmatch(rf"({_NUMBER})\.\.({_NUMBER})", word.text):
            drawn = _draw_number(word.text, found[1], found[2], share)
        elif word.key == "over" and ".." in word.value:
            drawn = f"over={format_seconds(_draw_time(word.value, 0, share))}"
        else:
            continue
        if (start := text.rfind(word.text, 0, word.end)) >= 0:
            text = text[:start] + drawn + text[start + len(word.text) :]
    return text


# Reading


def read_script(top: Entry, script: str, site: Site) -> Script:
    """Read the script and the triggers. Any problem is added to the file's findings."""
    entries = list(top.tables("trigger"))
    if len(entries) > MAX_TRIGGERS:
        entries[MAX_TRIGGERS].report(f"a scenario has at most {MAX_TRIGGERS:,} triggers")
        del entries[MAX_TRIGGERS:]
    triggers = [_read_trigger(entry, site) for entry in entries]
    names: dict[str, str] = {}
    for entry, (trigger, _) in zip(entries, triggers, strict=True):
        if trigger.name.casefold() in names:
            entry.report(f'another trigger is named "{trigger.name}"', "name")
        elif trigger.name:
            names[trigger.name.casefold()] = trigger.name
    return Script(
        site,
        tuple(_read_lines(top.table("scenario"), script, site, names)),
        tuple(
            (trigger, tuple(_read_lines(entry, text, site, names, trigger.repeat)))
            for entry, (trigger, text) in zip(entries, triggers, strict=True)
        ),
    )


def _read_trigger(entry: Entry, site: Site) -> tuple[Trigger, str]:
    given = entry.read(_TRIGGER, "script")
    script, deed = given.pop("script", ""), None
    if not entry.data.keys() & {"name", "command", "when"}:
        entry.report("nothing runs this trigger: give it a command, a when, or a name for a `trigger` line")
    if given.get("when") == []:
        entry.report("when: give at least one test", "when")
    if "command" in given:
        try:
            deed = parse_deed(given["command"], site)
        except Mistake as mistake:
            entry.report(f"command: {mistake}", "command")
    tests = tuple(test for each in entry.tables("when") for test in _read_tests(each, site))
    return Trigger(given.get("name", ""), deed, tests, given.get("repeat", False), given), script


def _read_tests(entry: Entry, site: Site) -> list[LogicTest | c.Expect]:
    if not entry.data.keys() & {"words", "condition"}:
        return [*read_tests(entry, site)]
    given = entry.read({"point": v.name, "words": v.text, "condition": v.text}, "point", "words")
    if not given.keys() >= {"point", "words"}:
        return []
    try:
        text = command_text(
            "expect", given["point"], tag_words(given["words"]), condition=given.get("condition")
        )
        expect = parse(text, site).wanted
    except Mistake as mistake:
        entry.report(str(mistake))
        return []
    assert isinstance(expect, c.Expect)
    return [expect]


def _read_lines(
    entry: Entry, script: str, site: Site, triggers: dict[str, str], repeats: bool = False
) -> Iterator[_Written]:
    if not script:
        return
    assert not isinstance(entry.place, int)
    source, latest = entry.source, 0
    first_number = source.lines.first_line_of_text((*entry.place, "script"))
    for number, line in enumerate(script.split("\n"), first_number):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        time, *rest = line.split(None, 1)
        text = "".join(rest)
        try:
            latest = _draw_time(time, latest, lambda: 1.0)  # Then no draw can make the time go back.
            lowest, highest = _draw_text(text, site, lambda: 0.0), _draw_text(text, site, lambda: 1.0)
            command = parse(lowest, site)
            if highest != lowest:
                parse(highest, site)
            if isinstance(command.wanted, c.RunTrigger):
                for word in list(split(clean(text)))[1:]:
                    if word.text.casefold() not in triggers:
                        hint = entry.hint(word.text, triggers.values())
                        raise Mistake(f'no trigger is named "{word.text}"{hint}')
            if isinstance(command.wanted, c.Cause):
                raise Mistake(
                    "only a trainee names the cause; to ask for it, write goal within=D cause POINT"
                )
            if repeats and isinstance(command.wanted, c.Goal | c.Never):
                raise Mistake(
                    f"a {command.verb} line is scored once, so it cannot be in a trigger that repeats"
                )
            yield _Written(number, time, text, command if highest == lowest else None)
        except Mistake as mistake:
            source.findings.problems.append(Problem(str(source.path), number, str(mistake)))
