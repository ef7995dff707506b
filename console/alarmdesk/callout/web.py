"""Serves the links' page with aiohttp. It bounds what a stranger can ask of the station, and logs no request."""

import asyncio
import logging
import socket
import ssl
import string
from collections import deque
from contextlib import suppress
from typing import Protocol

from aiohttp import web

from alarmdesk import failure_log
from alarmdesk.callout import page
from alarmdesk.callout.acknowledging import Form
from alarmdesk.site.phone import PhoneConfig

MAX_CONNECTIONS = 64  # Past this, a new one ends the oldest.
CONNECTION_TIMEOUT = 15  # seconds
LONGEST_FORM = 32_768  # bytes
LONGEST_LINE = 8192
MAX_HEADERS = 64
NO_LINK = "This link is not known, or has expired. Use the one in the latest message."

_silent_log = logging.Logger(__name__)  # aiohttp's complaints would quote the link.
_silent_log.disabled = True


class Pages(Protocol):
    def admits(self, token: str) -> bool:
        """Count a request, and return whether it is within the rate."""

    async def page(self, token: str, result_id: str) -> str | None:
        """Return a link's page, or None if there is no such link."""

    async def submit(self, token: str, form: Form) -> str | None:
        """Act on a form once. Return the id of its result, or None if there is no such link."""


def _html(status: int, text: str) -> web.Response:
    return web.Response(status=status, text=text, content_type="text/html", headers=page.HEADERS)


def _refuse(status: int, why: str) -> web.Response:
    return _html(status, page.refusal(why))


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
            response = await self._answer(request)
        except Exception as error:  # noqa: BLE001 - aiohttp's own log is off
            failure_log.record("The phone page failed", error)
            response = _html(500, page.failure())
        response.force_close()
        return response

    async def _answer(self, request: web.BaseRequest) -> web.Response:
        # A proxy may have kept its prefix, and a messaging app may have taken in the punctuation after the link.
        token = request.path.rstrip(string.punctuation + string.whitespace).rpartition("/")[2]
        if not self._pages.admits(token):
            return _refuse(429, "Too many requests. Wait a minute, and try again.")
        if request.method == "POST":
            return await self._submit(token, request)
        if request.method not in ("GET", "HEAD"):
            return _refuse(405, "This page takes only GET and POST.")
        text = await self._pages.page(token, request.query.get("result", ""))
        return _refuse(404, NO_LINK) if text is None else _html(200, text)

    async def _submit(self, token: str, request: web.BaseRequest) -> web.Response:
        if request.content_length is None or request.content_length > LONGEST_FORM:
            return _refuse(413, "That request is too long.")
        try:
            form = Form.parse(await request.content.readexactly(request.content_length))
        except (ValueError, EOFError, OSError):
            return _refuse(400, "That request cannot be read. Open the link again.")
        result_id = await self._pages.submit(token, form)
        if result_id is None:
            lost = f" Your comment was not kept: {form.comment}" if form.comment else ""
            return _refuse(404, NO_LINK + lost)
        # The address is relative, so it holds behind any proxy.
        return web.Response(status=303, headers={**page.HEADERS, "Location": f"?result={result_id}"})
