import asyncio
import select
import shutil
import socket

import nats.errors
import pytest

from alarmdesk.desk.slaved import GroupRow
from alarmdesk.desk.views import Request
from alarmdesk.problems import BadInput
from alarmdesk.remote import wire
from alarmdesk.site.nats import Server
from cli.in_process import alarmdesk
from kit import SEEMS_REMOTE, group, site_warnings, status_points, until
from live.plant import Plant, running
from remote.rig import CONFIG, eventually

SITE = status_points("M", "S") + group("M", "S", sup=False)


@pytest.mark.parametrize(("user", "allowed"), [("viewer", 1), ("operator", 4), ("engineer", 6)])
async def test_each_role_may_do_so_much_and_no_more(server, user, allowed):
    commands = [
        "status M",
        "ack M",
        "shelve S for=1h reason=r",
        "disable S",
        "store 1 M S",
        "update",
        "operator boss",
        "enable S by=logic",
        "set M OFF",
    ]
    async with server.station("north", SITE) as plant, server.desk(user, "north") as desk:
        plant.do("set M ON")
        answers = [await desk.submit(Request(text, who="the boss")) for text in commands]
        assert [answer.ok for answer in answers] == [True] * allowed + [False] * (len(commands) - allowed)
        assert not any("unknown" in answer.text for answer in answers)
        assert [event.who for event in plant.events("ack", "shelve", "disable", "store", "update")] == [
            user
        ] * (allowed - 1)


async def test_a_viewer_gains_nothing_by_speaking_for_itself(server):
    async def ignore(_):
        pass

    async with server.station("north", SITE) as plant, server.desk("viewer", "north") as desk:
        plant.do("set M ON")

        def call(request):
            return wire.pack_call("submit", (request,), desk.room.stations["north"]._state)

        viewer, own = await server.client("viewer", error_cb=ignore), "alarmdesk.ask.north.view.viewer"
        for request in (Request("ack M"), Request('"ACK" M'), Request("status M", groups=())):
            assert b"Refused" in (await viewer.request(own, call(request))).data
        for subject in (
            "alarmdesk.ask.north.operate.operator",
            "alarmdesk.ask.north.operate.viewer",
            "$JS.API.STREAM.INFO.alarmdesk-north",
        ):
            with pytest.raises(nats.errors.TimeoutError):
                await viewer.request(subject, call(Request("ack M")), 0.2)
        heard, operator = [], await server.client("operator")

        async def note(message):
            heard.append(message.data)

        await operator.subscribe("_INBOX.operator.x", cb=note)
        await operator.flush()
        await viewer.publish(own, call(Request("status M")), reply="_INBOX.operator.x")
        for junk in (
            b"",
            b"x\x9c",
            b"[" * 100_000,
            b'{"format": 1, "name": "save", "args": ["groups", "x"]}',
        ):
            assert wire.unpack((await viewer.request(own, junk)).data, wire.Reply).error
        await operator.flush()
        assert (heard, plant.events("ack", "store")) == ([], [])
        await eventually(lambda: horn(desk))
        assert (await desk.submit(Request("silence"))).text == "Horn silenced at this console only"
        assert not await horn(desk)
        plant.do("set S ON")
        await eventually(lambda: horn(desk))
        await asyncio.gather(viewer.close(), operator.close())


async def horn(desk):
    return (await desk.banner()).horn


async def test_a_retried_command_acts_once_and_editors_do_not_overwrite_each_other(server):
    async with (
        server.station("north", SITE) as plant,
        server.desk("engineer", "north") as one,
        server.desk("engineer", "north") as other,
    ):
        note = Request("note once")
        assert await one.submit(note) == await other.submit(note)
        assert len(plant.events("note")) == 1
        version = (await other.groups()).version
        stores = [
            await desk.submit(Request("store", groups=(GroupRow("M", ("S",), n),), version=version))
            for n, desk in enumerate((one, other))
        ]
        assert [answer.ok for answer in stores] == [True, False]


async def test_a_wrong_password_is_logged_without_the_password(server, monkeypatch):
    monkeypatch.setenv("NORTH_PASSWORD", "hunter2")
    async with server.station("north", SITE) as plant:
        (event,) = await until(lambda: plant.events("nats"))
        assert "Authorization" in event.text
        assert "hunter2" not in event.text


async def test_tls_is_never_given_up_and_an_open_server_needs_no_user(server, tmp_path):
    server.kill()
    server.start("-js", "-sd", tmp_path / "open")
    async with server.station("north", SITE) as plant:
        assert "secure" in (await until(lambda: plant.events("nats")))[0].text.lower()
    url = f"nats://127.0.0.1:{server.port}"
    plant = Plant(tmp_path, f'{SITE}[nats]\nurl = "{url}"\nstation = "east"\n')
    async with running(plant.station), server.desk("me", "east", server=Server(url)) as desk:
        assert (await desk.submit(Request("note hello"))).ok
        assert plant.events("note")[0].who == "me"


def with_password(url, keys=""):
    return f'{SITE}[nats]\nurl = "{url}"\nstation = "east"\nuser = "east"\npassword_env = "NORTH_PASSWORD"\n{keys}'


@pytest.mark.parametrize(("scheme", "keys"), [("tls", ""), ("TLS", ""), ("nats", "tls = true")])
async def test_a_server_without_tls_gets_no_password_where_tls_is_asked_for(server, tmp_path, scheme, keys):
    server.kill()
    server.start("--user", "east", "--pass", "secret-of-north")
    plant = Plant(tmp_path, with_password(f"{scheme}://127.0.0.1:{server.port}", keys))
    async with running(plant.station):
        assert "secure" in (await until(lambda: plant.events("nats")))[0].text.lower()


async def test_a_password_leaves_the_machine_in_clear_only_if_the_site_says_so(server, tmp_path):
    server.kill()
    url = f"nats://{SEEMS_REMOTE}:{server.port}"
    assert "in clear" in site_warnings(tmp_path, with_password(url))[0]
    assert site_warnings(tmp_path, with_password(url.replace("nats", "TLS"))) == []
    with pytest.raises(BadInput, match="goes with neither"):
        site_warnings(tmp_path, with_password("tls://127.0.0.1", "tls = false"))
    plant = Plant(tmp_path, with_password(url))
    async with running(plant.station):
        with socket.create_server(("127.0.0.1", server.port)) as listener:
            assert "in clear" in (await until(lambda: plant.events("nats")))[0].text
            assert select.select([listener], [], [], 0)[0] == []
        server.start("--user", "east", "--pass", "secret-of-north")
        plant.edit(with_password(url, "tls = false"))
        assert (await plant.station.submit(Request("reload"))).ok
        await until(lambda: any(event.text == "Connected to NATS" for event in plant.events("nats")))
        plant.edit(with_password(url))
        assert "Not reloaded" in (await plant.station.submit(Request("reload"))).text


@pytest.mark.parametrize(
    ("host", "flags", "said"),
    [
        (SEEMS_REMOTE, [], "in clear"),
        (SEEMS_REMOTE, ["--no-tls"], "terminal"),  # It has passed the check, and there is no screen to open.
        ("127.0.0.1", [], "terminal"),
        ("tls://127.0.0.1", ["--no-tls"], "goes with neither"),
    ],
)
def test_a_console_sends_a_password_in_clear_only_if_told_to(server, host, flags, said):
    done = alarmdesk("attach", f"{host}:{server.port}", "--user", "operator", *flags)
    assert (done.returncode, said in done.stderr) == (2, True)


async def test_a_journal_begun_afresh_follows_on_in_the_stream(server):
    async def notes(wanted):
        return [event["text"] for event in await server.stream("north") if event["kind"] == "note"] == wanted

    for run, wanted in enumerate((["first"], ["first", "second"])):
        shutil.rmtree(server.folder / "north" / "site.state", ignore_errors=True)
        async with server.station("north", SITE) as plant, server.desk("viewer", "north"):
            plant.wait(10 * run + 1)
            plant.do(f"note {wanted[-1]}")
            await eventually(lambda wanted=wanted: notes(wanted))


def test_the_shipped_configuration_holds_no_password():
    given = [
        line.partition("password:")[2].strip()
        for line in CONFIG.read_text().splitlines()
        if "password:" in line
    ]
    assert [each[0] for each in given] == ["$"] * 5


async def test_a_mistyped_verb_is_called_that(server):
    async with server.station("north", SITE), server.desk("viewer", "north") as desk:
        assert 'did you mean "ack"' in (await desk.submit(Request("akc M"))).text


async def test_a_command_that_arrives_late_is_dropped(server):
    async with server.station("north", SITE) as plant, server.desk("operator", "north") as desk:
        heard = desk.room.stations["north"]._state
        late = wire.pack_call(
            "submit", (Request("disable M"),), wire.State(heard.instance, heard.beat - 7, heard.banner)
        )
        reply = await desk.room.request("north", "operate", late, 30)
        assert ("too long" in wire.unpack(reply, wire.Reply).error, plant.events("disable")) == (True, [])


async def test_a_second_station_of_the_same_name_stays_off(server, tmp_path):
    async with server.station("north", SITE) as first, server.desk("operator", "north") as desk:
        twin = Plant(tmp_path, SITE + server.table("north"))
        async with running(twin.station):
            assert "already there as north" in (await until(lambda: twin.events("nats")))[0].text
            assert (await desk.submit(Request("disable M"))).ok
            assert (len(first.events("disable")), twin.events("disable")) == (1, [])
        # Should two ever speak at once, the console believes neither.
        north = desk.room.stations["north"]
        heard = north._state
        for instance in ("another", heard.instance):
            north.receive_state(wire.State(instance, heard.beat, heard.banner))
        assert "two stations have this name" in (await desk.banner()).fault


async def test_a_reload_that_would_cut_the_station_off_is_refused(server):
    async with server.station("north", SITE) as plant, server.desk("engineer", "north") as desk:
        plant.edit(plant.path.read_text().replace("NORTH_PASSWORD", "NOT_SET_ANYWHERE"))
        assert "NOT_SET_ANYWHERE is not set" in (await desk.submit(Request("reload"))).text
