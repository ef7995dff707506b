"""A connection to the NATS server that keeps itself up."""

import asyncio
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from nats.aio.client import Client

from alarmdesk.remote.stations import RECONNECT_PAUSE
from alarmdesk.remote.wire import inbox, reason
from alarmdesk.site.nats import Server
from alarmdesk.site.tls import client_context


def _options(server: Server) -> dict[str, Any]:
    if server.refusal:
        raise ConnectionError(server.refusal)
    options: dict[str, Any] = {}
    if server.user and server.password:
        options |= {"user": server.user, "password": server.password.reveal()}
    if server.needs_tls:
        options["tls"] = client_context(server.ca_file, server.certificate, server.private_key)
    return options


async def keep_connected(
    server: Server,
    name: str,
    use: Callable[[Client], Coroutine[Any, Any, None]],
    on_lost: Callable[[str], None],
    on_server_error: Callable[[str], None],
) -> None:
    """Connect, run `use` until the connection ends, and connect again, until cancelled.

    The library's own reconnecting is off, since it would send a stale command once the server was back.
    """
    while True:
        client = Client()
        try:
            await _connect_and_use(client, server, name, use, on_server_error)
        except Exception as error:  # noqa: BLE001 - whatever it is, the station or console carries on
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError from None
            on_lost(reason(error))
        finally:
            with suppress(Exception):
                async with asyncio.timeout(1):
                    await client.close()
        await asyncio.sleep(RECONNECT_PAUSE)


async def _connect_and_use(
    client: Client,
    server: Server,
    name: str,
    use: Callable[[Client], Coroutine[Any, Any, None]],
    on_server_error: Callable[[str], None],
) -> None:
    closed = asyncio.Event()

    async def on_error(error: Exception) -> None:
        if client.is_connected:
            on_server_error(reason(error))

    async def on_closed() -> None:
        closed.set()

    async with asyncio.timeout(5):
        await client.connect(
            server.url,
            name=f"alarmdesk {name}",
            inbox_prefix=inbox(server.user or name),
            allow_reconnect=False,
            max_reconnect_attempts=1,
            reconnect_time_wait=0,
            ping_interval=2,
            max_outstanding_pings=3,
            error_cb=on_error,
            closed_cb=on_closed,
            disconnected_cb=on_closed,
            **_options(server),
        )
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(use(client))
        await closed.wait()
        raise ConnectionError("the connection to the server was lost")
