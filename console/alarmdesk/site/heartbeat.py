"""Reads the `[heartbeat]` table. Its URL is a secret, so no message here quotes it."""

import re
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import SplitResult, urlsplit

from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry
from alarmdesk.site.secrets import Secret, read_secret, secret_keys
from alarmdesk.text import SECOND


@dataclass(frozen=True)
class HeartbeatConfig:
    url: str | Secret
    every: int
    allows_clear_password: bool = False


def split_url(given: object) -> SplitResult:
    """Raises ValueError."""
    if isinstance(given, str) and re.fullmatch(r"[!-~]+", given):
        with suppress(ValueError):
            parts = urlsplit(given)
            if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
                return parts
    raise ValueError("give a URL such as https://host/path, in ASCII and with no spaces")


def _url(given: object) -> str:
    if "@" in split_url(given).netloc:
        raise ValueError("keep passwords out of the site file: give url_env or url_file")
    return str(given)


def _place_of_url(given: object) -> str:
    if "://" in str(given):
        raise ValueError("this key says where the URL is kept; the URL itself goes in url")
    return v.name(given)


def _every(given: object) -> int:
    every = v.duration(given)
    if every < SECOND:
        raise ValueError(f"{v.shown(given)} is under a second")
    return every


def _no_tls(given: object) -> bool:
    if v.boolean(given):
        raise ValueError("TLS is asked for in the URL, by https://; leave this key out")
    return False


_KEYS = {"url": _url, "url_env": _place_of_url, "url_file": _place_of_url, "every": _every, "tls": _no_tls}


def read_heartbeat(entry: Entry) -> HeartbeatConfig:
    given = entry.read(_KEYS)
    if sum(key in entry.data for key in secret_keys("url")) != 1:
        entry.report("[heartbeat] needs one of url, url_env and url_file")
    return HeartbeatConfig(
        given.get("url") or read_secret(entry, given, "url") or "",
        given.get("every", 60 * SECOND),
        allows_clear_password="tls" in given,
    )
