"""Serves the links' page with aiohttp. It bounds what a stranger can ask of the station, and logs no request."""

import asyncio
import logging
import socket
import ssl
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from typing import Protocol
from urllib.parse import parse_qsl

from aiohttp import web

from alarmdesk import failure_log
from alarmdesk.callout import page
from alarmdesk.site.phone import PhoneConfig

MAX_CONNECTIONS = 64  # Past this, a new one ends the oldest.
CONNECTION_TIMEOUT = 15  # seconds
LONGEST_FORM = 8192  # bytes
LONGEST_LINE = 8192
MAX_HEADERS = 64
NO_LINK = "This link is not known, or has expired. Use the one in the latest message."

_silent_log = logging.Logger(__name__)  # aiohttp's complaints would quote the link.
_silent_log.disabled = True


class Pages(Protocol):
    def admits(self, token: str) -> bool:
        """Count a request, and return whether it is within the rate."""

    async def page(self, token: str, form: Mapping[str, str] | None) -> str | None:
        """Return a link's page, or None if there is no such link.

        Raises ValueError for a form that is not the page's.
        """


def _tls(config: PhoneConfig) -> ssl.SSLContext | None:
    if config.certificate is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(config.certificate, config.private_key, password="")
    except OSError as error:
        why = (
            "they are not a PEM certificate and its key"
            if isinstance(error, ssl.SSLError)
            else error.strerror
        )
        files = " and ".join(str(each) for each in (config.certificate, config.private_key) if each)
        raise OSError(error.errno, f"{files} cannot be used: {why}") from None
    return context


class PageServer:
    def __init__(self, config: PhoneConfig, pages: Pages) -> None:
        """Start listening. Raises OSError."""
        self._pages, self._tls, self.listen = pages, _tls(config), config.listen
        family = socket.AF_INET6 if ":" in config.listen[0] else socket.AF_INET
        self._http = web.Server(
            self._respond,
            access_log=None,
            logger=_silent_log,
            auto_decompress=False,
            lingering_time=1,
            max_line_size=LONGEST_LINE,
            max_field_size=LONGEST_LINE,
            max_headers=MAX_HEADERS,
        )
        self._socket = socket.create_server(config.listen, family=family)
        self._socket.setblocking(False)
        self._connections: deque[asyncio.Task[None]] = deque()
        asyncio.get_running_loop().add_reader(self._socket, self._accept)

    def renew(self, config: PhoneConfig) -> None:
        """Read the certificate again. Raises OSError."""
        self._tls = _tls(config)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._socket)
        self._socket.close()
        for connection in self._connections:
            connection.cancel()

    def _accept(self) -> None:
        # asyncio's own server would take any number of connections that never say anything.
        with suppress(OSError):
            client, _ = self._socket.accept()
            task = asyncio.create_task(self._serve(client))
            self._connections.append(task)
            task.add_done_callback(lambda _: client.close())
            if len(self._connections) > MAX_CONNECTIONS:
                self._connections.popleft().cancel()

    async def _serve(self, client: socket.socket) -> None:
        loop = asyncio.get_running_loop()
        with suppress(OSError):
            async with asyncio.timeout(CONNECTION_TIMEOUT):
                transport, _ = await loop.connect_accepted_socket(self._http, client, ssl=self._tls)
                try:
                    await loop.create_future()
                finally:
                    transport.abort()

    async def _respond(self, request: web.BaseRequest) -> web.Response:
        try:
            status, text = await self._answer(request)
        except (ValueError, EOFError, OSError):
            status, text = 400, page.refusal("That request cannot be read. Nothing was acknowledged.")
        except Exception as error:  # noqa: BLE001 - aiohttp's own log is off
            failure_log.record("The phone page failed", error)
            status, text = (
                500,
                page.refusal("The station failed. Open the link again to see how things stand."),
            )
        response = web.Response(status=status, text=text, content_type="text/html", headers=page.HEADERS)
        response.force_close()
        return response

    async def _answer(self, request: web.BaseRequest) -> tuple[int, str]:
        token, form = request.path.rpartition("/")[2], None  # A proxy may or may not have kept its prefix.
        if not self._pages.admits(token):
            return 429, page.refusal("Too many requests. Wait a minute, and try again.")
        if request.method == "POST":
            if request.content_length is None or request.content_length > LONGEST_FORM:
                return 413, page.refusal("That request is too long. Nothing was acknowledged.")
            body = await request.content.readexactly(request.content_length)
            form = dict(parse_qsl(body.decode(), max_num_fields=8))
        elif request.method not in ("GET", "HEAD"):
            return 405, page.refusal("This page takes only GET and POST.")
        text = await self._pages.page(token, form)
        return (404, page.refusal(NO_LINK)) if text is None else (200, text)
