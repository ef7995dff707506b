"""An OPC UA feed: its keys, and the form of a node id."""

import base64
import re
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from alarmdesk.engine.config import PointConfig
from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry
from alarmdesk.site.secrets import Secret, read_secret, secret_keys
from alarmdesk.site.tls import is_loopback
from alarmdesk.text import SECOND

POLICIES = ("basic256sha256", "aes128sha256rsaoaep", "aes256sha256rsapss")
PASSWORD_WITHHELD = (
    'the password would cross the network with no security: give a policy, or allow it with policy = "none"'
)
_FILES = ("certificate", "private_key", "server_certificate")
_EXAMPLES = '"ns=2;s=Tank.Level" or "nsu=urn:plant;i=1001"'


def _url(given: object) -> str:
    url = v.text(given)
    if "@" in url:  # The URL is not shown, since it may hold a password.
        raise ValueError("keep the user and password out of it: give user, and password_env or password_file")
    try:
        parts = urlsplit(url)
        if parts.scheme == "opc.tcp" and parts.hostname and parts.port:
            return url
    except ValueError:
        pass
    raise ValueError(f'{v.shown(given)} is not a URL such as "opc.tcp://127.0.0.1:4840"')


_PLAIN = {
    "url": _url,
    "publish": v.period,
    "sample": v.duration,
    "timeout": v.period,
    "queue_size": v.whole(2, 100_000),  # A server does not flag the overflow of a queue of 1.
    "uncertain": v.one_of("bad", "good"),
    "user": v.name,
}
KEYS = {
    **_PLAIN,
    **secret_keys("password"),
    "policy": v.one_of("none", *POLICIES),
    "mode": v.one_of("sign", "sign-and-encrypt"),
    **dict.fromkeys(_FILES, v.name),
    **secret_keys("key_password"),
}
NEEDED = ("url",)


@dataclass(frozen=True)
class Security:
    policy: str
    encrypt: bool
    certificate: Path
    private_key: Path
    server_certificate: Path
    key_password: Secret | None


@dataclass(frozen=True)
class OpcUa:
    url: str
    password: Secret | None
    security: Security | None
    withholds_password: bool  # It has no policy, and nothing allows the password to go without one.
    user: str | None = None
    publish: int = SECOND // 4
    sample: int = 0  # as fast as the server can
    timeout: int = 5 * SECOND
    queue_size: int = 1000
    uncertain: str = "bad"


@dataclass(frozen=True)
class Node:
    namespace: int | str  # its index, or its URI
    identifier: int | str | bytes | uuid.UUID


def settings(entry: Entry, given: Mapping[str, Any]) -> OpcUa:
    password, security = read_secret(entry, given, "password"), _security(entry, given)
    leaves_machine = bool(password) and not is_loopback(urlsplit(given["url"]).hostname or "")
    withholds_password = leaves_machine and "policy" not in entry.data
    if bool(password) != ("user" in entry.data) and "password" not in entry.data:
        entry.report("user goes together with password_env or password_file")
    elif withholds_password:
        entry.report(f"the link stays DOWN, since {PASSWORD_WITHHELD}", "user", warning=True)
    elif leaves_machine and not (security and security.encrypt):
        entry.report(
            "without sign-and-encrypt, the password can cross the network as it is", "user", warning=True
        )
    plain = {key: given[key] for key in _PLAIN if key in given}
    return OpcUa(password=password, security=security, withholds_password=withholds_password, **plain)


def _security(entry: Entry, given: Mapping[str, Any]) -> Security | None:
    if "policy" in entry.data and "policy" not in given:
        return None
    if given.get("policy", "none") == "none":
        for key in ("mode", *_FILES, "key_password_env", "key_password_file"):
            if key in given:
                entry.report(f'{key} needs a policy, such as "Basic256Sha256"', key)
        return None
    if missing := [key for key in _FILES if key not in given]:
        entry.report(f"a policy needs {', '.join(missing)}", "policy")
        return None
    certificate, private_key, pinned = (entry.path_to(given[key]) for key in _FILES)
    key_password = read_secret(entry, given, "key_password")
    return Security(
        given["policy"], given.get("mode") != "sign", certificate, private_key, pinned, key_password
    )


def address(point: PointConfig) -> Node:
    if not point.address:
        raise ValueError(f"a point of an opcua feed needs a node id, such as {_EXAMPLES}")
    if found := re.fullmatch(r"(?:ns=(\d{1,5});|nsu=([^;]+);)?([isgb])=(.+)", point.address, re.ASCII):
        index, uri, kind, text = found.groups()
        try:
            if int(index or 0) < 2**16:
                return Node(uri or int(index or 0), _identifier(kind, text))
        except ValueError:
            pass
    raise ValueError(f"{v.shown(point.address)} is not a node id such as {_EXAMPLES}")


def _identifier(kind: str, text: str) -> int | str | bytes | uuid.UUID:
    if kind == "i":
        return int(v.whole(0, 2**32 - 1)(int(text)))
    if kind == "g":
        return uuid.UUID(text)
    return base64.b64decode(text, validate=True) if kind == "b" else text
