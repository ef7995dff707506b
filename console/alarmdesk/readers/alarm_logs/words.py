"""What the words in another system's alarm log mean."""

import re
from dataclasses import dataclass

from alarmdesk.readers.recording.names import fold

RETURNS = frozenset(
    [
        "nr",
        "rtn",
        "ret",
        "return",
        "returned",
        "recovered",
        "recover",
        "recovery",
        "normal",
        "norm",
        "ok",
        "clear",
        "cleared",
        "clr",
        "off",
        "inactive",
        "out",
        "gone",
        "going",
        "resolved",
        "restored",
        "ended",
        "gegangen",
        "geht",
    ]
)
ACKS = frozenset(
    [
        "ack",
        "acked",
        "ackd",
        "ackn",
        "acknowledge",
        "acknowledged",
        "acknowledgement",
        "acknowledgment",
        "quittiert",
    ]
)
RAISES = frozenset(
    [
        "alarm",
        "alm",
        "active",
        "act",
        "raise",
        "raised",
        "on",
        "in",
        "set",
        "cfn",
        "trip",
        "tripped",
        "came",
        "come",
        "coming",
        "new",
        "fault",
        "abnormal",
        "offnormal",
        "unack",
        "unacked",
        "unacknowledged",
        "activated",
        "triggered",
        "gekommen",
        "kommt",
    ]
)
OTHERS = frozenset(
    [
        "shelve",
        "shelved",
        "unshelve",
        "unshelved",
        "disable",
        "disabled",
        "enable",
        "enabled",
        "suppress",
        "suppressed",
        "unsuppressed",
        "inhibit",
        "inhibited",
        "silence",
        "silenced",
        "comment",
        "reset",
    ]
)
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
    (re.compile(r"^(?:1|1 0|true)$"), "on"),
    (re.compile(r"^(?:0|0 0|false)$"), "off"),
)


@dataclass(frozen=True)
class LogOptions:
    """Each field is a flag. None leaves it to the reader."""

    time: str | None = None
    end: str | None = None
    point: str | None = None
    state: str | None = None
    condition: str | None = None
    priority: str | None = None
    raise_words: str | None = None
    return_words: str | None = None
    ack_words: str | None = None
    ignore_words: str | None = None
    priority_map: str | None = None
    time_format: str | None = None
    day_first: bool | None = None
    sheet: str | None = None


def _spaced(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+|(?<!\w)[-+](?!\w)", fold(text)))


def words_of(text: str) -> list[str]:
    spaced = _spaced(text)
    for phrase, word in _PHRASES:
        spaced = phrase.sub(word, spaced)
    return spaced.split()


def condition_in(text: str) -> str | None:
    return next((_CONDITIONS[word] for word in words_of(text) if word in _CONDITIONS), None)


class States:
    def __init__(self, options: LogOptions) -> None:
        flags = {
            (): options.ignore_words,
            ("return",): options.return_words,
            ("ack",): options.ack_words,
            ("alarm",): options.raise_words,
        }
        self._given = [
            (_spaced(word), kinds) for kinds, words in flags.items() if words for word in words.split(",")
        ]
        self._rest_raise = bool(options.return_words) and not options.raise_words
        self._only_given_raise = bool(options.raise_words)
        self.assumed: list[str] = []  # the states taken for raises only because they are nothing else

    def kinds(self, text: str) -> tuple[str, ...]:
        """The events that a state stands for. Raises ValueError."""
        spaced, words = _spaced(text), set(words_of(text))
        whole = [kinds for given, kinds in self._given if given == spaced]
        part = [kinds for given, kinds in self._given if given and f" {given} " in f" {spaced} "]
        if whole or (part and part[0] != ("alarm",)):
            return (whole or part)[0]
        if words & OTHERS:
            return ()
        if ended := tuple(kind for kind, known in (("return", RETURNS), ("ack", ACKS)) if words & known):
            return ended
        plain = bool(words) and all(word in RAISES or word in _CONDITIONS for word in words)
        if part or (plain and not self._only_given_raise):
            return ("alarm",)
        if self._rest_raise and words:
            self.assumed.append(text.strip())
            return ("alarm",)
        cause = f'the state "{text.strip()[:60]}" is not known' if text.strip() else "this row has no state"
        raise ValueError(
            f"{cause}; say what it means with --raise-words, --return-words, --ack-words or --ignore-words, "
            "or name another column with --state"
        )


class Priorities:
    """Numbers are never guessed: 1 is the highest in some systems and the lowest in others."""

    def __init__(self, given: str | None) -> None:
        self._given: dict[str, int] = {}
        self.unknown: dict[str, None] = {}
        for pair in given.split(",") if given else ():
            word, _, number = (part.strip() for part in pair.rpartition("="))
            if not word or number not in ("1", "2", "3", "4"):
                raise ValueError(f'--priority-map: "{pair}" is not such as URGENT=4, from 1 (low) to 4')
            self._given[fold(word)] = int(number)

    def read(self, text: str) -> int | None:
        word = fold(text)
        found = self._given.get(word) or _PRIORITIES.get(word)
        if found is None and word:
            self.unknown[text.strip()] = None
        return found
