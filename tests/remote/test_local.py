"""A station's Desk over its Unix sockets: `attach SITE` and `send`."""

import grp
import os
import pwd
import re
import shutil
import signal
import socket
import tempfile
from pathlib import Path
from unittest.mock import patch

import pytest

import kit
from alarmdesk.commands.parsing import parse
from alarmdesk.desk.views import AlarmQuery, HistoryQuery, Request
from alarmdesk.problems import BadInput
from alarmdesk.remote import local_client, local_server, local_socket, wire
from alarmdesk.remote.local_client import Sockets
from alarmdesk.site.loader import load_site
from cli.in_process import alarmdesk
from kit import analog_point, group, json_lines, status_points, until, write
from live.forking import forked_station
from live.plant import Plant, line, lines_site, patiently, send, sender
from remote.rig import attached, serving
from screens.seat import seated
from terminal.emulator import terminal

SITE = status_points("M", "S") + group("M", "S", sup=False)
ME = pwd.getpwuid(os.geteuid()).pw_name
# Accounts that every Debian has.
GUEST, ACCESS = "nobody", '[access]\nview = "games"\noperate = ["mail", "news"]\nengineer = "proxy"\n'
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can connect as another user")
pytestmark = pytest.mark.usefixtures("patient")


@pytest.fixture
def open_folder():
    """Unlike tmp_path, other users can enter it."""
    folder = Path(tempfile.mkdtemp())
    folder.chmod(0o755)
    yield folder
    shutil.rmtree(folder)


@pytest.fixture
def connect_as(monkeypatch):
    """From now on, connect as the guest, who is in these groups."""

    def become(*groups):
        def connect(path):
            before, guest = os.getgroups(), pwd.getpwnam(GUEST)
            os.setgroups([grp.getgrnam(name).gr_gid for name in groups])
            os.setegid(guest.pw_gid)
            os.seteuid(guest.pw_uid)
            try:
                return local_socket.connect(path)
            finally:
                os.seteuid(0)
                os.setegid(0)
                os.setgroups(before)

        monkeypatch.setattr(local_client, "connect", connect)

    return become


async def sent(plant, text):
    return await local_client.send(Sockets.of_site(plant.path), Request(text))


def test_consoles_attach_to_a_headless_station_and_ride_out_its_freeze_and_its_restart(tmp_path):
    site, port = lines_site(tmp_path, status_points("PUMP", "FAN"))
    with terminal("attach", site, size=(200, 30)) as first:
        first.sees("no station is running it")
        with forked_station(site) as station, terminal("attach", site) as second, sender(port) as feed:
            feed.sendall(line("PUMP", 1))
            second.sees("1 UNACK")
            first.sees("1 UNACK")
            first.confirm()
            first.press(":ack PUMP\r")
            second.sees("ALARM, ACKNOWLEDGED")
            assert f"alarmdesk attach {site}" in kit.alarmdesk("run", site, "--headless").stderr
            station.send_signal(signal.SIGSTOP)
            first.sees("No alarm from there is shown")
            patiently(lambda: "ALARM, ACKNOWLEDGED" not in first.text)
            first.press(":note lost\r")
            first.sees("Not done: CONTACT LOST")
            station.send_signal(signal.SIGCONT)
            first.sees("ALARM, ACKNOWLEDGED")
            patiently(lambda: "CONTACT LOST" not in first.text)
        first.sees("0 unacknowledged): no station is running it")
        with forked_station(site):
            assert send(site, "set FAN ON").ok
            first.sees("2 UNACK")  # The other is for the kill.
            patiently(lambda: "CONTACT LOST" not in first.text)
    assert f"({ME})" in alarmdesk("history", site, "--kind", "ack").stdout


async def test_under_contact_lost_no_display_says_that_there_is_nothing(tmp_path):
    async with serving(tmp_path, SITE) as plant, attached(plant) as desk:
        plant.do("set M ON")
        async with seated(desk) as seat:
            await seat.sees("1 UNACK")
            await seat.press("enter", "1")
            plant.station.stop()
            await seat.sees("? UNACK")
            for key in "wAa":
                await seat.press(key)
                assert "✗ Not known, while" in seat.text
            for key in "41Sh23h9H":
                await seat.press(key)
                body = "\n".join(seat.lines[3:])
                assert ("not known." in body.lower(), " 0 " in body) == (True, False), seat.text


@pytest.mark.parametrize("text", ["ack M", "tune M priority=4 reason=r", "operator Ann"])
async def test_the_station_parses_a_command_once(tmp_path, text):
    async with serving(tmp_path, SITE) as plant, attached(plant) as desk:
        plant.do("set M ON")
        with patch("alarmdesk.station.requests.parse", wraps=parse) as parsing:
            assert (await desk.submit(Request(text))).ok
    assert parsing.call_count == 1


async def test_a_console_waits_for_a_store_as_long_as_its_file_takes(tmp_path, monkeypatch):
    async with serving(tmp_path, SITE) as plant, attached(plant) as desk:
        monkeypatch.setattr("alarmdesk.remote.stations.PATIENCE", 0.001)
        assert (await desk.submit(Request("erase 1"))).ok
        assert load_site(plant.path).site.groups == ()


def test_what_a_console_saw_before_a_restore_acknowledges_nothing_after_it(tmp_path):
    site = write(tmp_path / "site.toml", status_points("BKR", states=["OK", "WARM", "FIRE"]))
    with terminal("attach", site) as screen:
        with forked_station(site):
            assert send(site, "note so that the start is on disk").ok
            assert alarmdesk("backup", site, tmp_path / "old.db").returncode == 0
            for text in (*["note to use up numbers"] * 9, "set BKR WARM"):
                assert send(site, text).ok
            screen.sees("1 UNACK")
            screen.confirm()
            screen.press("g")
            screen.sees("BKR WARM, ALARM")
        assert alarmdesk("restore", site, tmp_path / "old.db").returncode == 0
        screen.sees("◆4 ?  ▲3 ?  ■2 ?  ●1 ?   ? UNACK")
        assert "Feeds ?" in screen.text
        with forked_station(site):
            send(site, "ack station.outage")
            assert send(site, "set BKR FIRE").ok
            screen.sees("FIRE")
            screen.confirm()
            screen.press("\r")
            screen.sees("Not acknowledged: the display was drawn before the station restarted")
            assert send(site, "expect BKR ALARM").ok
            screen.confirm()
            screen.press("a")
            screen.sees("Acknowledged BKR")


def test_the_history_takes_the_name_from_the_system_and_a_site_restarts_at_once_after_stop(
    tmp_path, monkeypatch
):
    site, _ = lines_site(tmp_path)
    with forked_station(site) as station:
        monkeypatch.setenv("LOGNAME", "the boss")
        assert alarmdesk("send", site, "note", "hello").returncode == 0
        assert send(site, "stop").ok
        Plant(tmp_path, site.read_text()).crash()
        assert station.wait(30) == 0
    lines = alarmdesk("history", site, "--kind", "note,stop").stdout.splitlines()
    assert [re.split(" {2,}", each)[-2:] for each in lines] == [
        ["hello", f"({ME})"],
        ["Station stopped", f"({ME})"],
    ]


@pytest.mark.parametrize(
    "path", ["site.toml", "plant/site", "./site", "site.tml", "site.toml.bak", "folder", "C:\\plant\\site"]
)
def test_a_path_is_never_taken_for_a_host(tmp_path, path):
    (tmp_path / "folder").mkdir()
    done = alarmdesk("attach", path, cwd=tmp_path)
    assert (done.returncode, done.stderr.startswith(f"{Path(path)}: error")) == (2, True), done.stderr


def test_a_bare_host_name_still_means_nats_and_its_flags_go_with_no_site(tmp_path):
    assert "needs a terminal" in alarmdesk("attach", "127.0.0.1:4222", cwd=tmp_path).stderr
    assert "is a path" in alarmdesk("attach", "site.toml", "north", cwd=tmp_path).stderr


async def test_a_console_of_the_stations_own_user_is_a_live_console_like_any_other(tmp_path):
    async with serving(tmp_path, SITE) as plant, attached(plant) as desk:
        for text in ("stop", "set M ON", "disable M by=logic"):
            assert "with `alarmdesk send`" in (await desk.submit(Request(text))).text
            assert "with `alarmdesk send`" in (await plant.station.submit(Request(text))).text
        assert (await desk.submit(Request("store 1 S M"))).ok
        assert "by User" in (await desk.submit(Request("disable M"))).text
        assert "by Method" in (await sent(plant, "disable M")).text
        assert (await desk.report(None)).alarms == 0


@needs_root
@pytest.mark.parametrize("by_send", [False, True])
@pytest.mark.parametrize(("groups", "allowed"), [(["games"], 1), (["games", "news"], 3), (["proxy"], 6)])
async def test_each_group_may_do_so_much_and_no_more(open_folder, connect_as, groups, allowed, by_send):
    commands = ["status M", "ack M", "disable S", "store 1 M S", "update", "reload"]
    commands += ["stop", "set M OFF", "bad M", "ramp M 1 2 over=1", "enable S by=method", "operator boss"]
    connect_as(*groups)
    async with serving(open_folder, SITE + ACCESS) as plant, attached(plant) as desk:
        plant.do("set M ON")
        answers = [await (sent(plant, text) if by_send else desk.submit(Request(text))) for text in commands]
        assert answers.pop().ok == (allowed > 1 and not by_send)  # a console's operator may take over by name
        assert [answer.ok for answer in answers] == [True] * allowed + [False] * (len(answers) - allowed)
        assert all("station's own user" in answer.text for answer in answers[6:10])
        assert [event.who for event in plant.events("ack", "disable", "store", "update", "reload")] == [
            GUEST
        ] * (allowed - 1)
        assert all("by User" in event.text for event in plant.events("disable"))
        assert (await desk.alarms(AlarmQuery())).total == 1
        assert (open_folder / "site.state").stat().st_mode & 0o777 == 0o700


@needs_root
@pytest.mark.parametrize(("access", "why"), [("", "has no [access]"), (ACCESS, "in none of the groups")])
async def test_anyone_else_is_kept_out(open_folder, connect_as, access, why):
    connect_as("audio")
    async with serving(open_folder, SITE + access) as plant, attached(plant) as desk:
        assert why in desk.room.refusal
        assert desk.room.stations["site"].banner is None
        with pytest.raises(PermissionError):
            await sent(plant, "status M")


@needs_root
async def test_a_reload_gives_a_right_moves_the_socket_and_takes_the_right_away(open_folder, connect_as):
    connect_as("games")
    async with serving(open_folder, SITE + '[access]\nview = "mail"\n') as plant:
        plant.edit(f'{SITE}[access]\noperate = "games"\nsocket = "desk.sock"\n')
        plant.do("reload")
        assert [path.name for path in open_folder.glob("*.sock")] == ["desk.sock"]
        async with attached(plant) as desk:
            assert (await desk.submit(Request("note in"))).ok
            plant.edit(SITE)
            plant.do("reload")
            await until(lambda: not desk.room.stations["site"].live)
            assert "CONTACT LOST" in (await desk.banner()).fault
        assert list(open_folder.glob("*.sock")) == []


@needs_root
async def test_one_user_cannot_take_every_connection(open_folder, connect_as, monkeypatch):
    monkeypatch.setattr(local_server, "MAX_CONNECTIONS", 1)
    connect_as("games")
    async with serving(open_folder, SITE + ACCESS) as plant, attached(plant), attached(plant) as second:
        assert "connections open already" in second.room.refusal


async def test_the_shared_socket_replaces_no_file_and_no_other_stations_socket(tmp_path):
    write(tmp_path / "notes.txt", "keep")
    with socket.socket(socket.AF_UNIX) as other:
        other.bind(str(tmp_path / "o"))
        other.listen()
        async with serving(tmp_path, f'{SITE}[access]\nsocket = "notes.txt"\n') as plant:
            assert "[access] cannot reach this station" in plant.events("start")[-1].text
            plant.edit(f'{SITE}[access]\nsocket = "o"\n')
            assert "already in use" in plant.send("reload").text
    assert ((tmp_path / "notes.txt").read_text(), (tmp_path / "o").is_socket()) == ("keep", True)


def test_access_is_checked(tmp_path):
    site = write(tmp_path / "site.toml", f'{SITE}[access]\nview = ["no-such-group"]\n')
    assert 'has no group "no-such-group"' in str(load_site(site).warnings[0])
    with pytest.raises(BadInput, match="outside it"):
        load_site(write(site, f'{SITE}[access]\nsocket = "site.state/x"\n'))


async def test_junk_and_a_console_that_never_reads_trouble_nobody_else(tmp_path):
    async with serving(tmp_path, SITE) as plant, attached(plant) as desk:
        sockets = Sockets.of_site(plant.path)
        async with local_client.connected(sockets) as junk, local_client.connected(sockets) as deaf:
            for number in range(1, 5000):
                deaf.write(number, wire.pack_call("state", ()))
            for data in (b"", b"x\x9c", b'{"format": 1, "name": "save", "args": ["groups", "x"]}'):
                junk.write(1, data)
                assert wire.unpack((await junk.read())[1], wire.Reply).error
            junk._writer.write(b'{"text": "ack M"}\n')
            with pytest.raises(ConnectionError):
                await junk.read()
            assert (await desk.submit(Request("note still here"))).ok


async def test_an_export_is_the_same_file_locally_and_attached(tmp_path):
    async with (
        serving(tmp_path, SITE + analog_point("T", low=0, area="=Yard")) as plant,
        attached(plant) as desk,
    ):
        plant.do("set M ON", "ack M comment==x", "disable T", "set T -1.23456789")
        for name, each in (("own", plant.station), ("attached", desk)):
            assert (await each.export_history(HistoryQuery(), str(tmp_path / name))).ok
    text = (tmp_path / "own").read_text("utf-8-sig")
    assert text == (tmp_path / "attached").read_text("utf-8-sig")
    assert alarmdesk("history", plant.path, "--csv").stdout.startswith(text)
    assert ",-1.23456789," in text


def test_send_as_names_an_author_beside_the_login_and_history_finds_either(tmp_path):
    site, _ = lines_site(tmp_path)
    with forked_station(site):
        for words in (
            ["--as", "Ann Lee", site, "note", "one"],
            [site, "note", "two"],
            [site, "operator", "Ann"],
        ):
            assert alarmdesk("send", *words).returncode == 0
        assert alarmdesk("send", site, "note", "three", "--as", "Bo").returncode == 0
        assert send(site, "note four").ok

    def notes(*flags):
        return [
            (e["text"], e["who"])
            for e in json_lines(alarmdesk("history", site, "--json", "--kind", "note", *flags).stdout)
        ]

    assert notes() == [("one", f"Ann Lee via {ME}"), ("two", ME), ("three", f"Bo via {ME}"), ("four", "Ann")]
    found = [[text for text, _ in notes("--who", name)] for name in ("ann lee", "ANN", ME, "B")]
    assert found == [["one"], ["four"], ["one", "two", "three"], []]
