"""Follows docs/tutorial.md, with free ports in place of its own."""

import asyncio
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from kit import COMMAND, ROOT, alarmdesk, free_port, until
from terminal.emulator import terminal

STEPS = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text("utf-8"), re.DOTALL)
# What each command must come to show.
SHOWN = {
    "init": 'Not read: "Drawing"',
    "check": "OK",
    "replay": "6 of 6 checks passed",
    "simulate": "Serving 4 points",
    "run": "P1_FAULT FAULT  ALARM",
    "http.server": "Serving HTTP",
    "reload": "reloaded",
    "testcall": "1 of 1 sent",
    "stop": "Station stopped",
    "history": "P1_FAULT",
    "report": "presented",
}


def start(stack, command, log, shown):
    process = stack.enter_context(
        subprocess.Popen(command, stdout=stack.enter_context(log.open("w")), stderr=subprocess.STDOUT)
    )
    stack.callback(process.terminate)
    asyncio.run(until(lambda: shown in log.read_text(), patience=90))


def on_screen(words):
    with terminal(*words) as screen:
        if words[0] == "replay":
            screen.sees("enter Start")
            screen.press("\r")
        screen.sees("Pump 1 drive")
        screen.confirm()
        screen.press("a")
        screen.sees("Acknowledged P1_FAULT")


def test_the_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    site, plc, pager, met = Path("plant/site.toml"), str(free_port()), str(free_port()), set()
    with ExitStack() as stack:
        for kind, text in STEPS:
            text = text.replace("8080", pager)
            if kind == "csv":
                Path("tags.csv").write_text(text)
            elif kind == "toml":
                site.write_text(site.read_text() + text)
            for _, *words in map(shlex.split, text.splitlines() if kind == "sh" else ()):
                name = next(word for word in words if word in (*SHOWN, "attach"))
                met.add(name)
                if name in ("simulate", "run", "http.server"):
                    program = [sys.executable, "-u"] if name == "http.server" else COMMAND
                    start(stack, [*program, *words], tmp_path / f"{name}.log", SHOWN[name])
                elif name in ("attach", "replay") and "--headless" not in words:
                    on_screen(words)
                else:
                    done = alarmdesk(*words)
                    assert (done.returncode, SHOWN[name] in done.stdout + done.stderr) == (0, True), done
                if name == "init":
                    site.write_text(site.read_text().replace("5020", plc))
    assert met == {*SHOWN, "attach"}
    assert "test+call" in (tmp_path / "http.server.log").read_text()
