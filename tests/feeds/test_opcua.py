import time
from collections import Counter
from contextlib import asynccontextmanager
from datetime import UTC, datetime

import pytest
from asyncua import Server, ua
from asyncua.client.ua_session import UaSession
from asyncua.common.utils import ServiceError
from asyncua.crypto.cert_gen import setup_self_signed_certificate
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.ua.uaerrors import UaStructParsingError
from cryptography.x509.oid import ExtendedKeyUsageOID

from alarmdesk.feeds.opcua.items import Subscription
from alarmdesk.site.loader import load_site
from feeds.plant_rig import comes_and_goes, feed, no_task_is_left, points, refusal, silence_is_down, values_of
from feeds.relay import relay
from feeds.rig import running
from kit import free_port, until, write

LEVEL = "ns=2;s=Level"


def site(port, **keys):
    return feed("opcua", url=f"opc.tcp://127.0.0.1:{port}", publish=0.05, **keys)


async def make_server(port, **options):
    server = Server(**options)
    await server.init()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    await server.register_namespace("urn:plant")
    nodes = {
        "Level": 12.5,
        "Run": True,
        "Word": "7",
        "List": [1, 2],
        "Single": ua.Variant(0.1, ua.VariantType.Float),
    }
    for name, value in nodes.items():
        await server.nodes.objects.add_variable(ua.NodeId(name, 2), name, value)
    return server


async def set_level(server, value, status=0, at=None):
    data = ua.DataValue(ua.Variant(float(value)), ua.StatusCode(status), SourceTimestamp=at)
    await server.write_attribute_value(ua.NodeId("Level", 2), data)


async def test_types_unknown_nodes_times_bursts_and_quality(tmp_path, monkeypatch):
    monkeypatch.setattr("alarmdesk.feeds.opcua.items.RETRY_NODES", 0.1)
    port = free_port()
    text = site(port) + points(
        level=LEVEL, run="nsu=urn:plant;s=Run", word="ns=2;s=Word", single="ns=2;s=Single",
        array="ns=2;s=List", late="ns=2;i=77", elsewhere="nsu=urn:other;i=1",
    )  # fmt: skip
    async with await make_server(port) as server, running(tmp_path, text) as rig:
        await until(lambda: len({reading[0] for reading in rig.readings}) == 7)
        assert [rig.value(name) for name in ("level", "run", "word", "single")] == [12.5, 1, 7, 0.1]
        assert [rig.value(name) for name in ("array", "late", "elsewhere")] == ["BAD"] * 3
        assert rig.link.counts["malformed"] == 1
        assert rig.link.counts["unknown node"] >= 2
        await server.nodes.objects.add_variable(ua.NodeId(77, 2), "Late", 3)
        await until(lambda: rig.value("late") == 3)

        await set_level(server, 1, at=datetime(2020, 1, 1, 0, 0, 0, 250, UTC))
        await until(lambda: ("level", 1, 1_577_836_800_000_250) in rig.readings)
        rig.readings.clear()
        for value in range(100, 600):
            await set_level(server, value)
        await set_level(server, 2, ua.StatusCodes.BadSensorFailure)
        await set_level(server, 3)
        await set_level(server, 4, ua.StatusCodes.UncertainLastUsableValue)
        await set_level(server, 5, 0x480)  # this server never sets the overflow bits by itself
        await until(lambda: rig.value("level") == 5)
        assert values_of(rig, "level") == [*range(100, 600), None, 3, None, 5]
        assert rig.link.counts["overflow"] == 1
        assert rig.logged.count("Link up") == 1


async def test_uncertain_as_good_and_a_subscription_that_falls_silent(tmp_path):
    port = free_port()
    text = site(port, uncertain="good", timeout=1) + points(level=LEVEL)
    async with await make_server(port) as server, running(tmp_path, text) as rig:
        await set_level(server, 4, ua.StatusCodes.UncertainLastUsableValue)
        await until(lambda: rig.value("level") == 4)
        rig.logged.clear()
        service = server.iserver.subscription_service
        await service.delete_subscriptions(list(service.subscriptions))
        await until(lambda: "Link up" in rig.logged and rig.value("level") == 4)
        assert rig.logged[0].startswith("Link down")


@pytest.mark.parametrize("first", [True, False])
async def test_a_lost_message_is_noticed_though_only_keep_alives_follow(tmp_path, monkeypatch, first):
    publish, to_lose = UaSession.publish, [1] * first

    async def lossy(self, acks):
        response = await publish(self, acks)
        if response.Parameters.NotificationMessage.NotificationData and to_lose and to_lose.pop():
            raise UaStructParsingError  # The library passes over this in silence.
        return response

    monkeypatch.setattr(UaSession, "publish", lossy)
    port = free_port()
    async with await make_server(port) as server, running(tmp_path, site(port) + points(level=LEVEL)) as rig:
        await until(lambda: rig.value("level") == 12.5, 10)
        to_lose += [1] * (not first)
        await set_level(server, 95)
        await until(lambda: rig.value("level") == 95, 10)
        assert (rig.link.counts, rig.said("Link down: a message was lost")) == ({"lost message": 1}, True)


@pytest.mark.parametrize(
    ("last", "number", "has_data", "follows"),
    [
        (0, 1, True, True), (0, 2, True, False), (0, 1, False, True), (0, 2, False, False), (7, 1, True, False),
        (7, 7, False, True), (7, 9, False, False), (2**32 - 1, 1, True, True),
    ],
)  # fmt: skip
def test_which_sequence_numbers_follow(last, number, has_data, follows):
    message = ua.NotificationMessage(number, NotificationData=[ua.DataChangeNotification()] * has_data)
    assert Subscription(1, 1, sequence=last).is_next(message) == follows


async def test_a_present_value_is_never_stamped_so_as_to_look_late(tmp_path):
    port, old, new = free_port(), datetime(2020, 1, 1, tzinfo=UTC), datetime(2021, 1, 1, tzinfo=UTC)
    async with await make_server(port) as server:
        await set_level(server, 1, at=old)
        async with running(tmp_path, site(port) + points(level=LEVEL)) as rig:
            resent = []
            rig.expect_resent = lambda names, retained: resent.extend(names)
            await until(lambda: rig.readings)
            await set_level(server, 1, ua.StatusCodes.BadNoCommunication, at=new)
            await set_level(server, 1, at=old)
            await until(lambda: len(rig.readings) == 3)
    assert [each[1:] for each in rig.readings] == [(1, None), (None, None), (1, old.timestamp() * 1e6)]
    assert resent == ["level"]


async def pulse_in_a_break(server, line, rig, cut=True):
    await until(lambda: rig.value("level") == 12.5)
    sent = [*server.iserver.subscription_service.subscriptions.values()][-1]
    line.passing.clear()
    await set_level(server, 95)
    await until(lambda: sent._notification_seq == 3)  # This one is lost on the way.
    if cut:
        line.hang_up()
    await until(lambda: rig.link.is_up is False)
    for level in (96, 40):  # These wait in the server.
        await set_level(server, level)
    line.passing.set()
    await until(lambda: values_of(rig, "level")[-2:] == [40, 40])  # The second is the new subscription's.
    assert (values_of(rig, "level"), rig.logged.count("Link up")) == ([12.5, 95, 96, 40, 40], 2)
    assert len(server.iserver.subscription_service.subscriptions) == 1


@pytest.mark.parametrize("cut", [True, False], ids=["cut", "stalled"])
async def test_changes_during_a_break_are_recovered(tmp_path, cut):
    port = free_port()
    async with (
        await make_server(port) as server,
        relay(port) as line,
        running(tmp_path, site(line.port, timeout=1) + points(level=LEVEL)) as rig,
    ):
        await pulse_in_a_break(server, line, rig, cut)


def limit(server, per_call=1000, per_subscription=1000, subscriptions=1000):
    """asyncua's server has no limits of its own, so these are put on it as the specification words them."""
    service = server.iserver.subscription_service
    create, subscribe, held, calls = (
        service.create_monitored_items,
        service.create_subscription,
        Counter(),
        [],
    )

    async def create_items(asked, *more):
        calls.append(len(wanted := asked.ItemsToCreate))
        if len(wanted) > per_call:
            raise ServiceError(ua.StatusCodes.BadTooManyOperations)
        asked.ItemsToCreate = wanted[: per_subscription - held[asked.SubscriptionId]]
        held[asked.SubscriptionId] += len(asked.ItemsToCreate)
        full = ua.MonitoredItemCreateResult(ua.StatusCode(ua.StatusCodes.BadTooManyMonitoredItems))
        return await create(asked, *more) + [full] * (len(wanted) - len(asked.ItemsToCreate))

    async def create_subscription(*args, **options):
        if len(service.subscriptions) >= subscriptions:
            raise ServiceError(ua.StatusCodes.BadTooManySubscriptions)
        return await subscribe(*args, **options)

    service.create_monitored_items, service.create_subscription = create_items, create_subscription
    return calls


MANY = points(**{f"p{n}": LEVEL for n in range(250)})


def with_value(rig, value):
    return sum(rig.value(f"p{n}") == value for n in range(250))


@pytest.mark.parametrize("limits", ["published", "per_call", "per_subscription"])
async def test_every_point_gets_values_within_the_servers_limits(tmp_path, limits):
    port = free_port()
    async with await make_server(port) as server:
        calls = limit(server, **{limits.replace("published", "per_call"): 100})
        most = ua.NodeId(ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall)
        await server.write_attribute_value(
            most, ua.DataValue(ua.Variant(100 * (limits == "published"), ua.VariantType.UInt32))
        )
        async with running(tmp_path, site(port) + MANY) as rig:
            await until(lambda: with_value(rig, 12.5) == 250)
            await set_level(server, 3)
            await until(lambda: with_value(rig, 3) == 250)
            assert rig.logged == ["Link up"]
            assert limits != "published" or calls == [100, 100, 50]


async def test_points_for_which_the_server_has_no_room_are_not_called_unknown(tmp_path):
    port = free_port()
    async with await make_server(port) as server:
        limit(server, per_subscription=100, subscriptions=2)
        async with running(tmp_path, site(port) + MANY) as rig:
            await until(lambda: with_value(rig, 12.5) == 200)
            assert (with_value(rig, "BAD"), rig.link.counts) == (50, {"server limit": 50})


async def test_one_subscription_that_dies_among_others_is_noticed(tmp_path):
    port = free_port()
    async with await make_server(port) as server:
        limit(server, per_subscription=200)
        async with running(tmp_path, site(port, timeout=1) + MANY) as rig:
            await until(lambda: with_value(rig, 12.5) == 250)
            service = server.iserver.subscription_service
            await service.delete_subscriptions([max(service.subscriptions)])
            await until(lambda: rig.said("a subscription has fallen silent"))


async def set_state(server, state):
    data = ua.DataValue(ua.Variant(state, ua.VariantType.Int32))
    await server.write_attribute_value(ua.NodeId(ua.ObjectIds.Server_ServerStatus_State), data)


async def test_a_server_with_a_fault_is_down_and_what_it_still_sends_is_judged(tmp_path):
    port = free_port()
    async with await make_server(port) as server, running(tmp_path, site(port) + points(level=LEVEL)) as rig:
        await until(lambda: rig.value("level") == 12.5)
        await set_state(server, ua.ServerState.CommunicationFault)
        await until(lambda: rig.said("Link down: the server's state is CommunicationFault"))
        await set_level(server, 3, at=datetime(9999, 12, 31, tzinfo=UTC))
        await until(lambda: rig.value("level") == 3)
        assert (rig.readings[-1], rig.link.counts, rig.link.is_up) == (
            ("level", 3, None),
            {"bad time": 1},
            False,
        )


async def test_a_station_that_is_held_up_keeps_its_subscription(tmp_path):
    port = free_port()
    async with (
        await make_server(port) as server,
        running(tmp_path, site(port, timeout=1) + points(level=LEVEL)) as rig,
    ):
        await until(lambda: rig.value("level") == 12.5)
        time.sleep(3)
        await set_level(server, 3)
        await until(lambda: rig.value("level") == 3)
        assert rig.logged == ["Link up"]


async def test_a_server_that_is_full_is_not_given_empty_subscriptions(tmp_path):
    port = free_port()
    async with await make_server(port) as server:
        limit(server, per_subscription=0)
        async with running(tmp_path, site(port) + points(level=LEVEL)) as rig:
            await until(lambda: rig.link.is_up is False)
            assert len(server.iserver.subscription_service.subscriptions) == 1


async def test_a_server_with_none_of_the_nodes_is_down(tmp_path):
    port = free_port()
    async with await make_server(port), running(tmp_path, site(port) + points(a="ns=2;s=Nothing")) as rig:
        await until(lambda: rig.link.is_up is not None)
        assert rig.link.reason == "the server refuses every node"


async def test_a_late_and_restarted_server(tmp_path):
    @asynccontextmanager
    async def server():
        async with await make_server(port):
            yield

    port = free_port()
    await comes_and_goes(tmp_path, site(port), LEVEL, server)


async def test_a_silent_server_is_down(tmp_path):
    await silence_is_down(tmp_path, lambda port, **keys: site(port, **keys) + points(a=LEVEL))


class OneUser:
    def get_user(self, iserver, username=None, password=None, certificate=None):
        return User(role=UserRole.User) if (username, password) == ("desk", "right-word") else None


async def test_a_password_goes_in_clear_only_on_loopback_or_where_the_site_says_so(tmp_path, monkeypatch):
    port = free_port()
    write(tmp_path / "word", "right-word")

    def connected(port, **keys):
        return running(tmp_path, site(port, user="desk", password_file="word", **keys) + points(level=LEVEL))

    async with await make_server(port, user_manager=OneUser()), relay(port) as line:
        async with connected(port) as rig:
            await until(lambda: rig.value("level") == 12.5)
            assert not load_site(rig.path).warnings
        monkeypatch.setattr("alarmdesk.site.feeds.opcua.is_loopback", lambda host: False)
        async with connected(line.port) as rig:
            await until(lambda: rig.said("Link down: the password would cross the network"))
            assert ('policy = "none"' in rig.link.reason, line.clients) == (True, [])
            assert "stays DOWN" in str(load_site(rig.path).warnings)
        async with connected(port, policy="none") as rig:
            await until(lambda: rig.value("level") == 12.5)


async def test_certificates_and_a_password(tmp_path):
    use = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    for name in ("server", "desk"):
        files = tmp_path / f"{name}.pem", tmp_path / f"{name}.der"
        await setup_self_signed_certificate(*files, f"urn:{name}", "localhost", use, {})
    port = free_port()
    server = await make_server(port, user_manager=OneUser())
    await server.load_certificate(tmp_path / "server.der")
    await server.load_private_key(tmp_path / "server.pem")
    kinds = ua.SecurityPolicyType
    server.set_security_policy([kinds.Basic256Sha256_SignAndEncrypt, kinds.Aes256Sha256RsaPss_Sign])
    keys = {
        "policy": "Basic256Sha256", "certificate": "desk.der", "private_key": "desk.pem",
        "server_certificate": "server.der", "user": "desk", "password_file": "word",
    }  # fmt: skip

    def connected(port=port, **changes):
        return running(tmp_path, site(port, **keys | changes) + points(level=LEVEL))

    async with server:
        write(tmp_path / "word", "wrong-word")
        async with connected() as rig:
            await until(lambda: any("BadUserAccessDenied" in line for line in rig.logged))
            write(tmp_path / "word", "right-word")
            await until(lambda: rig.value("level") == 12.5)
            assert "-word" not in "".join(rig.logged)
        async with relay(port) as line, connected(line.port, timeout=2) as rig:
            await pulse_in_a_break(server, line, rig)
        await set_level(server, 12.5)
        async with connected(policy="Aes256Sha256RsaPss", mode="sign") as rig:
            await until(lambda: rig.value("level") == 12.5)
        async with connected(server_certificate="desk.der", timeout=1) as rig:
            await until(lambda: rig.link.is_up is False)
            assert not rig.readings
        async with connected(private_key="absent.pem") as rig:
            await until(lambda: any("cannot read" in line for line in rig.logged))
    await until(no_task_is_left)


@pytest.mark.parametrize(
    ("keys", "address", "cause"),
    [
        ({}, "", "needs a node id"),
        ({}, "Level", "not a node id"),
        ({}, "ns=2;i=x", "not a node id"),
        ({}, "ns=70000;i=1", "not a node id"),
        ({"url": "http://127.0.0.1:1"}, LEVEL, "not a URL"),
        ({"url": "opc.tcp://desk:hidden@127.0.0.1:1"}, LEVEL, "keep the user and password out"),
        ({"user": "desk"}, LEVEL, "goes together"),
        ({"user": "desk", "password": "hidden"}, LEVEL, "keep secrets out"),
        ({"mode": "sign"}, LEVEL, "mode needs a policy"),
        (
            {"policy": "Basic256Sha256", "certificate": "a", "private_key": "b"},
            LEVEL,
            "needs server_certificate",
        ),
    ],
)
def test_a_bad_site_is_refused(tmp_path, keys, address, cause):
    said = refusal(tmp_path, feed("opcua", **{"url": "opc.tcp://127.0.0.1:1"} | keys) + points(a=address))
    assert cause in said
    assert "hidden" not in said
