"""Paths and files that Windows treats in its own way. Most of these run everywhere."""

import ctypes
import os
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from alarmdesk.engine.config import Group
from alarmdesk.engine.events import Refused
from alarmdesk.journal import files
from alarmdesk.problems import BadInput
from alarmdesk.readers.tables import open_table, read_text
from alarmdesk.site.loader import load_site
from alarmdesk.site.store import store
from kit import alarmdesk, group, status_points, write
from live.plant import Plant
from windows import host

pytestmark = pytest.mark.usefixtures("no_outage_notice")
on_windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows has share modes and such paths")


def keeps_a_journal(folder, state):
    plant = Plant(folder, status_points("A") + f"[site]\nstate = '{state}'\n")
    plant.do("set A ON")
    assert "A ON" in alarmdesk("history", plant.path).stdout
    assert "already running" in alarmdesk("run", plant.path, "--headless").stderr
    plant.crash()
    plant.start()
    plant.do("expect A ALARM")
    plant.station.close()
    with closing(files.open_to_read(folder / state)) as journal:
        assert [event.kind for event in journal.events()] == ["start", "alarm", "start", "stop"]


@pytest.mark.parametrize("name", ["a#b", "100%41 Süd 水", "a?mode=rw&b"])
def test_a_state_folder_whose_name_means_something_in_a_uri(tmp_path, name):
    if "?" in name and sys.platform == "win32":
        pytest.skip("Windows allows no ? in a name")
    keeps_a_journal(tmp_path, name)


@pytest.mark.skipif(not host.UNDER_WINE, reason="it needs the share that tests/windows/wine sets up")
def test_a_state_folder_on_a_share(tmp_path, monkeypatch):
    # Windows resolves a share to itself, and a mapped drive to its share. Wine would give the folder behind it.
    monkeypatch.setattr(Path, "resolve", lambda path, strict=False: path.absolute())
    keeps_a_journal(tmp_path, rf"\\plant\share\{os.urandom(8).hex()}")


@on_windows
def test_a_state_folder_in_the_form_for_long_paths(tmp_path):
    files.check_or_create(Path(rf"\\?\{tmp_path}") / files.NAME)
    with closing(files.open_to_read(Path(rf"\\?\{tmp_path}"))) as journal:
        assert journal.span() == (1, 0)


@on_windows
def test_a_running_stations_journal_cannot_be_deleted(tmp_path):
    plant = Plant(tmp_path, status_points("A"))
    with pytest.raises(PermissionError):
        (tmp_path / "site.state" / files.NAME).unlink()
    plant.do("disable A")


@pytest.mark.parametrize("read", [open_table, lambda path: read_text(path, 100)])
def test_a_folder_is_called_a_folder(tmp_path, read):
    with pytest.raises(BadInput, match="this is a folder"):
        read(tmp_path)


@pytest.fixture
def two_files(tmp_path):
    other = write(tmp_path / "other.toml", group("C", "D"))
    text = '[site]\ninclude = ["other.toml"]\n' + status_points(*"ABCD") + group("A", "B")
    return write(tmp_path / "site.toml", text), other


def store_in_both(site):
    loaded = load_site(site)
    store(loaded.group_files, [Group(each.master, each.slaves, 5_000_000) for each in loaded.site.groups])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def refuse_renames(monkeypatch, refused):
    """`refused` is given the number of each attempt, from 1."""
    replace, attempts = os.replace, []

    def attempt(draft, path):
        attempts.append(path)
        if refused(len(attempts)):
            raise PermissionError(13, "Access is denied")
        replace(draft, path)

    monkeypatch.setattr(os, "replace", attempt)
    return attempts


@on_windows
@pytest.mark.parametrize("held", [0, 1])
def test_store_changes_nothing_while_a_program_has_one_file_open(tmp_path, two_files, held):
    before = contents(tmp_path)
    with two_files[held].open(), pytest.raises(Refused, match=rf"Not stored.*{two_files[held].name}"):
        store_in_both(two_files[0])
    assert contents(tmp_path) == before


@on_windows
def test_store_is_refused_while_a_program_has_the_draft_open(two_files, monkeypatch):
    replace = os.replace
    with ExitStack() as scanner, pytest.raises(Refused, match="Not stored"):
        monkeypatch.setattr(
            os, "replace", lambda draft, path: replace(scanner.enter_context(draft.open()).name, path)
        )
        store_in_both(two_files[0])


def test_store_outwaits_a_scanner(two_files, monkeypatch):
    refuse_renames(monkeypatch, lambda attempt: attempt <= 2)
    store_in_both(two_files[0])
    assert [each.timeout for each in load_site(two_files[0]).site.groups] == [5_000_000] * 2


def test_store_puts_the_first_file_back_if_the_second_is_refused(tmp_path, two_files, monkeypatch):
    before = contents(tmp_path)
    attempts = refuse_renames(monkeypatch, lambda _: attempts[-1] != attempts[0])
    with pytest.raises(Refused, match="Not stored"):
        store_in_both(two_files[0])
    assert contents(tmp_path) == before


def test_store_names_a_file_that_it_could_not_put_back(two_files, monkeypatch):
    attempts = refuse_renames(monkeypatch, lambda attempt: attempt > 1)
    with pytest.raises(Refused, match="Stored only in") as caught:
        store_in_both(two_files[0])
    assert f"only in {attempts[0]}:" in str(caught.value)


def test_store_gives_up_on_a_folder_that_denies_new_files(two_files, monkeypatch):
    attempts = []

    def denied(path, *_):
        attempts.append(path)
        assert len(attempts) < 100, "it would try for hours"
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as patch, pytest.raises(Refused, match="Access is denied"):
        patch.setattr(os, "open", denied)  # as an access list does, which Wine does not enforce
        store_in_both(two_files[0])


def access_list(path):
    """A file's access list, in Windows's own notation."""
    security, dacl = ctypes.WinDLL("advapi32"), 4
    descriptor, size, text = ctypes.create_string_buffer(4096), ctypes.c_ulong(), ctypes.c_wchar_p()
    assert security.GetFileSecurityW(str(path), dacl, descriptor, len(descriptor), ctypes.byref(size))
    assert security.ConvertSecurityDescriptorToStringSecurityDescriptorW(
        descriptor, 1, dacl, ctypes.byref(text), None
    )
    return text.value


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows has access lists")
def test_the_state_does_not_keep_its_parents_access_list(tmp_path):
    def lets_others_in(path):
        return any(f";{who})" in access_list(path) for who in ("WD", "BU", "AU"))  # everyone, or all users

    (state := tmp_path / "site.state").mkdir()
    plant = Plant(tmp_path, status_points("A"), tmp_path / "inputs.jsonl")
    plant.do("set A ON")
    for path in (state, state / "journal.db", state / "journal.db-wal", plant.record):
        assert not lets_others_in(path), access_list(path)
    assert len(plant.events("start")) == 1
    assert "A ON" in alarmdesk("history", plant.path).stdout
