"""From Python 3.13 certificates are checked strictly. These tests turn that on in any Python."""

import re
import ssl
import subprocess

import pytest

from alarmdesk.remote.wire import reason
from feeds.broker import Broker
from feeds.rig import running
from kit import ROOT, analog_point, program, until


@pytest.fixture(autouse=True)
def strict(monkeypatch):
    usual = ssl.create_default_context

    def context(**options):
        made = usual(**options)
        made.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return made

    monkeypatch.setattr(ssl, "create_default_context", context)


def openssl(folder, words):
    subprocess.run([program("openssl"), *words.split()], cwd=folder, check=True, capture_output=True)


async def first_word(folder, ca_file):
    broker = Broker(folder)
    site = f'[[feed]]\nname = "bus"\ntype = "mqtt"\nhost = "127.0.0.1"\nport = {broker.port}\nca_file = "{ca_file}"\n'
    try:
        await broker.start("allow_anonymous true\ncertfile server.pem\nkeyfile server.key")
        async with running(folder, site + analog_point("A", feed="bus", address="a")) as rig:
            return (await until(lambda: rig.logged))[0]
    finally:
        broker.stop()


async def test_the_manuals_certificate_is_taken(tmp_path):
    manual = (ROOT / "docs" / "control-room.md").read_text(encoding="utf-8").replace("\\\n", "")
    openssl(tmp_path, re.search(r"^ +openssl (.*)", manual, re.MULTILINE)[1])
    assert await first_word(tmp_path, "server.pem") == "Link up"


@pytest.mark.parametrize("usage", ["", "-addext keyUsage=critical,keyCertSign"])
async def test_a_ca_with_no_key_usage_is_refused_with_advice(tmp_path, usage):
    new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    openssl(tmp_path, f"{new} -subj /CN=ca -keyout ca.key -out ca.pem {usage}")
    signed = "-CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    openssl(tmp_path, f"{new} -subj /CN=server -keyout server.key -out server.pem {signed}")
    said = await first_word(tmp_path, "ca.pem")
    advice = "From Python 3.13 on this is refused: make a CA certificate with keyUsage=critical,keyCertSign"
    assert said == "Link up" if usage else said.endswith(advice)
    assert usage or reason(OSError(said.partition(". From")[0])).endswith(advice)
