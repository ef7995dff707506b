import resource
import signal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from alarmdesk.engine.config import Group
from alarmdesk.engine.events import Refused
from alarmdesk.site.loader import load_site
from alarmdesk.site.store import save_copy, store
from kit import group, status_points, write

POINTS = status_points(*"ABCDEFGHÜ")
TABLES = f"""# Süd side
[[group]]   # first
master = 'a'
slaves = [
  "B",  # the pump
  "C",
]
timeout = "1m"  # agreed at the review

{POINTS}
# about the second
[[group]]
master = "D"
slaves = ["E"]
[site]
name = "x"
"""
INLINE = f"""group = [  # all of them
  {{ master = "A", slaves = ["B", "C"], timeout = 60 }},  # first
  {{ master = "D", slaves = ["E"] }},
]
{POINTS}"""
FIRST, SECOND = Group("A", ("B", "C"), 60_000_000), Group("D", ("E",))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_one_changed_field_changes_one_line(tmp_path, encoding, end):
    path, before = tmp_path / "site.toml", TABLES.replace("\n", end)
    path.write_bytes(before.encode(encoding))
    path.chmod(0o640)
    mode = path.stat().st_mode  # Windows keeps less of it
    store(load_site(path).group_files, [Group("A", ("B", "C"), 30_000_000), SECOND])
    assert path.read_bytes() == before.replace('"1m"', "30").encode(encoding)
    assert (path.stat().st_mode, len(list(tmp_path.iterdir()))) == (mode, 1)


@pytest.mark.parametrize(("text", "was", "now"), [(TABLES, '"B",  #', '"H",  #'), (INLINE, '["B"', '["H"')])
def test_a_changed_slave_keeps_its_comment(tmp_path, text, was, now):
    path = write(tmp_path / "site.toml", text)
    store(load_site(path).group_files, [Group("A", ("H", "C"), 60_000_000), SECOND])
    assert path.read_text("utf-8") == text.replace(was, now)


ROWS = st.lists(
    st.sampled_from([FIRST, SECOND])
    | st.builds(
        Group,
        st.sampled_from("AD"),
        st.lists(st.sampled_from("BCEFÜ"), min_size=1, unique=True).map(tuple),
        st.sampled_from([0, 1_500_000]),
        st.booleans(),
        st.booleans(),
    ),
    max_size=5,
)


@given(st.sampled_from([TABLES, INLINE, POINTS.rstrip(), "group = []\n" + POINTS]), ROWS, ROWS)
def test_what_is_stored_is_what_loads(tmp_path_factory, text, first, second):
    path = write(tmp_path_factory.mktemp("store") / "site.toml", text)
    loaded = load_site(path)
    files = loaded.group_files
    for rows in (first, second):
        files = store(files, rows)
        again = load_site(path)
        assert (list(again.site.groups), again.site.points, again.group_files) == (
            rows,
            loaded.site.points,
            files,
        )
    assert ("# about the second" in path.read_text("utf-8")) == ("# about the second" in text)


def test_rows_stay_in_their_own_files(tmp_path):
    other = write(tmp_path / "other.toml", group("D", "E"))
    text = '[site]\ninclude = ["other.toml"]\n' + POINTS + group("A", "B", "C", timeout=60)
    path = write(tmp_path / "site.toml", text)
    store(load_site(path).group_files, [FIRST, SECOND, Group("F", ("G",))])
    assert path.read_text("utf-8") == text
    assert other.read_text() == group("D", "E") + "\n" + group("F", "G")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda path: write(path, TABLES + "# edited by hand\n"), "changed on disk"),
        (lambda path: path.chmod(0o444), "read-only"),
    ],
)
def test_a_file_that_changed_or_is_read_only_is_kept(tmp_path, spoil, words):
    path = write(tmp_path / "site.toml", TABLES)
    files = load_site(path).group_files
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(Refused, match=words):
        store(files, [FIRST])
    assert path.read_bytes() == before


def test_a_write_that_fails_half_way_leaves_the_file_whole(tmp_path):
    path = write(tmp_path / "site.toml", TABLES)
    files, limit = load_site(path).group_files, resource.getrlimit(resource.RLIMIT_FSIZE)
    assert signal.getsignal(signal.SIGXFSZ) == signal.SIG_IGN
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limit[1]))
    try:
        with pytest.raises(Refused, match="cannot write"):
            store(files, [FIRST])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limit)
    assert (path.read_text("utf-8"), list(tmp_path.iterdir())) == (TABLES, [path])


def test_a_copy_is_saved_under_a_new_name_only(tmp_path):
    files = load_site(write(tmp_path / "site.toml", TABLES)).group_files
    save_copy(files, [SECOND], tmp_path / "new.toml")
    assert load_site(tmp_path / "new.toml").site.groups == (SECOND,)
    with pytest.raises(FileExistsError):
        save_copy(files, [], tmp_path / "site.toml")
