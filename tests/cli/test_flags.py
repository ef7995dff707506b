"""A flag that is given twice is gathered or refused, and never dropped."""

import pytest
from typer.core import TyperOption
from typer.main import get_command
from typer.testing import CliRunner

from alarmdesk.cli import app
from cli.in_process import alarmdesk
from kit import json_lines, status_points, write
from live.plant import Plant

COMMANDS = get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_a_flag_that_takes_one_value_is_refused_the_second_time(name):
    for flag in COMMANDS[name].params:
        if isinstance(flag, TyperOption) and not (flag.multiple or flag.is_flag):
            done = CliRunner().invoke(app, [name, "none.toml", flag.opts[0], "1", f"{flag.opts[0]}=2"])
            assert (done.exit_code, f"{flag.opts[0]} is given 2 times" in done.output) == (2, True)


def test_a_switch_may_be_repeated_but_not_contradicted():
    assert alarmdesk("replay", "tag-words", "--json", "--json").returncode == 0
    done = alarmdesk("replay", "tag-words", "--json", "--day-first", "--month-first")
    assert (done.returncode, "--day-first or --month-first is given 2 times" in done.stderr) == (2, True)


def test_one_key_cannot_be_mapped_to_two_columns(tmp_path):
    tags = write(tmp_path / "tags.csv", "Name,A,B\nP,1,2\n")
    done = alarmdesk("init", tmp_path / "new", "--from", tags, "--map", "high=A", "--map", "high=B")
    assert (done.returncode, '--map: "high" is given twice' in done.stderr) == (2, True)


def test_history_shows_each_point_that_is_named(tmp_path):
    plant = Plant(tmp_path, status_points("A", "B", "C"))
    plant.do("set B ON", "set C ON", "set A ON", "ack B")
    plant.station.close()
    events = json_lines(alarmdesk("history", plant.path, "--json", "--point", "a", "--point", "B").stdout)
    assert [(each["kind"], each["point"]) for each in events] == [
        ("alarm", "B"),
        ("alarm", "A"),
        ("ack", "B"),
    ]
