"""Fetches what a server has kept for a session whose connection broke. The feed then starts a new session."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Mapping

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.uaerrors import UaError

from alarmdesk.feeds.link import Link, cancellable
from alarmdesk.feeds.opcua.items import SESSION_LIFE, Subscription
from alarmdesk.site.feeds.opcua import Node, OpcUa

PAUSE = 0.5  # seconds between tries to reach the server
LONGEST_FETCH = 30.0  # seconds, since points that have not changed are BAD until the new session begins

Deliver = Callable[[Subscription, ua.NotificationMessage], Awaitable[object]]


async def recover(
    client: Client, link: Link[OpcUa, Node], subscriptions: Mapping[int, Subscription], deliver: Deliver
) -> None:
    """Raises OSError if the server cannot be reached for as long as it would keep the session."""
    token, settings = client.uaclient.session.authentication_token, link.feed.settings
    await _hang_up(client)
    await _reach(client)
    client.uaclient.session.restore_authentication_token(token)
    try:
        await client.activate_session(
            settings.user, settings.password.reveal() if settings.password else None
        )
        async with asyncio.timeout(LONGEST_FETCH):
            await _fetch(client, subscriptions, deliver)
    except (UaError, OSError) as error:
        link.trouble("not recovered", f"changes during the break may be lost: {str(error) or 'no answer'}")


async def _hang_up(client: Client) -> None:
    """Stop the library's tasks. The socket goes first, or the library would close the session over it."""
    if protocol := client.uaclient.protocol:
        protocol.disconnect_socket()  # The client's own method does nothing once its watchdog has given up.
        client.uaclient.protocol = None
    await client.disconnect()


async def _reach(client: Client) -> None:
    give_up_at = time.monotonic() + SESSION_LIFE / 1000
    while True:
        await asyncio.sleep(PAUSE)
        try:
            return await cancellable(client.connect_sessionless())
        except OSError:
            if time.monotonic() > give_up_at:
                raise


async def _fetch(client: Client, subscriptions: Mapping[int, Subscription], deliver: Deliver) -> None:
    behind = set(subscriptions)
    while behind:
        async with asyncio.timeout(max(each.patience for each in subscriptions.values())):
            result = (await client.uaclient.publish([])).Parameters
        if not (subscription := subscriptions.get(result.SubscriptionId)):
            continue
        message = result.NotificationMessage
        # The server keeps the messages that it sent into the broken connection.
        for number in sorted(result.AvailableSequenceNumbers or ()):
            if subscription.sequence < number < message.SequenceNumber:
                await deliver(subscription, await client.uaclient.session.republish(subscription.id, number))
        await deliver(subscription, message)
        if not result.MoreNotifications:
            behind.discard(subscription.id)
