"""What the words in another system's alarm log mean."""

import re
from collections.abc import Mapping

from alarmdesk.engine.events import EventKind
from alarmdesk.readers.alarm_logs.options import LogOptions
from alarmdesk.readers.recording.names import fold

_WORDS = {
    "returns": "nr rtn ret return returned recovered recover recovery normal norm ok clear cleared clr off "
    "inactive inact out gone going resolved restored ended gegangen geht",
    "acks": "ack acked ackd ackn acknowledge acknowledged acknowledgement acknowledgment quittiert",
    "raises": "alarm alm active act raise raised on in set cfn trip tripped came come coming new fault abnormal "
    "offnormal unack unacked unacknowledged activated triggered gekommen kommt critical major minor warning "
    "emergency urgent error fail failed failure problem firing occurred limit",
    "others": "shelve shelved unshelve unshelved disable disabled enable enabled suppress suppressed "
    "unsuppressed inhibit inhibited silence silenced comment reset",
}
RETURNS, ACKS, RAISES, OTHERS = (frozenset(words.split()) for words in _WORDS.values())
_CONDITIONS = {
    word: condition
    for condition, words in {
        "high": "h hi high pvhi pvhigh",
        "high_high": "hh hihi highhigh pvhh pvhihi",
        "low": "l lo low pvlo pvlow",
        "low_low": "ll lolo lowlow pvll pvlolo",
        "rate": "roc rate",
        "quality": "bad badpv iop",
        "deviation": "dev deviation",
    }.items()
    for word in words.split()
}
_PRIORITIES = {
    word: priority
    for priority, words in enumerate(
        ("low lo minor", "medium med", "high hi major", "critical emergency urgent"), 1
    )
    for word in words.split()
}
# Phrases whose words would mislead one by one.
_PHRASES = (
    (re.compile(r"\b(?:not|no|un) ack\w*"), "unack"),
    (re.compile(r"\b(?:not|no) (?:active|alarm|in alarm)\b"), "inactive"),
    (re.compile(r"\b(?:off|not) normal\b|\bnot ok\b|\bout of (?:range|limits?)\b"), "offnormal"),
    (re.compile(r"\bout of service\b"), "disabled"),
    (re.compile(r"\b(high|hi|low|lo) \1\b"), r"\1\1"),
    (re.compile(r"^(?:1|1 0|true|(?:link )?down)$"), "on"),
    (re.compile(r"^(?:0|0 0|false|(?:link )?up)$"), "off"),
)
# Experion's priorities: urgent, high, low or for the journal alone, and a rank within that.
LETTERED = re.compile(r"([UHLJ]) ?\d\d?")
_LETTERS = {"U": 4, "H": 3, "L": 1}
Kinds = tuple[EventKind, ...]  # of the events that a row stands for


def _spaced(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+|(?<!\w)[-+](?!\w)", fold(text)))


def words_of(text: str) -> list[str]:
    spaced = _spaced(text)
    for phrase, word in _PHRASES:
        spaced = phrase.sub(word, spaced)
    return spaced.split()


def condition_in(text: str) -> str | None:
    return next((_CONDITIONS[word] for word in words_of(text) if word in _CONDITIONS), None)


def severity_in(state: str) -> int | None:
    """The priority of a state such as CRITICAL. HIGH is a condition."""
    return next(
        (_PRIORITIES.get(word) for word in words_of(state) if word in RAISES & _PRIORITIES.keys()), None
    )


class States:
    """`codes` are those of a known system."""

    def __init__(self, options: LogOptions, codes: Mapping[str, Kinds] | None = None) -> None:
        flags = {
            (): options.ignore_words,
            (EventKind.RETURN,): options.return_words,
            (EventKind.ACK,): options.ack_words,
            (EventKind.ALARM,): options.raise_words,
        }
        self._given = [
            (_spaced(word), kinds) for kinds, words in flags.items() if words for word in words.split(",")
        ]
        self._codes = codes or {}
        self._rest_raise = bool(options.return_words) and not options.raise_words
        self._only_given_raise = bool(options.raise_words)
        self.assumed: list[str] = []  # the states taken for raises only because they are nothing else

    def kinds(self, text: str) -> Kinds | None:
        """None if the state is not known."""
        spaced, words = _spaced(text), set(words_of(text))
        whole = [kinds for given, kinds in self._given if given == spaced]
        part = [kinds for given, kinds in self._given if given and f" {given} " in f" {spaced} "]
        if whole or (part and part[0] != (EventKind.ALARM,)):
            return (whole or part)[0]
        if self._codes:
            return self._codes.get(fold(text))
        if words & OTHERS:
            return ()
        if ended := tuple(
            kind for kind, known in ((EventKind.RETURN, RETURNS), (EventKind.ACK, ACKS)) if words & known
        ):
            return ended
        plain = bool(words) and all(word in RAISES or word in _CONDITIONS for word in words)
        if part or (plain and not self._only_given_raise):
            return (EventKind.ALARM,)
        if self._rest_raise and words:
            self.assumed.append(text.strip())
            return (EventKind.ALARM,)
        return None


class Priorities:
    """Numbers are never guessed: 1 is the highest in some systems and the lowest in others."""

    def __init__(self, given: str | None) -> None:
        self._given: dict[str, int] = {}
        self._bands: list[tuple[range, int]] = []
        self.unknown: dict[str, None] = {}
        for pair in given.split(",") if given else ():
            word, _, number = (part.strip() for part in pair.rpartition("="))
            if not word or number not in ("1", "2", "3", "4"):
                raise ValueError(f'--priority-map: "{pair}" is not such as URGENT=4, from 1 (low) to 4')
            self._given[fold(word)] = int(number)
            if band := re.fullmatch(r"(\d{1,9})-(\d{1,9})", word):
                self._bands.append((range(int(band[1]), int(band[2]) + 1), int(number)))

    def read(self, text: str) -> int | None:
        word = fold(text)
        bands = (
            rank for band, rank in self._bands if word.isdecimal() and len(word) < 10 and int(word) in band
        )
        # Such as `2 - High`.
        found = (
            self._given.get(word)
            or next(bands, None)
            or _PRIORITIES.get(re.sub(r"^p?\d+\W+|\W+\d+\)?$", "", word))
        )
        if found is None and (lettered := LETTERED.fullmatch(text.strip())):
            found = self._given.get(fold(lettered[1])) or _LETTERS.get(lettered[1])
        if found is None and word:
            self.unknown[text.strip()] = None
        return found
