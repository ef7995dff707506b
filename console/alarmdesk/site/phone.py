"""The `[phone]` table: the page on which whoever is called can acknowledge."""

from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry
from alarmdesk.site.tls import is_loopback
from alarmdesk.text import SECOND

LISTEN = ("127.0.0.1", 7480)
EXPIRES = 12 * 3600 * SECOND


@dataclass(frozen=True)
class PhoneConfig:
    listen: tuple[str, int]
    url: str  # Each link starts with this.
    expires: int = EXPIRES
    certificate: Path | None = None
    private_key: Path | None = None


def _url(given: object) -> str:
    url = v.text(given).rstrip("/")
    parts = urlsplit(url)
    if (
        parts.scheme not in ("http", "https")
        or not parts.hostname
        or parts.port == 0
        or set(url) & set("?#@ ")
    ):
        raise ValueError('give such as "https://alarms.example.com/north", with no login and no query')
    return url


_KEYS = {"listen": v.address, "url": _url, "expires": v.period, "certificate": v.text, "private_key": v.text}


def read_phone(entry: Entry, has_lists: bool) -> PhoneConfig:
    given = entry.read(_KEYS)
    host, port = given.get("listen", LISTEN)
    files = {key: entry.path_to(given[key]) for key in ("certificate", "private_key") if key in given}
    scheme = "https" if "certificate" in files else "http"
    url_host = f"[{host}]" if ":" in host else host
    url = given.get("url") or f"{scheme}://{url_host}:{port}"
    if host in ("0.0.0.0", "::") and "url" not in entry.data:
        entry.report("this is no address that a phone can open: give url too", "listen")
    elif url.startswith("http:") and not is_loopback(urlsplit(url).hostname or ""):
        message = "over plain http, anyone on the way can read a link and use it: give a certificate, or an https url"
        entry.report(message, warning=True)
    if "private_key" in files and "certificate" not in entry.data:
        entry.report("a private_key needs a certificate", "private_key")
    if not has_lists:
        entry.report("the site has no [[callout]] list, so nobody is sent a link", warning=True)
    return PhoneConfig((host, port), url, given.get("expires", EXPIRES), **files)
