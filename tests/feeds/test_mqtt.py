import asyncio
import json
import logging
import select
import socket
import subprocess
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path

import aiomqtt
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from alarmdesk.engine.inputs import Resent
from alarmdesk.feeds.mqtt import connection
from alarmdesk.feeds.mqtt.connection import Connection
from alarmdesk.problems import BadInput
from alarmdesk.site.loader import load_site
from feeds import broker as brokers
from feeds.relay import relay
from feeds.rig import running
from kit import SEEMS_REMOTE, absent, analog_point, program, site_warnings, status_points, until, write

POINTS = (
    analog_point("LEVEL", feed="bus", address="well/level")
    + analog_point("AMPS", feed="bus", address="well/data#pumps.0.amps")
    + status_points("PUMP", feed="bus", address="well/data#run")
    + status_points("DOOR", feed="bus")
)


class Broker(brokers.Broker):
    def site(self, keys=""):
        return (
            f'[[feed]]\nname = "bus"\ntype = "mqtt"\nhost = "127.0.0.1"\nport = {self.port}\n{keys}\n{POINTS}'
        )


@pytest.fixture
def broker(tmp_path):
    broker = Broker(tmp_path)
    yield broker
    broker.stop()


async def test_a_broker_comes_late_stops_and_returns(broker, tmp_path):
    async with running(tmp_path, broker.site()) as rig:
        await until(lambda: rig.link.is_up is False)
        for level in (1.5, 2.5):
            await broker.start()
            await broker.publish(("well/level", level), retain=True)
            await until(lambda level=level: rig.value("LEVEL") == level)
            assert rig.value("feed.bus") == "UP"
            broker.stop()
            await until(lambda: rig.value("feed.bus") == "DOWN")
            assert rig.value("LEVEL") == "BAD"
        assert rig.logged.count("Link up") == 2


async def test_payloads(broker, tmp_path):
    await broker.start()
    async with running(tmp_path, broker.site('topics = ["events/#", "well/+"]')) as rig:
        await until(lambda: rig.link.is_up)
        await broker.publish(
            ("well/level", " 1.5\n"),
            ("well/level", {"value": 2, "time": "2026-01-01T00:00:00Z"}),
            ("well/level", {"value": 3, "quality": "bad"}),
            ("well/level", ""),
            ("well/data", {"run": True}),
            ("well/data", {"time": 5, "run": "OFF", "pumps": [{"amps": {"value": 7, "time": 6}}]}),
            ("well/data", {"pumps": [{"amps": 8, "quality": "uncertain"}]}),
            *[("well/level", wrong) for wrong in ("{", "[" * 50_000, b"\xff", {"level": 1})],
            ("well/level", "1" * (connection.LARGEST_PAYLOAD + 1)),
            ("events/a", {"point": "feed.bus", "value": "DOWN"}),
            ("events/a/b", json.dumps({"point": "DOOR", "value": "ON"}, indent=2)),
        )
        await until(lambda: rig.value("DOOR") == "ON")
    assert rig.readings == [
        ("LEVEL", "1.5", None),
        ("LEVEL", 2, 1767225600_000000),
        *[("LEVEL", None, None)] * 2,
        ("PUMP", 1, None),
        ("AMPS", 7, 6_000000),
        ("PUMP", "OFF", 5_000000),
        ("AMPS", None, None),
        ("DOOR", "ON", None),
    ]
    assert rig.link.counts == {"malformed": 5, "oversized": 1, "missing field": 1}


async def test_retained_values_can_be_left_out(broker, tmp_path):
    await broker.start()
    await broker.publish(("well/level", 1), retain=True)
    async with running(tmp_path, broker.site("retained = false")) as rig:
        await until(lambda: rig.link.is_up)
        await broker.publish(("well/level", 2), retain=True)
        assert await until(lambda: rig.readings) == [("LEVEL", "2", None)]


def hold_up(rig):
    """Make the station busy from its next delivery until the event is set."""
    busy, free, deliver = asyncio.Event(), asyncio.Event(), rig.link.deliver

    async def slowly(readings):
        if readings:
            busy.set()
            await free.wait()
        return await deliver(readings)

    rig.link.deliver = slowly
    return busy, free


@pytest.mark.parametrize("tls", [False, True])
async def test_a_busy_station_makes_the_broker_wait(broker, tmp_path, monkeypatch, tls):
    monkeypatch.setattr(connection, "MAX_WAITING", 3)
    made, drain = [], connection.Connection.drain
    monkeypatch.setattr(connection.Connection, "drain", lambda self: made.append(self) or drain(self))
    certificate(tmp_path, "broker")
    await broker.start(TLS if tls else "allow_anonymous true")
    options = {"tls_params": aiomqtt.TLSParameters(str(tmp_path / "broker.pem"))} if tls else {}
    async with running(tmp_path, broker.site('ca_file = "broker.pem"' * tls)) as rig:
        await until(lambda: rig.link.is_up)
        busy, free = hold_up(rig)
        await broker.publish(("well/level", 0), **options)
        await until(busy.is_set)
        await broker.publish(*[("well/level", n) for n in range(1, 50)], **options)
        await until(lambda: len(made[0].messages) >= 3)
        assert len(made[0].messages) == 3
        free.set()
        await until(lambda: rig.value("LEVEL") == 49)
    assert (values(rig), rig.link.counts) == ([*map(str, range(50))], {})


def values(rig):
    return [value for _, value, _ in rig.readings]


@asynccontextmanager
async def behind_a_line(broker, folder, keys=""):
    """Yield a rig that is UP, and a way to break its line for as long as something is done."""
    async with relay(broker.port) as line:
        text = broker.site(keys).replace(f"port = {broker.port}", f"port = {line.port}")
        async with running(folder, text) as rig:

            @asynccontextmanager
            async def broken():
                line.source_port = dead_end.getsockname()[1]
                line.hang_up()
                await until(lambda: rig.link.is_up is False)
                yield
                line.source_port = broker.port

            with socket.socket() as dead_end:
                dead_end.bind(("127.0.0.1", 0))  # It does not listen, so it refuses each connection.
                await until(lambda: rig.link.is_up)
                yield rig, broken


async def test_what_is_published_in_a_break_arrives_and_outranks_an_older_retained_value(broker, tmp_path):
    await broker.start()
    await broker.publish(("well/level", 1), retain=True)
    async with behind_a_line(broker, tmp_path) as (rig, broken):
        await until(lambda: rig.value("LEVEL") == 1)
        async with broken():
            await broker.publish(("well/level", 99), ("well/level", 2), ("well/level", 98))
        await until(lambda: rig.value("LEVEL") == 98)
        await broker.publish(("well/data", {"run": 1, "pumps": [{"amps": 4}]}))
        await until(lambda: rig.value("AMPS") == 4)
        assert (rig.value("LEVEL"), rig.link.counts) == (98, {})
        assert [value for value in values(rig) if value != "1"][:3] == ["99", "2", "98"]


async def test_a_restart_gets_what_was_not_judged_and_nothing_that_was(broker, tmp_path):
    await broker.start()
    async with running(tmp_path, broker.site()) as rig:
        await until(lambda: rig.link.is_up)
        await broker.publish(("well/level", 1))
        await until(lambda: rig.value("LEVEL") == 1)
        busy, _ = hold_up(rig)
        await broker.publish(("well/level", 2))
        await until(busy.is_set)
    await broker.publish(("well/level", 3))
    async with running(tmp_path, broker.site()) as rig:
        await until(lambda: rig.value("LEVEL") == 3)
    assert values(rig) == ["2", "3"]


@pytest.mark.parametrize(("queue", "kept"), [(1000, "1,000"), (1201, "1,201")])
async def test_a_backlog_that_may_be_cut_short_is_judged_but_does_not_stand(broker, tmp_path, queue, kept):
    await broker.start(f"allow_anonymous true\nmax_queued_messages {queue}")
    async with running(tmp_path, broker.site()) as rig:
        await until(lambda: rig.link.is_up)
    await broker.publish(("well/data", {"run": 1, "pumps": [{"amps": 4}]}))
    broker.flood([("well/level", str(n)) for n in range(1200)], retain=True)
    async with running(tmp_path, broker.site()) as rig:
        await until(lambda: rig.said("overflow") and rig.value("LEVEL") == 1199)
        assert (rig.value("PUMP"), rig.engine.point("PUMP").alarms["state"].on) == ("BAD", True)
        assert rig.said(f"kept {kept} messages")


async def test_what_the_broker_skips_in_a_burst_comes_before_anything_newer(broker, tmp_path):
    await broker.start()
    async with running(tmp_path, broker.site()) as rig:
        await until(lambda: rig.link.is_up)
        broker.flood([("well/level", f"{n:8000}") for n in range(2500)])  # The socket holds far fewer.
        await until(lambda: len(rig.readings) > 1000)
        await broker.publish(("well/level", 2500))
        await until(lambda: "2500" in values(rig))
    assert list(dict.fromkeys(filter(None, values(rig)))) == [*map(str, range(2501))]


async def test_a_retained_will_outranks_a_birth_in_the_backlog(broker, tmp_path):
    text = broker.site('[[feed.will]]\ntopic = "state"')
    await broker.start()
    async with running(tmp_path, text) as rig:
        await until(lambda: rig.link.is_up)
    async with aiomqtt.Client("127.0.0.1", broker.port) as client:
        await client.publish("state", "online", qos=1, retain=True)
        await client.publish("state", "offline", qos=0, retain=True)
        await client.publish("elsewhere", qos=1)  # Its answer shows that the broker has taken the will.
    async with running(tmp_path, text) as rig:
        await until(lambda: rig.said("by its will on state"))


async def test_a_subscription_that_the_site_has_dropped_is_ended(broker, tmp_path):
    door = {"point": "DOOR", "value": "ON"}
    await broker.start()
    async with running(tmp_path, broker.site() + status_points("OLD", feed="bus", address="old")) as rig:
        await until(lambda: rig.link.is_up)
    await broker.publish(("old", door))
    await broker.publish(("new", 1), retain=True)
    async with running(tmp_path, broker.site()) as rig:
        await until(lambda: rig.link.is_up and rig.said("old subscription"))
        rig.reload(broker.site() + analog_point("NEW", feed="bus", address="new"))
        await until(lambda: rig.value("NEW") == 1)  # This was asked for after the old one was ended.
        await broker.publish(("old", door), ("well/level", 2))
        await until(lambda: rig.value("LEVEL") == 2)
    assert (values(rig), rig.link.counts) == (["1", "2"], {"old subscription": 1})


def test_no_two_feeds_or_stations_share_a_session(broker, tmp_path, monkeypatch):
    def name(file="north.toml", keys="", feed="bus"):
        return connection.session_name(
            feed, load_site(write(tmp_path / file, broker.site(keys))).feeds[0].settings
        )

    names = [name(), name("south.toml"), name(feed="other"), name(keys='topics = "a/#"')]
    assert name(keys="retained = false") == names[0]
    monkeypatch.setattr(connection, "_this_machine", lambda: "another")
    assert len({*names, name()}) == 5


async def test_qos_0_keeps_no_session(broker, tmp_path):
    await broker.start()
    for level in (1, 2):
        async with running(tmp_path, broker.site("qos = 0")) as rig:
            await until(lambda: rig.link.is_up)
            await broker.publish(("well/level", level))
            await until(lambda: rig.readings)
        assert (values(rig), rig.link.counts) == ([str(level)], {})
        await broker.publish(("well/level", 9))


@pytest.mark.parametrize("answer", [b"\x20\2\0\1", b""], ids=["refuses", "hangs up"])
async def test_a_broker_with_no_mqtt_5_is_still_read(broker, tmp_path, answer):
    async def old_broker(reader, writer):
        connect = await reader.read(1000)
        if b"MQTT\5" in connect:
            writer.write(answer)
        else:
            writer.write(b"\x20\2\0\0")
            subscribe = await reader.read(1000)
            writer.write(b"\x90\4" + subscribe[2:4] + b"\0\0" + b"\x30\x0d\0\x0awell/level7")
            await reader.read(1000)
        writer.close()

    server = await asyncio.start_server(old_broker, "127.0.0.1", broker.port)
    async with server, running(tmp_path, broker.site()) as rig:
        await until(lambda: rig.value("LEVEL") == 7)
        assert (rig.said("no MQTT 5"), rig.said("Link down")) == (True, False)


async def test_retained_values_do_not_keep_dead_publishers_up_but_a_changed_one_is_judged(broker, tmp_path):
    await broker.start()
    await broker.publish(("well/level", 1), retain=True)
    async with behind_a_line(broker, tmp_path, "silent_after = 600") as (rig, broken):

        def pass_time(seconds):
            rig.link._heard -= seconds

        await until(lambda: rig.value("LEVEL") == 1)
        async with broken():
            pass_time(400)
        await until(lambda: rig.value("LEVEL") == 1)
        async with broken():
            pass_time(201)
            await broker.publish(("well/data", "{"), retain=True)  # It is sent again after the level.
        await until(lambda: rig.link.counts.get("malformed") == 2 and rig.said("nothing heard"))
        assert (rig.value("feed.bus"), rig.value("LEVEL")) == ("DOWN", "BAD")
        await broker.publish(("well/data", {"run": 0}))
        await until(lambda: rig.value("LEVEL") == 1)
        async with broken(), aiomqtt.Client("127.0.0.1", broker.port) as client:
            pass_time(601)
            await client.publish("well/level", 99, qos=0, retain=True)  # No session keeps this.
            await client.publish("elsewhere", qos=1)
        await until(lambda: (rig.value("feed.bus"), rig.value("LEVEL")) == ("UP", 99))


async def test_a_retained_value_replaces_an_older_one_that_the_session_sends_again(
    broker, tmp_path, monkeypatch
):
    monkeypatch.setattr(Connection, "confirm", lambda *_: None)  # The line breaks before it can.
    await broker.start()
    await broker.publish(("well/level", 1), retain=True)
    async with behind_a_line(broker, tmp_path) as (rig, broken):
        await until(lambda: rig.value("LEVEL") == 1)
        async with broken(), aiomqtt.Client("127.0.0.1", broker.port) as client:
            await client.publish("well/level", 99, qos=0, retain=True)
            await client.publish("elsewhere", qos=1)
        await until(lambda: rig.value("LEVEL") == 99)


@pytest.mark.parametrize("stamped", [False, True])
async def test_a_retained_value_does_not_revive_a_dead_sensor(broker, tmp_path, stamped):
    old = {"value": 1, "time": (datetime.now(UTC) - timedelta(days=3)).isoformat()}
    await broker.start()
    await broker.publish(("tank", old if stamped else 1), retain=True)
    tank = analog_point("TANK", feed="bus", address="tank", stale_after=0.3, quality_alarm=True)
    async with behind_a_line(broker, tmp_path, tank) as (rig, broken):
        await until(lambda: rig.readings)
        await until(
            lambda: rig.receive("bus", []) or "quality" in rig.engine.point("TANK").alarms
        )  # The rig's time moves only with a delivery.
        async with broken():
            rig.readings.clear()
        await until(lambda: rig.readings)
        assert (rig.value("feed.bus"), rig.value("TANK")) == ("UP", "BAD")
        assert rig.engine.point("TANK").alarms["quality"].on
        assert "return" not in [event.kind for event in rig.engine.drain().events if event.point == "TANK"]
        await broker.publish(("tank", 1))
        await until(lambda: rig.value("TANK") == 1)


async def test_each_sample_of_a_retained_list_is_known_to_be_retained(broker, tmp_path):
    entries = [{"id": "Ch1.Dev.Trip", "v": value, "q": True, "t": 5 + value} for value in (0, 1)]
    await broker.start()
    await broker.publish(("gw", {"values": entries}), retain=True)
    async with running(tmp_path, broker.site() + GATEWAY) as rig:
        await until(lambda: len(rig.readings) == 2)
    assert rig.resent == [Resent(("MASTER",), retained=True)] * 2


@pytest.mark.parametrize("own_topics", [True, False])
async def test_every_retained_alarm_and_all_of_a_burst_arrive_by_default(broker, tmp_path, own_topics):
    await broker.start()
    names = [f"A{n}" for n in range(3000)]
    text = broker.site("" if own_topics else 'topics = ["alarms/#"]')
    text += "".join(status_points(name, feed="bus", address=f"alarms/{name}") for name in names)
    broker.flood([(f"alarms/{name}", "1") for name in names], retain=True)
    async with running(tmp_path, text) as rig:
        await until(lambda: len(rig.readings) == 3000)
        assert {name for name, _, _ in rig.readings} == set(names)
        broker.flood([("well/level", str(n)) for n in range(5000)])  # while the feed reads nothing
        await until(lambda: rig.value("LEVEL") == 4999)
        assert ([value for _, value, _ in rig.readings[3000:]], rig.link.counts) == (
            [*map(str, range(5000))],
            {},
        )


async def test_no_subscribe_holds_more_than_eight_filters(broker, tmp_path, monkeypatch):
    sizes, subscribe = [], aiomqtt.Client.subscribe

    def spy(self, filters):
        sizes.append(len(filters))
        return subscribe(self, filters)

    monkeypatch.setattr(aiomqtt.Client, "subscribe", spy)
    await broker.start()
    many = "".join(status_points(f"A{n}", feed="bus", address=f"a/{n}") for n in range(200))
    async with running(tmp_path, broker.site() + many) as rig:
        await until(lambda: rig.link.is_up)
    assert (max(sizes), sum(sizes)) == (8, 202)


async def test_a_sys_topic_gets_its_own_subscription_beside_a_wildcard(broker, tmp_path):
    await broker.start("allow_anonymous true\nsys_interval 1")
    clients = analog_point("CLIENTS", feed="bus", address="$SYS/broker/clients/connected")
    async with running(tmp_path, broker.site('topics = ["#"]') + clients) as rig:
        await until(lambda: rig.value("CLIENTS") == 1)


GATEWAY = (
    status_points("SLAVE", feed="bus", address="gw#values[id=Ch1.Dev.Bits[3].x]")
    + status_points("MASTER", feed="bus", address="gw#values[id=Ch1.Dev.Trip].v")
    + status_points("FIRST", feed="bus", address="one#values.0.v")
    + analog_point("VOLTS", feed="bus", address="meter#v")
)


async def test_a_gateways_entries_are_selected_by_id_and_keep_their_order(broker, tmp_path):
    def entry(name, value, quality=True):
        return {"id": f"Ch1.Dev.{name}", "v": value, "q": quality, "t": 1767225600250}

    await broker.start()
    async with running(tmp_path, broker.site() + GATEWAY) as rig:
        await until(lambda: rig.link.is_up)
        await broker.publish(
            (
                "gw",
                {"values": [entry("Trip", 1), 7, entry("Other", 0), entry("Bits[3].x", 1), entry("Trip", 0)]},
            ),
            ("gw", {"values": [entry("Bits[3].x", 0, False)]}),
            ("gw", {"values": [{"id": "Ch1.Dev.Trip", "q": 0, "t": 1767225600250}]}),
            ("one", {"values": [{"v": 0, "q": False}]}),
            ("meter", {"id": "m1", "v": 230, "q": 5.5, "t": 21}),  # volts, reactive power and temperature
        )
        await until(lambda: rig.value("VOLTS") == 230)
        assert rig.engine.point("SLAVE").alarms["state"].on
    timed = [("MASTER", 1), ("SLAVE", 1), ("MASTER", 0), ("SLAVE", None), ("MASTER", None)]
    untimed = [("FIRST", None, None), ("VOLTS", 230, None)]
    assert (rig.readings, rig.link.counts) == ([(*each, 1767225600_250000) for each in timed] + untimed, {})


async def test_the_site_names_the_fields(broker, tmp_path):
    await broker.start()
    keys = 'value_field = "val"\nquality_field = "status"\ntime_field = "ts"\ngood = 0'
    tagged = analog_point("FLOW", feed="bus", address="tags#[tag=7]")
    async with running(tmp_path, broker.site(keys) + tagged) as rig:
        await until(lambda: rig.link.is_up)
        entries = [{"tag": 7, "val": 1, "status": 0, "ts": 5}, {"tag": 7, "val": 2, "status": 192}]
        await broker.publish(("tags", "[]"), ("tags", json.dumps(entries)), ("well/level", 3))
        await until(lambda: rig.value("LEVEL") == 3)
    assert rig.readings[:2] == [("FLOW", 1, 5_000000), ("FLOW", None, None)]
    assert rig.said("tags has no [tag=7], for FLOW")


async def test_after_a_silence_a_retained_point_gets_its_latest_value_back(broker, tmp_path):
    await broker.start()
    await broker.publish(("well/level", 1), retain=True)
    async with running(tmp_path, broker.site()) as rig:
        await until(lambda: rig.value("LEVEL") == 1)
        await broker.publish(("well/level", 2), ("well/data", {"run": 1, "pumps": [{"amps": 4}]}))
        await until(lambda: rig.value("AMPS") == 4)
        rig.link.down("nothing heard")  # as silent_after does
        await broker.publish(("well/data", {"run": 0}))
        await until(lambda: rig.value("LEVEL") != "BAD")
        assert [rig.value(name) for name in ("LEVEL", "PUMP", "AMPS")] == [2, "OFF", "BAD"]


async def test_neither_a_will_nor_a_retained_birth_ends_a_silence(broker, tmp_path):
    wills = "".join(
        f'[[feed.will]]\ntopic = "state/{name}"\ncovers = "{name}/#"\n' for name in ("well", "tank")
    )
    await broker.start()
    await broker.publish(("well/level", 1), retain=True)
    async with running(tmp_path, broker.site(wills)) as rig:
        await until(lambda: rig.value("LEVEL") == 1)
        rig.link.down("nothing heard")
        await broker.publish(("state/well", "offline"), ("well/level", "{"))
        await until(lambda: "malformed" in rig.link.counts)
        assert not rig.link.is_up
    await broker.publish(("state/tank", "online"), retain=True)
    async with running(
        tmp_path, broker.site("silent_after = 600\nretained = false\nqos = 0\n" + wills)
    ) as rig:
        rig.link._heard -= 601
        await until(lambda: rig.said("nothing heard"))
        await broker.publish(("well/level", "{"))
        await until(lambda: rig.link.counts)
        assert not rig.said("Link up")


@asynccontextmanager
async def publisher(broker, topic):
    """One that is cut off on leaving, so that the broker publishes its will."""
    will = aiomqtt.Will(topic, "Offline", 1, retain=True)
    with suppress(aiomqtt.MqttError):
        async with aiomqtt.Client("127.0.0.1", broker.port, will=will) as client:
            await client.publish(topic, "Online", 1, retain=True)
            yield
            client._client.socket().shutdown(socket.SHUT_RDWR)
            await anext(client.messages)


@pytest.mark.parametrize("topics", ["", 'topics = ["#"]'])
async def test_a_last_will_makes_its_publishers_points_bad(broker, tmp_path, topics):
    keys = f'{topics}\n[[feed.will]]\ntopic = "state/well"\ncovers = "well/#"'
    text = broker.site(keys) + analog_point("TANK", feed="bus", address="tank/level")
    text += status_points("GATEWAY", feed="bus", address="state/well", states=["ONLINE", "OFFLINE"])

    def shows(rig, *values):
        return until(
            lambda: tuple(map(rig.value, ("LEVEL", "TANK", "GATEWAY", "feed.bus"))) == (*values, "UP")
        )

    await broker.start()
    await broker.publish(("well/level", 1), ("tank/level", 2), retain=True)
    async with running(tmp_path, text) as rig:
        async with publisher(broker, "state/well"):
            await shows(rig, 1, 2, "ONLINE")
        await shows(rig, "BAD", 2, "OFFLINE")
        assert rig.said("publisher gone")
    async with running(tmp_path, text) as rig:  # what it left retained is not believed after a restart
        await shows(rig, "BAD", 2, "OFFLINE")
        assert ("LEVEL", "1", None) not in rig.readings
        async with publisher(broker, "state/well"):
            await shows(rig, 1, 2, "ONLINE")
        await shows(rig, "BAD", 2, "OFFLINE")
        await broker.publish(("well/data", {"run": 1}))  # it is back, and does not say so
        await shows(rig, 1, 2, "OFFLINE")
        rig.readings.clear()
        rig.reload(
            text + analog_point("AGAIN", feed="bus", address="state/well")
        )  # which brings the retained will
        await until(lambda: rig.readings)
        await broker.publish(("tank/level", 3))
        await shows(rig, 1, 3, "OFFLINE")
        assert [name for name, _, _ in rig.readings] == ["AGAIN", "TANK"]
        assert set(rig.link.counts) == {"publisher gone", "missing field"}


@pytest.mark.parametrize("retained", ["true", "false"])
async def test_a_retained_will_for_the_whole_feed_keeps_it_down(broker, tmp_path, retained):
    await broker.start()
    await broker.publish(("well/level", 1), ("state", {"up": False}), retain=True)
    async with running(
        tmp_path, broker.site(f'retained = {retained}\n[[feed.will]]\ntopic = "state#up"')
    ) as rig:
        await until(lambda: rig.said("by its will on state"))
        await broker.publish(("well/data", "{"))
        await until(lambda: rig.link.counts)
        assert (rig.said("Link up"), rig.readings) == (False, [])
        await broker.publish(("state", {"up": True}))
        await until(lambda: rig.link.is_up and (retained == "false" or rig.value("LEVEL") == 1))


async def test_a_wrong_password_is_reported_and_never_shown(broker, tmp_path, caplog, capfd):
    caplog.set_level(logging.DEBUG)
    subprocess.run(
        [program("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "desk", "s3cret"], check=True
    )
    await broker.start("password_file users")
    write(tmp_path / "secret", "s3cret-no-more\n")
    async with running(tmp_path, broker.site('username = "desk"\npassword_file = "secret"')) as rig:
        await until(lambda: rig.said("Not authorized"))
        write(tmp_path / "secret", "s3cret\n")
        await broker.publish(("well/level", 4), retain=True, username="desk", password="s3cret")
        await until(lambda: rig.value("LEVEL") == 4)
    assert "s3cret" not in str([rig.logged, caplog.text, capfd.readouterr(), rig.link.feed])


async def test_a_password_leaves_the_machine_in_clear_only_if_the_site_says_so(broker, tmp_path):
    def site(keys):
        return broker.site(f'username = "desk"\npassword_file = "secret"\n{keys}').replace(
            "127.0.0.1", SEEMS_REMOTE
        )

    write(tmp_path / "secret", "s3cret")
    with socket.create_server(("127.0.0.1", broker.port)) as listener:
        async with running(tmp_path, site("")) as rig:
            await until(lambda: rig.value("feed.bus") == "DOWN")
        assert rig.said("in clear")
        assert select.select([listener], [], [], 0)[0] == []
    assert "in clear" in site_warnings(tmp_path, site(""))[0]
    assert site_warnings(tmp_path, site("tls = true")) == site_warnings(tmp_path, site("tls = false")) == []
    await broker.start()
    async with running(tmp_path, site("tls = false")) as rig:
        await until(lambda: rig.link.is_up)


@pytest.mark.parametrize("allowed", ["well/level", "nothing"])
async def test_a_refused_subscription_is_reported(broker, tmp_path, allowed):
    # With a plain ACL file, mosquitto grants every subscription and then sends nothing.
    plugin = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"), None)
    if plugin is None:
        absent("mosquitto's dynamic security plugin is not installed")
    rules = {
        "defaultACLAccess": {"subscribe": False},
        "roles": [
            {"rolename": "r", "acls": [{"acltype": "subscribeLiteral", "topic": allowed, "allow": True}]}
        ],
        "groups": [{"groupname": "g", "roles": [{"rolename": "r"}]}],
        "anonymousGroup": "g",
    }
    write(tmp_path / "rules.json", json.dumps(rules))
    await broker.start(f"allow_anonymous true\nplugin {plugin.as_posix()}\nplugin_opt_config_file rules.json")
    async with running(tmp_path, broker.site()) as rig:
        await until(lambda: rig.link.is_up is not None)
        assert rig.said("refused subscription")
        assert rig.link.is_up is (allowed != "nothing")
        assert rig.said("refused every subscription") is (allowed == "nothing")


def certificate(folder, name, address="127.0.0.1"):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    made = (
        x509.CertificateBuilder(subject, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))
        .not_valid_after(now + timedelta(days=1))
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address(address))]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    (folder / f"{name}.pem").write_bytes(made.public_bytes(pem))
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    (folder / f"{name}.key").write_bytes(private)


TLS = "allow_anonymous true\ncertfile broker.pem\nkeyfile broker.key\n"


async def test_tls_with_a_client_certificate(broker, tmp_path):
    certificate(tmp_path, "broker")
    certificate(tmp_path, "desk")
    await broker.start(TLS + "cafile desk.pem\nrequire_certificate true")
    files = [str(tmp_path / name) for name in ("broker.pem", "desk.pem", "desk.key")]
    await broker.publish(("well/level", 6), retain=True, tls_params=aiomqtt.TLSParameters(*files))
    keys = 'ca_file = "broker.pem"\ncertificate = "desk.pem"\nprivate_key = "desk.key"'
    async with running(tmp_path, broker.site(keys)) as rig:
        await until(lambda: rig.value("LEVEL") == 6)
        assert rig.logged == ["Link up"]


@pytest.mark.parametrize(
    ("address", "keys", "reason"),
    [
        ("127.0.0.1", "tls = true", "CERTIFICATE_VERIFY_FAILED"),
        ("127.0.0.2", 'ca_file = "broker.pem"', "mismatch"),
        ("127.0.0.1", 'ca_file = "none.pem"', "none.pem: No such file"),
    ],
)
async def test_a_broker_that_cannot_be_verified_is_down(broker, tmp_path, address, keys, reason):
    certificate(tmp_path, "broker", address)
    await broker.start(TLS)
    async with running(tmp_path, broker.site(keys)) as rig:
        await until(lambda: rig.link.is_up is False)
        assert rig.said(reason)


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ('password = "x"', "keep secrets out"),
        ('password_env = "X"', "needs a username"),
        ('topics = "a/#/b"', "comes last"),
        ("good = []", "one or more"),
        ('time_field = "value"', "must differ"),
        ('[[feed.will]]\ncovers = "a/#"', '"topic" is missing'),
        ('[[feed.will]]\ntopic = "a/+"', "not one topic"),
        (analog_point("X", feed="bus", address="well#a..b"), "not one topic"),
        (analog_point("X", feed="bus", address="well#a."), "not one topic"),
        ('tls = false\nca_file = "ca.pem"', "no use"),
        (analog_point("X", feed="bus", address="well/#"), "not one topic"),
    ],
)
def test_faults_in_the_site_file(broker, tmp_path, keys, fault):
    with pytest.raises(BadInput, match=fault):
        load_site(write(tmp_path / "site.toml", broker.site(keys)))
