"""Reads a command and checks it against the site, before anything is done."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice, takewhile

from alarmdesk.commands.command import Command, DeedPattern, Several, Target
from alarmdesk.commands.deeds import DEED_FORM, read_deed
from alarmdesk.commands.given import Given
from alarmdesk.commands.verbs import VERBS, Verb
from alarmdesk.commands.words import Mistake, Word, rest, split
from alarmdesk.desk.views import Request
from alarmdesk.engine.config import Site
from alarmdesk.problems import nearest
from alarmdesk.text import clean

MAX_COMMAND_LENGTH = 10_000


def parse(line: str, site: Site, chosen: Sequence[Target] | None = None) -> Command:
    """Read one command. `chosen` takes the place of its point or pattern. Raises Mistake."""
    if len(line) > MAX_COMMAND_LENGTH:
        raise Mistake(f"a command is at most {MAX_COMMAND_LENGTH:,} characters")
    line = clean(line).strip()
    words = split(line)
    first = next(words, None)
    if first is None:
        raise Mistake("there is no command")
    verb = VERBS.get(first.text.lower())
    if verb is None:
        raise Mistake(f'there is no command "{first.text}"{nearest(first.text, VERBS)}')
    if verb.words == "text":
        given = _with_text(verb, line[first.end :], site)
    elif verb.words == "command":
        line, given = _with_a_command(verb, line, words, site)
    else:
        others = list(words)
        given = _sort_words(verb, *verb.words, others, site)
        last = others[-1] if others else first
        line = line[: last.end]  # This drops a comment.
    given.chosen = chosen
    try:
        command = Command(verb.name, line, verb.read(given))
    except ValueError as error:
        raise Mistake(str(error)) from None
    if chosen is not None and not isinstance(command.wanted, Several):
        raise Mistake(f"{verb.name} acts on one point at a time")
    return command


def parse_deed(line: str, site: Site) -> DeedPattern:
    """Read a trigger's `command`, which is written as what follows `never`. Raises Mistake."""
    form = replace(VERBS["never"], form=f"command = {DEED_FORM}")
    return read_deed(_sort_words(form, 1, 3, list(split(clean(line))), site))


def _with_text(verb: Verb, line: str, site: Site) -> Given:
    """`point=` is an option only if it comes first and names a point, since any text is a note."""
    with suppress(Mistake):
        word = next(split(line), None)
        if word and word.key in verb.options and site.find(word.value):
            return Given([rest(line[word.end :])], {"point": word.value}, site)
    if not (rest(line) or verb.form.endswith("]")):
        raise Mistake(f"write {verb.form}")
    return Given([rest(line)], {}, site)


def peek(request: Request) -> tuple[Verb | None, str]:
    """Return a request's verb and point, which are enough to route it and to check its sender's right."""
    if request.groups is not None:
        return VERBS["store"], ""
    return verb_and_point(request.text)


def verb_and_point(line: str) -> tuple[Verb | None, str]:
    """Return a line's verb and the word that may be its point, as far as that can be known without a site."""
    words: list[str] = []
    with suppress(Mistake):  # `parse` will report it.
        for word in islice(split(clean(line[:MAX_COMMAND_LENGTH])), 2):
            words.append(word.text)  # The verb counts even if the next word is faulty.
    first, second = [*words, "", ""][:2]
    verb = VERBS.get(first.lower())
    if verb and verb.words == "text":
        return verb, second.partition("=")[2] if second.lower().startswith("point=") else ""
    return verb, second


def _with_a_command(verb: Verb, line: str, words: Iterator[Word], site: Site) -> tuple[str, Given]:
    """Read a verb's options and then the command that it takes. Also return the line without its comment."""
    options: list[Word] = []
    with suppress(Mistake):  # Free text in the inner command may hold a lone quote.
        options.extend(takewhile(lambda word: word.key is not None, words))
    if not options:
        raise Mistake(f"write {verb.form}")
    given = _sort_words(verb, 0, 0, options, site)
    head, inner = line[: options[-1].end], line[options[-1].end :]
    if verb_and_point(inner)[0] is not verb:  # Otherwise nesting would have no end.
        try:
            given.command = parse(inner, site)
        except Mistake as mistake:
            raise Mistake(f"{mistake}{_misplaced(verb, options[-1], inner)}") from None
    return f"{head} {given.command and given.command.text}", given


def _misplaced(verb: Verb, last_option: Word, inner: str) -> str:
    """Return a hint, where an option of the outer verb may be to blame."""
    if last_option.key == "label" and not verb_and_point(inner)[0]:
        return " (put a label with spaces in double quotes)"
    return next((f" ({key}= goes before the command)" for key in verb.options if f" {key}=" in inner), "")


def _sort_words(verb: Verb, fewest: int, most: int, words: list[Word], site: Site) -> Given:
    """Sort the words after a verb into plain ones and options, and check that they fit its form."""
    plain: list[str] = []
    options: dict[str, str] = {}
    keys, form = verb.options, f"; write {verb.form}"
    for word in words:
        # A point's name may look like an option.
        if word.key is None or ((word.key not in keys or word is words[0]) and site.find(word.text)):
            plain.append(word.text)
        elif word.key not in keys:
            raise Mistake(f'{verb.name} has no option "{word.key}"{nearest(word.key, keys) or form}')
        elif word.key in options:
            raise Mistake(f"{word.key}= is given twice")
        else:
            options[word.key] = word.value
    if len(plain) > most:
        raise Mistake(f'"{plain[most]}" is one word too many (quote text with spaces){form}')
    if len(plain) < fewest:
        raise Mistake(f"{verb.name} needs more words{form}")
    for key in verb.needed:
        if key not in options:
            raise Mistake(f"{verb.name} needs {key}={form}")
    return Given(plain, options, site)
