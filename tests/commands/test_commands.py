import pytest
from hypothesis import given
from hypothesis import strategies as st

from alarmdesk.commands.words import split
from alarmdesk.drills.scenario import load_scenario
from alarmdesk.engine.inputs import Acknowledge, Note, SetValue
from alarmdesk.problems import BadInput
from alarmdesk.text import SECOND, command_text, format_duration, parse_duration
from kit import analog_point, scenario_file, status_points

SITE = status_points("PUMP#2", "C:\\a b") + analog_point("T", high=5)  # ten lines


def lines(tmp_path, script):
    return load_scenario(scenario_file(tmp_path, SITE, script)).lines


def test_only_double_quotes_quote_and_a_comment_starts_a_word(tmp_path):
    script = (
        """0 ack pump#2 comment=don't # why\n0 set "C:\\a b" 1.0\n0 note it's 6" wide, see PUMP#2 # aside"""
    )
    ack, sample, note = (line.command for line in lines(tmp_path, script))
    assert ack.wanted == Acknowledge("PUMP#2", comment="don't")
    assert sample.wanted == SetValue("C:\\a b", 1)
    assert note.wanted == Note("""it's 6" wide, see PUMP#2""")


def test_each_spelling_of_a_time(tmp_path):
    script = "\n".join(
        f"{time} silence" for time in ("0.1", "+0.2", "1:30", "+1:00.5", "15m", "1:00:00", "+1h30m")
    )
    assert [line.time / SECOND for line in lines(tmp_path, script)] == [0.1, 0.3, 90, 150.5, 900, 3600, 9000]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("1 silence", "goes back"),
        ("set T 1", "not a time"),
        ("9 akc T", 'did you mean "ack"'),
        ("9 ack PUMP2", 'did you mean "PUMP#2"'),
        ("9 set T warm", "not a finite number"),
        ("9 manual T nan", "not a finite number"),
        ("9 set PUMP#2 ONN", 'did you mean "ON"'),
        ("9 ack T condition=low", 'no "low" alarm'),
        ("9 shelve T for=1h", "needs reason="),
        ("9 shelve T for=-1 reason=x", "zero or more"),
        ("9 shelve T for=1h reason=two words", "quote text"),
        ('9 ack T comment="open', "not closed"),
        ("9 expect T ALRM", 'did you mean "ALARM"'),
        ("9 expect T listd=no", 'did you mean "listed"'),
        ("9 ramp T 0 1 over=1d every=0.001", "at most"),
        ("9 goal within=5 set T 1", "an operator"),
        ("9 goal within=5 goal within=5 ack T", "an operator"),
        ("9 erase 0", "count from 1"),
        ("9", "no command"),
    ],
)
def test_a_mistake_is_named_with_its_line_before_anything_plays(tmp_path, line, words):
    with pytest.raises(BadInput) as caught:
        lines(tmp_path, f"5 silence\n{line}")
    (problem,) = caught.value.problems
    assert problem.line == 15
    assert words in problem.message


def test_a_ramp_runs_alongside_later_lines_and_ends_on_its_value(play):
    events = play(SITE, "0 ramp T 0 6 over=10 every=4\n5 set PUMP#2 ON")
    assert [(e.point, e.time % (60 * SECOND), e.value) for e in events] == [
        ("PUMP#2", 5 * SECOND, "ON"),
        ("T", 10 * SECOND, 6.0),
    ]


@given(st.text(), st.text())
def test_any_word_survives_quoting(word, comment):
    _, first, option = split(command_text("ack", word, comment=comment))
    assert (first.text, first.key, option.key, option.value) == (word, None, "comment", comment)


@given(st.integers(0, 10**14))
def test_any_duration_survives_writing(length):
    assert parse_duration(format_duration(length)) == length
