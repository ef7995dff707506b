"""Runs commands in this process, in the current folder, and reads what they made."""

import csv
import json
import shlex
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from types import SimpleNamespace

from typer.main import get_command

from alarmdesk.cli import app
from alarmdesk.problems import BadInput
from alarmdesk.site.loader import load_site
from alarmdesk.site.points import point_keys
from kit import json_lines

INPUTS = Path(__file__).parent / "inputs"


_COMMAND = get_command(app)


def run(*args):
    with redirect_stdout(StringIO()) as out, redirect_stderr(StringIO()) as err:
        try:
            code = _COMMAND.main(list(map(str, args)), "alarmdesk", standalone_mode=False) or 0
        except BadInput as error:
            code = 2
            print(error, file=err)
    return SimpleNamespace(code=code, out=out.getvalue(), err=err.getvalue())


def save(text, name="given.csv", encoding="utf-8"):
    Path(name).write_text(text, encoding=encoding)
    return name


def refusal(*args):
    done = run(*args)
    assert done.code == 2, done.out
    return done.err


def pasted(*args):
    """The arguments of the command that a refusal offers."""
    return shlex.split(refusal(*args).splitlines()[-1])[1:]


def report(*args):
    done = run("report", "--json", *args)
    assert done.code == 0, done.err
    found = json.loads(done.out)
    counts = {each["point"]: each["alarms"] for each in found["top"]}
    return SimpleNamespace(**found, summary=done.err, counts=counts)


def init(file, *flags):
    """Also plays the drill, which must pass."""
    done = run("init", "new", "--from", file, *flags)
    assert done.code == 0, done.err
    played = run("replay", "new", "--json")
    assert played.code == 0, played.err
    site_file = load_site(Path("new/site.toml"))
    points = {point.name: point_keys(point) for point in site_file.site.points.values() if not point.is_link}
    left = Path("new/left-out.csv")
    rows = (
        list(csv.DictReader(left.read_text("utf-8-sig").splitlines(keepends=True))) if left.exists() else []
    )
    return SimpleNamespace(
        summary=done.out + done.err,
        points=points,
        feeds={feed.name: feed.settings for feed in site_file.feeds},
        left=[(row["tag"], row["what"]) for row in rows],
        alarms=[(e["point"], e["time"]) for e in json_lines(played.out) if e["kind"] in ("alarm", "recur")],
    )


def has(point, **keys):
    """None stands for a key that is not set."""
    assert {key: point.get(key) for key in keys} == keys
