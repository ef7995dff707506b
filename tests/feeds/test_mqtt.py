import asyncio
import getpass
import json
import logging
import socket
import subprocess
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path

import aiomqtt
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from alarmdesk.feeds import mqtt
from alarmdesk.problems import BadInput
from alarmdesk.site.loader import load_site
from feeds.rig import running
from kit import absent, analog_point, free_port, program, status_points, until, write

POINTS = (
    analog_point("LEVEL", feed="bus", address="well/level")
    + analog_point("AMPS", feed="bus", address="well/data#pumps.0.amps")
    + status_points("PUMP", feed="bus", address="well/data#run")
    + status_points("DOOR", feed="bus")
)


class Broker:
    def __init__(self, folder):
        self.folder, self.port, self.process = folder, free_port(), None

    def site(self, keys=""):
        return (
            f'[[feed]]\nname = "bus"\ntype = "mqtt"\nhost = "127.0.0.1"\nport = {self.port}\n{keys}\n{POINTS}'
        )

    async def start(self, settings="allow_anonymous true"):
        text = f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n{settings}\n"
        command = [program("mosquitto"), "-c", write(self.folder / "mosquitto.conf", text)]
        self.process = subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL)
        await until(self._listens)

    def _listens(self):
        assert self.process.poll() is None, "mosquitto did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    async def publish(self, *messages, retain=False, **options):
        async with aiomqtt.Client("127.0.0.1", self.port, **options) as client:
            for topic, payload in messages:
                payload = json.dumps(payload) if isinstance(payload, dict) else payload
                await client.publish(topic, payload, qos=1, retain=retain)


@pytest.fixture
def broker(tmp_path):
    broker = Broker(tmp_path)
    yield broker
    broker.stop()


def said(rig, words):
    return any(words in text for text in rig.logged)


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
            ("well/level", "1" * (mqtt.LARGEST_PAYLOAD + 1)),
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


async def test_an_overflow_is_counted_and_keeps_the_newest(broker, tmp_path, monkeypatch):
    monkeypatch.setattr(mqtt, "MOST_WAITING", 3)
    await broker.start()
    async with running(tmp_path, broker.site()) as rig:
        await until(lambda: rig.link.is_up)
        busy, free, deliver = asyncio.Event(), asyncio.Event(), rig.link.deliver

        async def slowly(readings):
            busy.set()
            await free.wait()
            await deliver(readings)

        rig.link.deliver = slowly
        await broker.publish(("well/level", 0))
        await until(busy.is_set)
        await broker.publish(*[("well/level", n) for n in range(1, 11)])
        await until(lambda: rig.link.counts.get("overflow") == 7)
        free.set()
        await until(lambda: rig.value("LEVEL") == 10)
        assert [value for _, value, _ in rig.readings] == ["0", "8", "9", "10"]
        assert said(rig, "overflow")


async def test_a_wrong_password_is_reported_and_never_shown(broker, tmp_path, caplog, capfd):
    caplog.set_level(logging.DEBUG)
    subprocess.run(
        [program("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "desk", "s3cret"], check=True
    )
    await broker.start("password_file users")
    write(tmp_path / "secret", "s3cret-no-more\n")
    async with running(tmp_path, broker.site('username = "desk"\npassword_file = "secret"')) as rig:
        await until(lambda: said(rig, "Not authorized"))
        write(tmp_path / "secret", "s3cret\n")
        await broker.publish(("well/level", 4), retain=True, username="desk", password="s3cret")
        await until(lambda: rig.value("LEVEL") == 4)
    assert "s3cret" not in str([rig.logged, caplog.text, capfd.readouterr(), rig.link.feed])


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
        assert said(rig, "refused subscription")
        assert rig.link.is_up is (allowed != "nothing")
        assert said(rig, "refused every subscription") is (allowed == "nothing")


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
        assert said(rig, reason)


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ('password = "x"', "keep secrets out"),
        ('password_env = "X"', "needs a username"),
        ('topics = "a/#/b"', "comes last"),
        ('tls = false\nca_file = "ca.pem"', "no use"),
        (analog_point("X", feed="bus", address="well/#"), "not one topic"),
    ],
)
def test_faults_in_the_site_file(broker, tmp_path, keys, fault):
    with pytest.raises(BadInput, match=fault):
        load_site(write(tmp_path / "site.toml", broker.site(keys)))
