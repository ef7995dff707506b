import pytest

from alarmdesk.drills.scenario import load_scenario
from alarmdesk.problems import BadInput
from alarmdesk.site import entries, locate, points
from alarmdesk.site.loader import load_site
from alarmdesk.site.toml_lines import TomlLines
from kit import analog_point, group, status_points, write

TWO = status_points("PUMP", "VALVE")  # six lines


def problems(path):
    with pytest.raises(BadInput) as caught:
        load_site(path)
    return [(each.line, each.message) for each in caught.value.problems if not each.warning]


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (TWO + "priorty = 3", 7, 'did you mean "priority"'),
        (TWO + "priority = 0", 7, "from 1 to 4"),
        (TWO + "priority = true", 7, "not a number"),
        (TWO + "trip_delay = nan", 7, "not a duration"),
        (TWO + "trip_delay = inf", 7, "too long"),
        (TWO + "reset_time = -1", 7, "zero or more"),
        (TWO + 'reset_time = "soon"', 7, "not a duration"),
        (TWO + 'normal = "OF"', 7, 'did you mean "OFF"'),
        (TWO + 'states = ["A", "a"]', 7, "twice"),
        (TWO + "high = 3", 7, "for analog points"),
        (TWO + "alid = 0", 7, "from 1 to"),
        (TWO + "alid_high = 4", 7, "no high alarm"),
        (TWO + 'feed = "rtu"', 7, "no feed is named"),
        (status_points("A", "B", alid=7), 8, "already taken by A"),
        (TWO + status_points("pump"), 8, "already taken"),
        (TWO + status_points("A\x1b[2J"), 8, "control character"),
        (analog_point("T", low=5, high=5), 5, "crossed"),
        (analog_point("T") + "high = nan", 4, "finite"),
        (analog_point("T", deadband=-1), 4, "negative"),
        (TWO + group("PUMP", "VALV"), 9, 'did you mean "VALVE"'),
        (TWO + group("PUMP"), 9, "no slave"),
        (TWO + group("PUMP", "pump"), 9, "its own slave"),
        (TWO + group("PUMP", "VALVE", "valve"), 9, "twice"),
        (TWO + group("PUMP", *"ABCDEFGHI"), 9, "a row takes 8"),
        (TWO + group("PUMP", "VALVE", timeout=-1), 10, "zero or more"),
        (TWO + '[site]\ntimezone = "America/Chicgo"', 8, '"America/Chicago"'),
        (TWO + '[site]\ninclude = ["site.toml"]', 8, "a loop"),
        (TWO + '[site]\ninclude = ["sit.toml"]', 8, 'did you mean "site.toml"'),
        (TWO + '[[schedule]]\npoints = ["X*"]\nfrom = "1:00"\nto = "2:00"', 8, "no point matches"),
        (TWO + '[[schedule]]\npoints = ["*"]\nfrom = "25:00"\nto = "2:00"', 9, "time of day"),
        (TWO + '[[logic]]\npoints = ["*"]\nwhen = [\n{ point = "PUMP", above = 1 }]', 10, "analog"),
        (TWO + "[group]\nmaster = 1", 7, "[[group]]"),
        (TWO + "[sight]", 7, 'did you mean "site"'),
        (TWO + "name = ", 7, "not valid TOML"),
        ("", 1, "no points"),
        ("a = " + "[" * 5000, None, "too deeply"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, line, words):
    ((found_line, message),) = problems(write(tmp_path / "site.toml", text))
    assert found_line == line
    assert words in message


def test_every_problem_is_listed_in_order(tmp_path):
    text = analog_point("A", hi=1) + analog_point("B", priority=9) + group("A", "C")
    assert [line for line, _ in problems(write(tmp_path / "site.toml", text))] == [4, 8, 11]


def test_a_long_loop_is_named(tmp_path):
    names = [f"P{n}" for n in range(2000)]
    text = status_points(*names) + "".join(
        group(a, b) for a, b in zip(names, names[1:] + names[:1], strict=True)
    )
    assert "P0 > P1 > P2" in problems(write(tmp_path / "site.toml", text))[-1][1]


def test_a_point_list_gives_what_the_tables_give(tmp_path):
    rows = "name,type,states,normal,high,reset_time,quality_alarm\nM,status,0=RUN|111=STOP,run,,30m,yes\nT,analog,,,5.5,2,\n"
    write(tmp_path / "points.csv", rows)
    listed = load_site(write(tmp_path / "a.toml", '[site]\ninclude = ["points.csv"]'))
    tables = (
        status_points("M", reset_time=1800, quality_alarm=True) + 'states = { 0 = "RUN", 111 = "STOP" }\n'
    )
    assert (
        listed.site.points
        == load_site(
            write(tmp_path / "b.toml", tables + analog_point("T", high=5.5, reset_time=2))
        ).site.points
    )


def test_a_point_list_names_its_own_lines(tmp_path):
    write(tmp_path / "points.csv", "name,type,hihg,low\nA,analog,1,2\nB,analog,1,x\n")
    found = problems(write(tmp_path / "site.toml", '[site]\ninclude = ["points.csv"]'))
    assert [line for line, _ in found] == [1, 3]
    assert 'did you mean "high"' in found[0][1]


def test_too_many_points_are_refused_before_any_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(points, "MAX_POINTS", 2)
    monkeypatch.setattr(entries, "MAX_POINTS", 2)
    write(tmp_path / "points.csv", "name,type\nA,x\nB,x\nC,x\n")
    for text in ('[site]\ninclude = ["points.csv"]', status_points("A", "B", "C", x=1)):
        assert problems(write(tmp_path / "site.toml", text)) == [(None, "a site has at most 2 points")]


def test_a_scenario_replaces_the_keys_and_groups_of_its_site(tmp_path):
    write(
        tmp_path / "site.toml", '[site]\nname = "North"\nvisible_time = true\n' + TWO + group("PUMP", "VALVE")
    )
    text = 'group = []\n[site]\nvisible_time = false\n[scenario]\nsite = "site.toml"'
    site = load_scenario(write(tmp_path / "drill.toml", text)).site
    assert (site.name, site.visible_time, site.groups, len(site.points)) == ("North", False, (), 2)


def test_lines_are_found_past_strings_that_look_like_tables():
    lines = TomlLines(
        'a = """\n[[p]] "\n"""\n[[p]] # ]\n"x.y" = [ \'#\',\n {k = 1}, ]\n[[p]]\n[p.q]\nr.s = 1\n'
    )
    paths = [("p", 0), ("p", 0, "x.y", 1, "k"), ("p", 1), ("p", 1, "q", "r", "s"), ("p", 1, "absent")]
    assert [lines.line(path) for path in paths] == [4, 6, 7, 9, 7]


def test_paths_with_backslashes_are_found_in_the_same_place_without_loading(tmp_path):
    path = write(
        tmp_path / "site.toml", TWO + "[site]\nstate = 'data\\state'\n[access]\nsocket = 'run\\desk'\n"
    )
    loaded = load_site(path)
    assert locate.state_folder(path) == loaded.state == tmp_path / "data" / "state"
    assert locate.shared_socket(path) == loaded.access.socket == tmp_path / "run" / "desk"
