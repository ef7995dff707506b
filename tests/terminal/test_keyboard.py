import pytest
from hypothesis import given
from hypothesis import strategies as st
from textual import events

from alarmdesk_screens.kit.terminal.keyboard import Keyboard


def names(messages):
    return [
        each.key if isinstance(each, events.Key) else getattr(each, "text", type(each).__name__)
        for each in messages
    ]


def read(*parts):
    """A part is bytes, or seconds of silence."""
    keyboard, now, found = Keyboard(), 100.0, []
    for part in parts:
        if isinstance(part, bytes):
            found += keyboard.feed(part, now)
        else:
            found += keyboard.tick(now := now + part)
    return names(found)


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ([b"a\x1b[A\x1bOB\r"], ["a", "up", "down", "enter"]),
        ([b"\x1b", 0.2], ["escape"]),
        ([b"\x1b\x1b", 0.2, b"1"], ["escape", "escape", "1"]),
        ([b"\x1b\x1b[2;1R"], ["escape", "CursorPosition"]),
        ([b"\x1ba\x1b[2;1R"], ["alt+a", "CursorPosition"]),
        ([b"\x1b[103;5u\x1b[3~\x1b[[A"], ["ctrl+g", "delete", "f1"]),
        ([b"\xc3", 0.05, b"\xa9"], ["é"]),
        ([b"\xe9", b"2"], ["replacement_character", "2"]),
        # Lag cuts a sequence in two: its tail is never typed.
        ([b"\x1b[", 1, b"A"], ["up"]),
        ([b"\x1b", 1, b"[A"], ["escape", "up"]),
        ([b"\x1b[2;", 1, b"1R"], ["CursorPosition"]),
        ([b"\x1b[", 600, b"A"], ["up"]),
        ([b"\x1b", 1, b"[", 1, b"A"], ["escape", "up"]),
        ([b"\x1b", 1, b"\x1b[2;1R", b"["], ["escape", "CursorPosition", "left_square_bracket"]),
        ([b"\x1b[", 3, b"\x1b[2;1R", b"s"], ["CursorPosition", "s"]),
        ([b"\x1bP>|Alacritty\x1b\\\x1b]11;rgb:1a/", 5, b"A\x07\x1b]lA\x1b", b"\\s"], ["s"]),
        # Sequences that mean nothing here.
        ([b"\x1b[M \xe1As"], ["s"]),
        ([b"\x1b[M", b"#\xc3", b"\xa9s"], ["s"]),
        ([b"\x1b[?1;2a\x1b[99999999999u\x1b[48;0;0;0;0ts"], ["s"]),
        ([b"\x1b[" + b"1;" * 50 + b"As"], ["s"]),
        ([b"\x1b[12\x07"], ["ctrl+g"]),
        ([b"\x1b[200~a\x1b[2;1RA\x1b[A\x1b[201~s"], ["CursorPosition", "aA", "s"]),
        ([b"\x1b[200~a", 10, b"A\x1b[201~"], ["aA"]),
        ([b"\x1b[200~a", 1, b"\x1b[2;1R", 2, b"s"], ["CursorPosition", "a", "s"]),
        ([b"\x1b[200~a", 31, b"s"], ["a", "s"]),
        ([b"\x1b[200~" + b"\xe9" * 9 + b"\x1b[201~s"], ["\ufffd" * 9, "s"]),
        ([b"qy" + b"\xff" * 8 + b"\x1b[2;1R", b"A", 1, b"s"], ["CursorPosition", "Noise", "Noise", "s"]),
    ],
)
def test_what_bytes_mean(parts, expected):
    assert read(*parts) == expected


PIECES = st.sampled_from(
    [b"\x1b", b"\x1b[", b"\x1b[<", b"\x1b[200~", b"\x1bO", b"M", b";", b"9", b"u", b":", b"$"]
)


@given(st.lists(st.lists(PIECES | st.binary(max_size=3)).map(b"".join)))
def test_after_any_bytes_and_a_pause_a_key_is_a_key(chunks):
    assert read(*chunks, 3, b"\x1b[2;1R", 3, b"s")[-1] == "s"
