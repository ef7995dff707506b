"""An MQTT feed."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from alarmdesk.engine.config import PointConfig
from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry
from alarmdesk.site.secrets import Secret, read_secret, secret_keys

_FILES = ("ca_file", "certificate", "private_key")


def _filters(given: object) -> tuple[str, ...]:
    filters = v.names(given)
    for each in filters:
        levels = each.split("/")
        if "#" in levels[:-1] or any(len(level) > 1 and {"+", "#"} & set(level) for level in levels):
            raise ValueError(f"{v.shown(each)}: + and # each stand for a whole level, and # comes last")
    return filters


KEYS: dict[str, v.Reader] = {
    **dict.fromkeys(("host", "client_id", "username"), v.name),
    **dict.fromkeys(("tls", "retained"), v.boolean),
    **dict.fromkeys(_FILES, v.text),
    **secret_keys("password"),
    "port": v.whole(1, 65535),
    "qos": v.whole(0, 2),
    "topics": _filters,
}
NEEDED = ("host",)


@dataclass(frozen=True)
class Mqtt:
    host: str
    port: int
    client_id: str | None  # None: the broker makes one up
    qos: int
    username: str | None
    password: Secret | None
    tls: bool
    ca_file: Path | None  # None: the system's authorities
    certificate: Path | None
    private_key: Path | None
    topics: tuple[str, ...]  # whose messages are JSON lines
    retained: bool


class Address(NamedTuple):
    topic: str
    path: tuple[str, ...]  # into a JSON payload


def settings(entry: Entry, given: Mapping[str, Any]) -> Mqtt:
    files = {key: entry.path_to(given[key]) if key in given else None for key in _FILES}
    tls = given.get("tls", any(files.values()))
    password = read_secret(entry, given, "password")
    if any(files.values()) and not tls:
        entry.report("certificates are of no use with tls = false", "tls")
    if "private_key" in given and "certificate" not in entry.data:
        entry.report("a private_key needs a certificate", "private_key")
    if password and "username" not in entry.data:
        entry.report("a password needs a username")
    return Mqtt(
        host=given["host"],
        port=given.get("port", 8883 if tls else 1883),
        client_id=given.get("client_id"),
        qos=given.get("qos", 1),
        username=given.get("username"),
        password=password,
        tls=tls,
        topics=given.get("topics", ()),
        retained=given.get("retained", True),
        **files,
    )


def address(point: PointConfig) -> Address | None:
    """`TOPIC` or `TOPIC#PATH`; no topic can hold a #. With no address, it comes by name under `topics`."""
    if not point.address:
        return None
    topic, marked, path = point.address.partition("#")
    steps = tuple(path.split(".")) if marked else ()
    if not topic or "+" in topic or not all(steps):
        raise ValueError(
            f'{v.shown(point.address)} is not one topic, such as "well/level" or "well/data#pumps.0.amps"'
        )
    return Address(topic, steps)
