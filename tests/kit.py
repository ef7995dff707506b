"""What tests in several folders share."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "alarmdesk"]


def alarmdesk(*args, **options):
    """Run the real command."""
    done = subprocess.run([*COMMAND, *map(str, args)], capture_output=True, text=True, timeout=120, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def public_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the public recording {name} is not beside the checkout")
    return path


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def scenario_file(folder, site, script=""):
    return write(folder / "scenario.toml", f"{site}\n[scenario]\nscript = '''\n{script}\n'''\n")


def status_points(*names, **keys):
    extra = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    return "".join(f'[[point]]\nname = {json.dumps(name)}\ntype = "status"\n{extra}' for name in names)


def analog_point(name, **keys):
    return status_points(name, **keys).replace('"status"', '"analog"')


def group(master, *slaves, **keys):
    keys = {"master": master, "slaves": slaves, **keys}
    return "[[group]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
