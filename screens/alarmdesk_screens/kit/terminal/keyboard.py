"""Turns whatever bytes a terminal sends into keys, clicks and answers.

Textual's parser knows what each escape sequence means. But it types out one that it does not know, or that
lag has cut in two, letter by letter: the tail of an up arrow is `A`, which acknowledges a page. So the stream
is cut into whole sequences here, and the parser is given one at a time. The rest of a
sequence is awaited however long it takes; if none is coming, the terminal's next answer ends the wait.
"""

import re
from codecs import getincrementaldecoder
from collections import deque

from textual import events, messages
from textual._xterm_parser import XTermParser
from textual.message import Message

ESCAPE_WAIT = 0.1  # After so many seconds, an ESC with nothing behind it is the Esc key.
PASTE_WAIT = 2.0  # The rest of a paste is awaited for this many seconds on a link that is alive.
MAX_PASTE_WAIT = 30.0  # On any link, it is awaited no longer than this.
# So many bytes that are not UTF-8, within so many seconds, are nobody's typing.
NOISE_BYTES, NOISE_SPAN = 8, 0.5
MAX_SEQUENCE = 32
MAX_PASTE = 65_536

# These start an X10 mouse report, whose three raw bytes need not be UTF-8, and the five kinds of string.
_MEANINGLESS = (b"\x1b[M", b"\x1bP", b"\x1b]", b"\x1b^", b"\x1b_", b"\x1bX")
_PASTE_START, _PASTE_END = b"\x1b[200~", b"\x1b[201~"
_CONTROL = rb"\[M...|\[\[[A-E]|\[[0-9]+\$|\[(?![M\[])[0-?]*[ -/]*[@-~]|O[0-9;]*[@-~]|[P\]^_X][^\x07\x1b]*(?:\x07|\x1b\\)"
_TAIL = re.compile(_CONTROL, re.DOTALL)
_UNFINISHED = re.compile(
    rb"\x1b(?:\[M.{0,2}|\[\[|\[[0-?]{0,64}[ -/]?|O[0-9;]{0,8}|[P\]^_X][^\x07\x1b]{0,4096}\x1b?)?\Z", re.DOTALL
)
# A piece is text, a control sequence, one that breaks off, Alt with a key, or Esc.
_PIECE = re.compile(
    rb"[^\x1b]+|\x1b(?:%s|(?P<broken>[\[O][ -?]*|[P\]^_X][^\x07\x1b]*)|[\t\r -\x7f]|)" % _CONTROL, re.DOTALL
)
_WANTED = (
    events.Key,
    events.MouseEvent,
    events.CursorPosition,
    events.AppFocus,
    events.AppBlur,
    messages.TerminalSupportsSynchronizedOutput,
)


class Noise(Message):
    """Input was thrown away."""


class Keyboard:
    """Keeps the part of the stream that cannot be read yet. Times are in seconds."""

    def __init__(self) -> None:
        self._decoder = getincrementaldecoder("utf-8")("replace")
        self._unfinished = b""
        self._after_escape = False
        self._paste: str | None = None
        self._received_at = self._pasted_at = 0.0
        self._answered = False  # The terminal has answered since the latest text of a paste.
        self._undecodable: deque[float] = deque(maxlen=NOISE_BYTES)

    @property
    def waiting(self) -> bool:
        """Whether `tick` has something to finish."""
        return self._unfinished == b"\x1b" or self._paste is not None

    def feed(self, data: bytes, now: float) -> list[Message]:
        # An Esc that was really pressed is followed by a frame, and so by an answer, before any other key.
        if self._after_escape and data.startswith((b"[", b"O")):
            data = b"\x1b" + data
        data = self._unfinished + data
        self._unfinished, self._after_escape, self._received_at = b"", False, now
        found: list[Message] = []
        for piece in _PIECE.finditer(data):
            if _UNFINISHED.match(data, piece.start()) and not _TAIL.match(data, piece.start() + 1):
                self._unfinished = data[piece.start() :]
                break
            if not piece[0].startswith(b"\x1b"):
                found += self._text(self._decoder.decode(piece[0]), now)
            elif not piece["broken"]:
                found += self._text(self._decoder.decode(b"", final=True), now)
                found += self._sequence(piece[0], now)
        if len(self._undecodable) == NOISE_BYTES and now - self._undecodable[0] < NOISE_SPAN:
            answers: list[Message] = [each for each in found if isinstance(each, events.CursorPosition)]
            return answers if answers == found else [*answers, Noise()]
        return found

    def tick(self, now: float) -> list[Message]:
        """Return what has been finished by the passing of time: a lone Esc, or a paste whose end never came."""
        if self._unfinished == b"\x1b" and self._paste is None and now - self._received_at >= ESCAPE_WAIT:
            self._unfinished, self._after_escape = b"", True
            return [events.Key("escape", "\x1b")]
        # A paste that never ends would swallow every key. But on a stalled link, its rest is still to come.
        wait = PASTE_WAIT if self._answered else MAX_PASTE_WAIT
        return self._sequence(_PASTE_END, now) if now - self._pasted_at >= wait else []

    def _text(self, text: str, now: float) -> list[Message]:
        if not text:
            return []
        if self._paste is not None:
            self._paste, self._pasted_at, self._answered = (self._paste + text)[:MAX_PASTE], now, False
            return []
        self._undecodable.extend([now] * text.count("\ufffd"))
        return list(XTermParser().feed(text))

    def _sequence(self, sequence: bytes, now: float) -> list[Message]:
        if sequence == _PASTE_START:
            self._paste, self._pasted_at, self._answered = self._paste or "", now, False
            return []
        if sequence == _PASTE_END:
            text, self._paste = self._paste, None
            return [events.Paste(text.replace("\0", ""))] if text else []
        if sequence.startswith(_MEANINGLESS) or len(sequence) > MAX_SEQUENCE:
            return []
        wanted = _WANTED if self._paste is None else events.CursorPosition
        found: list[Message] = [
            each for each in _meaning(sequence.decode("latin-1")) if isinstance(each, wanted)
        ]
        if found and isinstance(found[0], events.CursorPosition):
            self._answered = True
        return found


def _meaning(sequence: str) -> list[Message]:
    parser = XTermParser()
    try:
        for character in sequence:
            if found := list(parser.feed(character)):
                return found
        return list(parser.feed("")) if len(sequence) <= 2 else []  # It is Esc, or Alt with a key.
    except (ValueError, OverflowError):  # It holds numbers that no terminal sends.
        return []
