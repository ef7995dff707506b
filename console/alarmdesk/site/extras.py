"""The optional libraries that a site needs to run live, and whether they will load."""

from importlib import import_module
from importlib.util import find_spec
from typing import NamedTuple

from alarmdesk.site.loader import SiteFile


class Extra(NamedTuple):
    library: str  # the name by which it is imported
    modules: tuple[str, ...]  # These import all that alarmdesk takes from the library.
    part_of: str = ""  # the extra that installs it, if only some of that extra's sites need it


EXTRAS = {
    "mqtt": Extra("aiomqtt", ("alarmdesk.feeds.mqtt.feed",)),
    "modbus": Extra("pymodbus", ("alarmdesk.feeds.modbus.feed", "alarmdesk.feeds.modbus.devices")),
    "opcua": Extra("asyncua", ("alarmdesk.feeds.opcua.feed",)),
    "dnp3": Extra("dnp3", ("alarmdesk.feeds.dnp3.feed",)),
    "callout": Extra("apprise", ("apprise.conversion",)),
    "roster": Extra("recurring_ical_events", ("alarmdesk.callout.calendar_file",), part_of="callout"),
    "phone": Extra("aiohttp", ("alarmdesk.callout.web",)),
    "nats": Extra(
        "nats",
        ("alarmdesk.remote.nats_client", "alarmdesk.remote.nats_server", "alarmdesk.remote.publishing"),
    ),
}


def extras_needed(site: SiteFile) -> list[str]:
    rosters = [roster for callout in site.callouts for roster in callout.rosters]
    tables = {"callout": site.callouts, "roster": rosters, "phone": site.phone, "nats": site.nats}
    wanted = {feed.type for feed in site.feeds} | {extra for extra, table in tables.items() if table}
    return [extra for extra in EXTRAS if extra in wanted]


def is_installed(extra: str) -> bool:
    return find_spec(EXTRAS[extra].library) is not None


def why_unusable(extra: str) -> str:
    """Say what is wrong with an extra, and how to mend it. The result is empty if the extra loads."""
    whole = EXTRAS[extra].part_of
    what = f"the {extra} part of the extra {whole}" if whole else f"the extra {extra}"
    advice = f"from the checkout, run pip install '.[{whole or extra}]'"
    if not is_installed(extra):
        return f"{what} is not installed: {advice}"
    try:
        for module in EXTRAS[extra].modules:
            import_module(module)
    except Exception as error:  # noqa: BLE001 - a library of the wrong version can raise anything as it loads
        return (
            f"{what} is installed, but will not load: {type(error).__name__}: {error}. "
            f"To get versions that fit, {advice}"
        )
    return ""
