"""The monitored items of an OPC UA feed, spread over as many requests and subscriptions as the server's limits ask."""

import asyncio
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors import UaStatusCodeError

from alarmdesk.feeds.link import Link
from alarmdesk.site.feeds.opcua import Node, OpcUa
from alarmdesk.text import SECOND

MESSAGES, PER_MESSAGE = 8, 2000  # the bounds of the local queue
PER_REQUEST = 500  # items, unless the server takes fewer
RETRY_NODES = 30.0  # seconds; a server that is starting may not have all its nodes yet
SESSION_LIFE = 60_000  # milliseconds for which a server keeps a session that was cut off
LAST_SEQUENCE_NUMBER = 2**32 - 1  # after which comes 1
_FULL = StatusCodes.BadTooManyMonitoredItems
_TOO_LONG = (
    StatusCodes.BadTooManyOperations,
    StatusCodes.BadRequestTooLarge,
    StatusCodes.BadEncodingLimitsExceeded,
)
Item = ua.MonitoredItemCreateRequest


@dataclass
class Subscription:
    id: int
    patience: float  # seconds that may pass with no message or keep-alive
    silent_for: float = 0.0
    sequence: int = 0  # the number of its last message, keep-alives apart
    items: dict[int, int] = field(default_factory=dict)  # the server's ids, by handle

    def is_next(self, message: ua.NotificationMessage) -> bool:
        """A keep-alive bears the number of the next message. One that bears the last one's shows no loss either."""
        expected = self.sequence % LAST_SEQUENCE_NUMBER + 1
        is_keep_alive = not message.NotificationData
        return message.SequenceNumber in ((expected, self.sequence) if is_keep_alive else (expected,))


async def read_number(client: Client, node: int) -> int | None:
    """One of the server's own variables. None if it lacks it."""
    try:
        value = await client.get_node(node).read_value()
    except UaStatusCodeError:
        return None
    return value if isinstance(value, int) else None


class Items:
    """It does not use the library's own Subscription, which hides keep-alives and starts a task for each value."""

    def __init__(self, client: Client, link: Link[OpcUa, Node]) -> None:
        self._client, self._link, self._settings = client, link, link.feed.settings
        self.queue: asyncio.Queue[ua.PublishResult] = asyncio.Queue(MESSAGES)
        self.subscriptions: dict[int, Subscription] = {}
        self._points: list[tuple[str, Node]] = []  # a handle is an index of this
        self._handles: dict[str, int] = {}  # of the points that the site still has
        self._unwatched: list[int] = []
        self._per_request, self._retry_at = PER_REQUEST, 0.0
        link.follow_addresses(self._follow)

    def _follow(self, gone: Mapping[str, Node], come: Mapping[str, Node]) -> None:
        for name in gone:
            del self._handles[name]
        for name, node in come.items():
            self._handles[name] = len(self._points)
            self._unwatched.append(len(self._points))
            self._points.append((name, node))
        self._retry_at = 0.0

    def name_of(self, handle: int) -> str | None:
        """None if the site no longer has the point at that node."""
        name = self._points[handle][0]
        return name if self._handles.get(name) == handle else None

    @property
    def due(self) -> bool:
        return not self._retry_at or (bool(self._unwatched) and time.monotonic() >= self._retry_at)

    @property
    def all_refused(self) -> bool:
        return bool(self._unwatched) and not any(each.items for each in self.subscriptions.values())

    async def start(self) -> None:
        most = await read_number(
            self._client, ObjectIds.Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall
        )
        self._per_request = min(PER_REQUEST, most or PER_REQUEST)
        await self._subscribe()

    async def _subscribe(self) -> Subscription:
        interval = self._settings.publish / 1000
        beats = max(1, round(1000 / interval))  # a keep-alive about once a second
        asked = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=interval,
            RequestedLifetimeCount=max(3 * beats, round(SESSION_LIFE / interval)),
            RequestedMaxKeepAliveCount=beats,
            MaxNotificationsPerPublish=PER_MESSAGE,
            PublishingEnabled=True,
        )
        # While the queue is full the library asks for no more, so values wait in the server.
        given = await self._client.uaclient.create_subscription(asked, self.queue.put)
        keep_alive = given.RevisedPublishingInterval * (given.RevisedMaxKeepAliveCount + 2) / 1000
        made = Subscription(given.SubscriptionId, keep_alive + self._settings.timeout / SECOND)
        self.subscriptions[made.id] = made
        return made

    async def watch(self) -> list[str]:
        """Bring the items in line with the feed's points. Returns those that cannot be watched."""
        waiting, self._unwatched = list(filter(self.name_of, self._unwatched)), []
        self._retry_at = time.monotonic() + RETRY_NODES
        for subscription in self.subscriptions.values():
            await self._delete_unwanted(subscription)
        namespaces = await self._client.get_namespace_array()
        refused: dict[int, str] = {}
        items = []
        for handle in waiting:
            node = self._points[handle][1]
            if isinstance(node.namespace, int):
                items.append(self._item(handle, node.namespace))
            elif node.namespace in namespaces:
                items.append(self._item(handle, namespaces.index(node.namespace)))
            else:
                refused[handle] = f"the server has no namespace {node.namespace}"
        left_over = list(map(_handle, await self._spread(items, refused)))
        for handle, reason in refused.items():
            self._link.trouble("unknown node", f"{self._points[handle][0]}: {reason}")
        if left_over:
            detail = f"the server has no room for {self._points[left_over[0]][0]}"
            self._link.trouble("server limit", detail, len(left_over))
        unwatched = sorted([*refused, *left_over])
        self._unwatched += unwatched
        return list(filter(None, map(self.name_of, unwatched)))

    async def _delete_unwanted(self, subscription: Subscription) -> None:
        ids = [
            subscription.items.pop(handle) for handle in list(subscription.items) if not self.name_of(handle)
        ]
        for start in range(0, len(ids), self._per_request):
            asked = ua.DeleteMonitoredItemsParameters(subscription.id, ids[start : start + self._per_request])
            await self._client.uaclient.delete_monitored_items(asked)

    async def _spread(self, items: list[Item], refused: dict[int, str]) -> list[Item]:
        """Fill each subscription in turn, and make more. Returns the items for which there is no room."""
        for subscription in list(self.subscriptions.values()):
            items = await self._fill(subscription, items, refused)
        # If the last new subscription is still empty, another would not help.
        while items and all(each.items for each in self.subscriptions.values()):
            try:
                subscription = await self._subscribe()
            except UaStatusCodeError:
                break
            items = await self._fill(subscription, items, refused)
        return items

    async def _fill(
        self, subscription: Subscription, items: list[Item], refused: dict[int, str]
    ) -> list[Item]:
        at = 0
        while batch := items[at : at + self._per_request]:
            asked = ua.CreateMonitoredItemsParameters(subscription.id, ua.TimestampsToReturn.Both, batch)
            try:
                results = await self._client.uaclient.create_monitored_items(asked)
            except UaStatusCodeError as error:  # a limit that the server does not publish
                if len(batch) > 1 and error.code in (*_TOO_LONG, _FULL):
                    self._per_request = len(batch) // 2
                    continue
                if error.code == _FULL:
                    break
                raise
            at += len(batch)
            if no_room := self._take_results(subscription, zip(batch, results, strict=True), refused):
                return no_room + items[at:]
        return items[at:]

    def _take_results(
        self,
        subscription: Subscription,
        results: Iterable[tuple[Item, ua.MonitoredItemCreateResult]],
        refused: dict[int, str],
    ) -> list[Item]:
        no_room = []
        for item, result in results:
            if result.StatusCode.value == _FULL:
                no_room.append(item)
            elif not result.StatusCode.is_good():
                refused[_handle(item)] = result.StatusCode.name
            else:
                subscription.items[_handle(item)] = result.MonitoredItemId
                if result.RevisedQueueSize == 1:
                    self._link.trouble(
                        "no queue", f"{self._points[_handle(item)][0]}: the server keeps one value only"
                    )
        return no_room

    def _item(self, handle: int, namespace: int) -> Item:
        node = ua.NodeId(self._points[handle][1].identifier, namespace)  # type: ignore[arg-type]
        return Item(
            ItemToMonitor=ua.ReadValueId(NodeId=node, AttributeId=AttributeIds.Value),
            MonitoringMode=ua.MonitoringMode.Reporting,
            RequestedParameters=ua.MonitoringParameters(
                ClientHandle=handle,
                SamplingInterval=self._settings.sample / 1000,
                QueueSize=self._settings.queue_size,
                DiscardOldest=True,
            ),
        )


def _handle(item: Item) -> int:
    return int(item.RequestedParameters.ClientHandle)
