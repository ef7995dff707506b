"""Fetches the heartbeat's URL. It is a worker's job, so that a slow server or name lookup holds up nothing."""

import base64
import ssl
import urllib.request
from http.client import HTTPException
from urllib.error import URLError
from urllib.parse import SplitResult, unquote_to_bytes

from alarmdesk.site.heartbeat import HeartbeatConfig, split_url
from alarmdesk.site.secrets import NoSecret, Secret
from alarmdesk.site.tls import is_loopback, with_advice

PATIENCE = 10.0  # seconds for which the server may be silent


def fetch(config: HeartbeatConfig) -> str:
    """Return why the fetch failed, or "" if it did not. The reason holds no part of the URL."""
    try:
        url = split_url(config.url.reveal().strip() if isinstance(config.url, Secret) else config.url)
    except NoSecret as error:
        return str(error)
    except ValueError as error:
        return f"its URL cannot be used: {error}"
    host = url.hostname or ""
    if url.password and url.scheme == "http" and not (is_loopback(host) or config.allows_clear_password):
        return "its password would cross the network in clear: use https://, or set tls = false"
    try:
        status = _get(url)
    except (OSError, HTTPException, ValueError) as error:
        return _describe(error.reason if isinstance(error, URLError) else error, host)
    if 200 <= status < 300:
        return ""
    return f"the server answered {status}" + (", a redirect" if 300 <= status < 400 else "")


def _get(url: SplitResult) -> int:
    """Return the answer's status. No redirect is followed, since a login page would pass for a success."""
    request = urllib.request.Request(url._replace(netloc=url.netloc.rpartition("@")[2]).geturl())
    request.add_header("User-Agent", "alarmdesk")
    request.add_header("Cache-Control", "no-cache")
    if url.username is not None:
        login = unquote_to_bytes(f"{url.username}:{url.password or ''}")
        request.add_header("Authorization", f"Basic {base64.b64encode(login).decode()}")
    opener = urllib.request.OpenerDirector()
    opener.add_handler(urllib.request.HTTPHandler())
    opener.add_handler(urllib.request.HTTPSHandler())
    opener.add_handler(urllib.request.UnknownHandler())
    if not is_loopback(url.hostname or ""):  # A proxy would take what is meant for this machine off it.
        opener.add_handler(urllib.request.ProxyHandler())
    with opener.open(request, timeout=PATIENCE) as answer:
        return int(answer.status)


def _describe(error: object, host: str) -> str:
    """An error's own text may quote the URL, or a server that echoes it, so only the system's words are used."""
    match error:
        case ssl.SSLCertVerificationError():
            why = error.verify_message.replace(f"'{host}'", "that host").rstrip(".")
            return with_advice(f"the server's certificate is refused: {why}")
        case ssl.SSLError():
            return f"TLS failed: {error.reason}"
        case TimeoutError():
            return f"the server did not answer in {PATIENCE:g} s"
        case OSError(strerror=str(why)):
            return f"the server cannot be reached: {why}"
        case HTTPException():
            return "the server gave no HTTP answer"
        case _:
            return "the server or its proxy cannot be reached"
