"""Nothing is acknowledged that the terminal did not have when the key was pressed."""

import time
from contextlib import ExitStack

import pytest

from alarmdesk_screens.kit.terminal.receipts import PRESUMED_AFTER, Receipts
from kit import group
from live.plant import line, patiently, send
from terminal.conftest import NAMES
from terminal.emulator import QUICK_STALLS, terminal


def acknowledged(site):
    return [event.point for event in site.events("ack")]


def presses_until(screen, keys, condition):
    """At a person's pace, or it would be one held key."""
    patiently(lambda: condition() or screen.press(keys) or time.sleep(0.5), screen.process)


def click(screen, words):
    y, row = next((y, row) for y, row in enumerate(screen.text.splitlines(), 1) if words in row and y > 4)
    place = f"\x1b[<0;{row.index(words) + 1};{y}"
    return f"{place}M{place}m"


@pytest.mark.parametrize("attached", [False, True])
def test_an_alarm_that_is_still_on_its_way_is_not_acknowledged(site, attached):
    path = site.write()
    with ExitStack() as stack:
        screen = stack.enter_context(terminal("run", path))
        if attached:
            screen = stack.enter_context(terminal("attach", path))
        site.trips("P1")
        screen.sees("1 UNACK")
        screen.press(":note ready\r")
        screen.sees("Noted")
        screen.confirm()
        screen.delivering = False
        site.trips("P22")
        patiently(lambda: b"P22" in screen.received)
        screen.press("A:ack P22\rHa:note done\r")
        site.logs("note", "done")
        assert acknowledged(site) == ["P1"]
        screen.delivering = True
        screen.press("1")
        presses_until(screen, "A", lambda: acknowledged(site) == ["P1", "P22"])


def test_slaves_in_a_box_that_is_still_on_its_way_are_not_acknowledged(site):
    with terminal("run", site.write(group("P1", "P22", sup=False, ack=True))) as screen:
        site.trips("P1")
        screen.sees("1 UNACK")
        screen.confirm()
        screen.delivering = False
        site.trips("P22")
        screen.press("a\r\x07")
        patiently(lambda: site.events("silence"))
        assert acknowledged(site) == []
        screen.delivering = True
        screen.sees("1 of 1 slaves go with it")
        screen.confirm()
        screen.press("\r")
        patiently(lambda: acknowledged(site) == ["P1", "P22"])


def test_a_click_lands_on_the_row_that_the_terminal_has_before_the_next_key_acts(site):
    with terminal("run", site.write()) as screen:
        for name in ("P1", "P2", "P3"):
            site.trips(name)
            screen.sees(f"{name[1]} UNACK")
        patiently(lambda: screen.text.count("P3") >= 4)
        screen.confirm()
        screen.delivering = False
        site.trips("P22")  # which pushes the others down
        patiently(lambda: screen.received.count(b"P22") >= 4)
        screen.press(click(screen, "P2 ") + "a")
        assert patiently(lambda: acknowledged(site)) == ["P2"]


def test_a_terminal_that_never_answers_is_named_and_can_acknowledge(site):
    with terminal("run", site.write(), answers=False, before=QUICK_STALLS) as screen:
        screen.sees("This terminal does not confirm what it shows")
        site.trips("P1")
        presses_until(screen, "a", lambda: acknowledged(site) == ["P1"])
        assert screen.received.count(b"\x1b[6n") == 1


@pytest.mark.parametrize("key", ["a", "A"])
def test_a_held_key_acts_once(site, key):
    with terminal("run", site.write()) as screen:
        site.feed(b"".join(line(name, 1) for name in NAMES))
        screen.sees("40 UNACK")
        screen.confirm()
        on_screen = screen.text.count("ON  ALARM")
        screen.press(key * 90 + ":note done\r")
        site.logs("note", "done")
        assert len(acknowledged(site)) == (1 if key == "a" else on_screen)


def test_a_double_click_acknowledges_one_alarm(site):
    with terminal("run", site.write()) as screen:
        site.feed(line("P1", 1) + line("P2", 1))
        screen.sees("2 UNACK")
        screen.confirm()
        screen.press(click(screen, "a Ack") * 2 + ":note done\r")
        site.logs("note", "done")
        assert len(acknowledged(site)) == 1


def test_a_cursor_that_nobody_moved_finds_the_only_alarm(site):
    with terminal("run", path := site.write()) as screen:
        site.trips("P1")
        screen.sees("1 UNACK")
        assert send(path, "disable P1").ok
        screen.sees("No alarms.")
        site.trips("P2")
        screen.sees("▶")
        screen.press("a")
        assert patiently(lambda: acknowledged(site)) == ["P2"]


class Wire:
    """Receipts on a given clock, with an output that takes everything at once."""

    def __init__(self):
        self.now, self.questions = 0.0, []
        self.receipts = Receipts(self, lambda: self.now)

    def put(self, text):
        self.questions.append((int(text.partition(";")[2][0]) - 1, 1))

    def then(self, call):
        call()

    def draw(self, name):
        self.receipts.sent({name: print})

    def answer(self, question):
        return list(self.receipts.answered(*self.questions[question]))


def test_an_answer_confirms_only_the_frames_before_its_question():
    wire = Wire()
    for name in "abc":
        wire.draw(name)
    wire.receipts.ask_again()
    assert wire.receipts.answered(1, 0) == {}  # shift+F3
    assert wire.answer(0) == ["a"]
    wire.draw("d")
    assert wire.answer(1) == []  # the repeated question's answer
    assert (wire.answer(2), wire.answer(3), wire.answer(3)) == (["b", "c"], ["d"], [])


def test_with_no_answer_a_frame_counts_only_after_a_while():
    wire = Wire()
    wire.draw("a")
    wire.now = 1
    wire.draw("b")
    assert list(wire.receipts.presumed(1.5)) == []
    assert list(wire.receipts.presumed(PRESUMED_AFTER)) == ["a"]
    wire.answer(0)
    assert list(wire.receipts.presumed(100)) == []
