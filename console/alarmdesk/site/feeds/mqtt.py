"""An MQTT feed."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from alarmdesk.engine.config import PointConfig
from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry
from alarmdesk.site.feeds.json_keys import JSON_KEYS, JsonForm, codes, read_json_form
from alarmdesk.site.secrets import Secret, read_secret, secret_keys
from alarmdesk.site.tls import password_refusal

_FILES = ("ca_file", "certificate", "private_key")
_ONLINE = frozenset({"online", "connected", "ready", "up", "true", "1"})
# A key, perhaps with [field=name] after it. The name may hold dots, and brackets that pair.
_STEP = re.compile(r"(?:([^.\[]*)\[(\w+)=((?:[^\[\]]|\[[^\[\]]*\])+)\]|([^.]+))(?:\.(?=.)|$)")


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
    "will": v.anything,
    **JSON_KEYS,
}
NEEDED = ("host",)


class Select(NamedTuple):
    """The entries of a list whose `field` is `name`."""

    field: str
    name: str


class Address(NamedTuple):
    topic: str
    path: tuple[str | Select, ...]  # into a JSON payload


@dataclass(frozen=True)
class Will:
    """Where a publisher says whether it is there, and the broker says so for it when it is not."""

    address: Address
    covers: tuple[str, ...] = ()  # filters of the publisher's topics; none for the whole feed
    online: frozenset[str] = _ONLINE


@dataclass(frozen=True)
class Mqtt:
    host: str
    port: int
    client_id: str | None
    persistent: bool  # The broker is asked to keep messages during a break.
    username: str | None
    password: Secret | None
    tls: bool | None  # With None there is no TLS, but nobody has said that a password may go without it.
    ca_file: Path | None  # With None, the system's authorities are trusted.
    certificate: Path | None
    private_key: Path | None
    topics: tuple[str, ...]  # Their messages are JSON lines.
    retained: bool
    wills: tuple[Will, ...]
    form: JsonForm
    station: str  # its state folder, which tells it from other stations on the machine

    @property
    def refusal(self) -> str | None:
        """Why no connection may be made."""
        return password_refusal(self.host) if self.password and self.tls is None else None


def settings(entry: Entry, given: Mapping[str, Any]) -> Mqtt:
    files = {key: entry.path_to(given[key]) if key in given else None for key in _FILES}
    tls = given.get("tls", True if any(files.values()) else None)
    password = read_secret(entry, given, "password")
    if any(files.values()) and not tls:
        entry.report("certificates are of no use with tls = false", "tls")
    if "private_key" in given and "certificate" not in entry.data:
        entry.report("a private_key needs a certificate", "private_key")
    if password and "username" not in entry.data:
        entry.report("a password needs a username")
    mqtt = Mqtt(
        host=given["host"],
        port=given.get("port", 8883 if tls else 1883),
        client_id=given.get("client_id"),
        persistent=given.get("qos") != 0,
        username=given.get("username"),
        password=password,
        tls=tls,
        topics=given.get("topics", ()),
        retained=given.get("retained", True),
        wills=tuple(filter(None, map(_read_will, entry.tables("will")))),
        form=read_json_form(entry, given),
        station="",  # The loader fills this in, once it has read the whole site.
        **files,
    )
    if mqtt.refusal:
        entry.report(mqtt.refusal, "host", warning=True)
    return mqtt


def _read_will(entry: Entry) -> Will | None:
    keys = {"topic": lambda given: _parse(v.text(given)), "covers": _filters, "online": codes}
    given = entry.read(keys, "topic")
    return Will(given.pop("topic"), **given) if "topic" in given else None


def address(point: PointConfig) -> Address | None:
    """Parse `TOPIC` or `TOPIC#PATH`; no topic can hold a #. A point with no address comes by name under `topics`."""
    return _parse(point.address) if point.address else None


def _parse(text: str) -> Address:
    topic, marked, path = text.partition("#")
    steps: list[str | Select] = []
    at = 0
    while step := _STEP.match(path, at):
        key, field, name, plain = step.groups()
        if plain or key:
            steps.append(plain or key)
        if not plain:
            steps.append(Select(field, name))
        at = step.end()
    if not topic or "+" in topic or at < len(path) or (marked and not steps):
        examples = '"well/level", "well/data#pumps.0.amps" or "gateway#values[id=Well.Level]"'
        raise ValueError(f"{v.shown(text)} is not one topic, such as {examples}")
    return Address(topic, tuple(steps))
