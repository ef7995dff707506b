"""Whatever its terminal does, a station goes on judging samples and calling out."""

import random
import re
import signal
from pathlib import Path

import pytest

from kit import alarmdesk
from live.plant import line, patiently, send, wait_for_station
from terminal.emulator import QUICK_STALLS, terminal

STALLED = "The terminal has stopped reading"


@pytest.mark.parametrize(("answers", "link"), [(True, "reading"), (False, "reading"), (True, "delivering")])
def test_a_stalled_terminal_holds_nothing_up_and_is_repainted(site, answers, link):
    with terminal(
        "run", site.write(callouts=True), size=(160, 50), answers=answers, before=QUICK_STALLS
    ) as screen:
        site.trips("P0")
        screen.sees("1 UNACK")
        setattr(screen, link, False)
        screen.press("t" * 20)  # Each change of theme repaints everything, which soon fills the pty.
        assert STALLED in patiently(lambda: site.events("screen"))[0].text
        if link == "delivering":  # On a busy machine, that event may be of a stall at the start.
            patiently(screen.is_asked_in_vain)
        before = len(screen.received)
        site.calls_out("P31")
        if link == "delivering":  # no frame piles up in the link, while the questions go on
            asked = screen.received.count(b"\x1b[6n")
            patiently(lambda: screen.received.count(b"\x1b[6n") > asked + 1)
            assert b"P31" not in screen.received[before:]
        setattr(screen, link, True)
        screen.sees("P31")
        site.logs("screen", "reading again")


def test_a_horn_that_was_silenced_blind_still_rings_once_and_a_second_stall_is_not_logged_so_soon(site):
    with terminal("run", site.write(), before=QUICK_STALLS) as screen:
        screen.sees("UNACK")
        screen.confirm()
        for turn, name in enumerate(("P1", "P2"), 1):
            screen.delivering, asked = False, screen.received.count(b"\x1b[6n")
            patiently(lambda asked=asked: screen.received.count(b"\x1b[6n") > asked + 1)  # it has stalled
            site.trips(name)
            patiently(lambda asked=asked: screen.received.count(b"\x1b[6n") > asked + 3)
            screen.press("s")
            patiently(lambda turn=turn: len(site.events("silence")) == turn)
            screen.delivering = True
            patiently(lambda turn=turn: screen.received.count(b"\x07") == turn)
            screen.confirm()
    assert len(site.events("screen")) == 2


@pytest.mark.parametrize("command", ["replay", "attach"])
def test_a_console_that_is_killed_leaves_no_dead_screen(site, command):
    with terminal(command, "storm" if command == "replay" else site.write()) as screen:
        screen.sees("UNACK")
        screen.process.terminate()
        assert screen.process.wait(30) == -signal.SIGTERM
        patiently(lambda: screen.restored)


def test_a_station_with_a_screen_does_not_start_in_the_background(site):
    behind = (
        "import os, sys\nif child := os.fork():\n    sys.exit(os.waitpid(child, 0)[1] >> 8)\nos.setpgid(0, 0)"
    )
    with terminal("run", site.write(), size=(200, 24), before=behind) as screen:
        assert screen.process.wait(30) == 2
        screen.sees("cannot start in the background")


def test_a_lost_answer_does_not_freeze_the_screen(site):
    with terminal("run", site.write(), before=QUICK_STALLS) as screen:
        site.trips("P0")
        screen.sees("1 UNACK")
        screen.answering = False
        site.logs("screen", STALLED)
        screen.answering = True
        site.trips("P31")
        screen.sees("P31")


def test_a_station_stops_on_sigterm_while_its_terminal_is_stalled(site):
    with terminal("run", site.write(), size=(160, 50), before=QUICK_STALLS) as screen:
        screen.sees("UNACK")
        screen.reading = False
        screen.press("t" * 20)
        site.logs("screen", STALLED)
        screen.process.terminate()
        assert screen.process.wait(30) == 0
    assert site.events("stop")


@pytest.mark.parametrize("flags", [[], ["--headless"]])
def test_a_station_with_call_outs_outlives_its_terminal(site, flags):
    with terminal("run", site.write(callouts=True), *flags, size=(120, 40)) as screen:
        site.calls_out("P1")
        screen.sees("P1")
        ignored = re.search(r"SigIgn:\s*(\w+)", Path(f"/proc/{screen.process.pid}/status").read_text())[1]
        assert int(ignored, 16) >> (signal.SIGTSTP - 1) & 1
        screen.hang_up()
        site.logs("screen", "carries on without it, for call-outs")
        screen.process.send_signal(signal.SIGHUP)  # as its shell would, after the kernel
        site.calls_out("P2")
        done = alarmdesk("send", site.path, "stop")
        assert (done.returncode, done.stdout, len(site.events("stop"))) == (0, "Station stopped\n", 1)
        assert screen.process.wait(30) == 0
    assert len(site.events("screen")) == 1


@pytest.mark.parametrize("before", ["", "import signal; signal.signal(signal.SIGHUP, signal.SIG_IGN)"])
def test_a_station_that_nothing_relies_on_stops_with_its_terminal(site, before):
    with terminal("run", site.write(), size=(120, 40), before=before) as screen:
        screen.sees("UNACK")
        screen.hang_up()
        assert screen.process.wait(30) == 0
    assert "its terminal hung up" in site.events("stop")[0].text


def test_a_station_outlives_its_terminal_for_an_attached_console(site):
    with terminal("run", site.write()) as first, terminal("attach", site.path) as second:
        site.trips("P1")
        first.sees("1 UNACK")
        second.sees("1 UNACK")
        first.press("q")
        first.sees("1 attached console")
        first.hang_up()
        site.logs("screen", "for 1 attached console")
        site.trips("P2")
        second.sees("2 UNACK")
        second.hang_up()
        second.process.wait(30)


def test_arbitrary_bytes_stop_nothing_and_do_nothing(site):
    dice = random.Random(11)
    with terminal("run", site.write(callouts=True)) as screen:
        site.trips("P0")
        screen.sees("1 UNACK")
        for data in (b"\xe9", b"\x1b[M \xe1A", b"\x1b[M#\xc3\xa9", b"\x1b[99999999999u", b"\x1b[48;0;0;0;0t"):
            screen.press(data)
        screen.press(b":note caf" + b"\xe9\r")
        site.logs("note", "caf\ufffd")
        for number in range(1, 9):
            screen.press(dice.randbytes(2000))
            # Only the first few calls of a flood go out at once.
            (site.calls_out if number < 3 else site.trips)(f"P{number}")
        screen.sees("The terminal sent noise")
        screen.press(b"\x1b[200~a paste with no end")

        def takes_keys_again():
            screen.press("\x07")
            return site.events("silence")

        screen.sees("9 UNACK")
        screen.press(b"\x1b[201~")
        patiently(takes_keys_again, screen.process)
    assert site.events("ack") == site.events("stop") == []
    assert not (site.state / "failures.log").exists()


def test_a_flood_of_keys_does_not_keep_the_station_from_its_samples(site):
    with terminal("run", site.write(), size=(160, 50)) as screen:
        screen.sees("UNACK")
        screen.press(":note first\r" + "23" * 150 + ":note last\r")
        site.logs("note", "first")
        site.trips("P1")
        site.logs("note", "last")
    assert site.events("alarm")[0].seq < site.events("note")[1].seq


def test_quitting_puts_the_terminal_back(site):
    with terminal("run", site.write()) as screen:
        screen.sees("UNACK")
        screen.process.send_signal(signal.SIGCONT)
        screen.press("qy")
        assert screen.process.wait(30) == 0
        patiently(lambda: screen.restored)


def test_a_display_that_cannot_be_drawn_says_so_and_the_rest_goes_on(site):
    fault = "from alarmdesk_screens.displays.aehist.display import Aehist\nAehist.draw = lambda *_: 1 / 0"
    with terminal("run", site.write(callouts=True), size=(200, 30), before=fault) as screen:
        screen.sees("UNACK")
        screen.press("2")
        screen.sees("DO NOT TRUST THIS SCREEN. AEHIST could not be drawn: ZeroDivisionError")
        assert str(site.state / "failures.log") in screen.text
        site.calls_out("P1")
        screen.sees("1 UNACK")
        screen.press("1")
        patiently(lambda: "DO NOT TRUST" not in screen.text and "ALARM" in screen.text)
    assert (site.state / "failures.log").read_text().count("ZeroDivisionError") == 1


CRASH = """
from alarmdesk_screens.kit.canvas import Canvas
from alarmdesk_screens.app import ConsoleApp
render = Canvas.render_lines
Canvas.render_lines = lambda self, y: 1 / 0 if self.app.host.current.name == "POINTS" or {always} else render(self, y)
"""


def test_a_screen_that_crashes_is_opened_afresh(site):
    with terminal("run", site.write(callouts=True), before=CRASH.format(always=False)) as screen:
        screen.sees("UNACK")
        screen.press("3")
        screen.sees("The screen failed, and has been opened afresh")
        site.calls_out("P1")
        screen.sees("1 UNACK")
    site.logs("screen", "failures.log")
    assert "ZeroDivisionError" in (site.state / "failures.log").read_text()


def test_a_station_whose_screen_keeps_crashing_prints_its_events_and_exits_non_zero(site):
    with terminal(
        "run", site.write(callouts=True), size=(200, 30), before=CRASH.format(always=True)
    ) as screen:
        screen.sees("carries on without it, and prints its events")
        site.calls_out("P1")
        screen.sees("P1 ON  ALARM")
        assert send(site.path, "stop").ok
        assert screen.process.wait(30) == 1


def test_a_replay_whose_screen_keeps_crashing_exits_non_zero(site):
    with terminal("replay", "storm", size=(200, 30), before=CRASH.format(always=True)) as screen:
        assert screen.process.wait(60) == 1
        screen.sees(str(site.folder / "user" / "alarmdesk" / "failures.log"))


FAIL_AT_THE_FIRST_SAMPLE = """
from alarmdesk.station.live.runtime import Runtime
tick = Runtime.tick
def tick_or_fail(self):
    if self.engine.point("P1").at is None:
        return tick(self)
    Runtime.tick = tick  # It fails only once, so that the station can still log its stop.
    raise ZeroDivisionError
Runtime.tick = tick_or_fail
"""


@pytest.mark.parametrize("flags", [[], ["--headless"]])
def test_a_station_that_fails_says_so_and_exits_non_zero(site, flags):
    with terminal("run", site.write(), *flags, size=(200, 50), before=FAIL_AT_THE_FIRST_SAMPLE) as screen:
        wait_for_station(site.path, screen.process)
        site.feed(line("P1", 1))
        if not flags:
            screen.sees("The station has stopped: ZeroDivisionError")
            screen.process.terminate()
        assert screen.process.wait(30) == 1
        screen.sees(f"the station failed. The traceback is in {site.state / 'failures.log'}")
    assert "ZeroDivisionError" in (site.state / "failures.log").read_text()
    assert "it failed with ZeroDivisionError" in site.events("stop")[0].text
