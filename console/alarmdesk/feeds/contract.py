"""What a feed is, and the one table of them. A protocol's library is imported only when a site uses it."""

from typing import Any, Protocol, assert_never

from alarmdesk.feeds.link import Link
from alarmdesk.site import feeds as reading
from alarmdesk.site.feeds import Address, FeedReader, FeedType, Settings


class Feed(Protocol[Settings, Address]):
    """A module that turns its protocol into readings, and operates nothing in the plant.

    It must be DOWN when its source is known to be failing, and when nothing valid, keep-alives included, has come
    within `silent_after`. So it tells its link `down` or `failing` for the first, and `up` or `heard` only for what is valid.
    When it is UP again it brings back the values that have not changed. tests/feeds/test_contract.py holds each to this.
    """

    async def run(self, link: Link[Settings, Address]) -> None:
        """Connect, and deliver until cancelled or until the connection fails; then raise, to be run again.

        A reload may change `link.feed.addresses` at any await, and must cost no sample: look at them afresh
        for each poll, or use `link.follow_addresses`.
        """


def _type_checked(_: FeedReader[Settings, Address], feed: Feed[Settings, Address]) -> Feed[Any, Any]:
    """This only makes mypy check that a feed takes what its table's reader gives."""
    return feed


def feed_of_type(kind: FeedType) -> Feed[Any, Any]:
    """The feed's library must be installed, which `site.extras` checks."""
    match kind:
        case "lines":
            from alarmdesk.feeds.lines import feed as lines

            return _type_checked(reading.lines, lines)
        case "mqtt":
            from alarmdesk.feeds.mqtt import feed as mqtt

            return _type_checked(reading.mqtt, mqtt)
        case "modbus":
            from alarmdesk.feeds.modbus import feed as modbus

            return _type_checked(reading.modbus, modbus)
        case "opcua":
            from alarmdesk.feeds.opcua import feed as opcua

            return _type_checked(reading.opcua, opcua)
        case "dnp3":
            from alarmdesk.feeds.dnp3 import feed as dnp3

            return _type_checked(reading.dnp3, dnp3)
        case "gem":
            from alarmdesk.feeds.gem import feed as gem

            return _type_checked(reading.gem, gem)
        case "simulated":
            from alarmdesk.feeds import simulated

            return _type_checked(reading.simulated, simulated)
        case _:
            assert_never(kind)
