"""What a host has set up, and the messages that change it. A refused message changes nothing.

Each function takes the settings and a message's body, and returns the new settings and the reply's code.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

from alarmdesk.gem.codec import BadData, Item

CONFIGALARMS, WBITS5 = 2001, 2002
CONSTANTS = {CONFIGALARMS: ("CONFIGALARMS", 2), WBITS5: ("WBitS5", 1)}  # id: (name, highest value)
SPOOLABLE = {5: (1, 71, 73), 6: (11,)}
MAX_REPORTS = 10_000
MAX_PER_REPORT = 100  # variables in a report, and reports on an event


@dataclass(frozen=True)
class Settings:
    alarms: frozenset[int] = frozenset()  # enabled ALIDs
    events: frozenset[int] = frozenset()  # enabled CEIDs
    reports: dict[int, tuple[int, ...]] = field(default_factory=dict)
    links: dict[int, tuple[int, ...]] = field(default_factory=dict)
    # Each constant has the host's value, and the site file's at the time when the host set it.
    constants: dict[int, tuple[int, int]] = field(default_factory=dict)
    spooled: frozenset[tuple[int, int]] = frozenset()
    clock_ahead: int = 0  # how far S2F31 has put the host's clock ahead of the station's


def enable_alarms(old: Settings, body: Item, alids: Collection[int]) -> tuple[Settings, int]:
    """S5F3. Any ALED but zero enables, and an empty ALID or 0 is all of them."""
    aled, alid = body.items(2)
    named = [alid.number()] if alid.format == "B" and alid.value else alid.numbers()
    wanted = set(named) - {0} or set(alids)
    if not all(each in alids for each in wanted):
        return old, 1
    return replace(old, alarms=old.alarms | wanted if aled.number() else old.alarms - wanted), 0


def enable_events(old: Settings, body: Item, ceids: Collection[int]) -> tuple[Settings, int]:
    """S2F37."""
    flag, given = body.items(2)
    wanted = set(given.numbers() or ceids)
    if not all(each in ceids for each in wanted):
        return old, 1
    return replace(old, events=old.events | wanted if flag.number() else old.events - wanted), 0


def _pairs(body: Item) -> list[tuple[int, tuple[int, ...]]]:
    pairs = (each.items(2) for each in body.items(2)[1].items())
    return [(first.number(), tuple(rest.numbers())) for first, rest in pairs]


def define_reports(old: Settings, body: Item, vids: Collection[int]) -> tuple[Settings, int]:
    """S2F33."""
    given = _pairs(body)
    if not given:  # An empty list deletes every report, and so every link.
        return replace(old, reports={}, links={}), 0
    reports, deleted = dict(old.reports), set()
    for rptid, variables in given:
        if not 0 <= rptid < 2**32:
            return old, 2
        if not variables:
            reports.pop(rptid, None)
            deleted.add(rptid)
        elif rptid in reports:
            return old, 3
        elif not all(vid in vids for vid in variables):
            return old, 4
        elif len(reports) >= MAX_REPORTS or len(variables) > MAX_PER_REPORT:
            return old, 1
        else:
            reports[rptid] = variables
    links = {
        ceid: tuple(each for each in linked if each not in deleted) for ceid, linked in old.links.items()
    }
    return replace(old, reports=reports, links={ceid: linked for ceid, linked in links.items() if linked}), 0


def link_reports(old: Settings, body: Item, ceids: Collection[int]) -> tuple[Settings, int]:
    """S2F35. Linking leaves an event disabled."""
    links, linked = dict(old.links), set()
    for ceid, rptids in _pairs(body):
        if ceid not in ceids:
            return old, 4
        if not rptids:
            links.pop(ceid, None)
        elif ceid in links:
            return old, 3
        elif not all(rptid in old.reports for rptid in rptids):
            return old, 5
        elif len(rptids) > MAX_PER_REPORT:
            return old, 1
        else:
            links[ceid] = rptids
            linked.add(ceid)
    return replace(old, links=links, events=old.events - linked), 0


def set_constants(old: Settings, body: Item, defaults: dict[int, int]) -> tuple[Settings, int]:
    """S2F15."""
    constants = dict(old.constants)
    for ecid, given in (each.items(2) for each in body.items()):
        if ecid.number() not in CONSTANTS:
            return old, 1
        try:
            value = given.number()
        except BadData:
            return old, 3
        if not 0 <= value <= CONSTANTS[ecid.number()][1]:
            return old, 3
        constants[ecid.number()] = (value, defaults[ecid.number()])
    return replace(old, constants=constants), 0


def set_spooling(old: Settings, body: Item) -> tuple[Settings, list[tuple[int, int, list[int]]]]:
    """S2F43. In place of a code, it returns each refused stream with its STRACK and functions."""
    spooled: set[tuple[int, int]] = set()
    refused = []
    for strid, fcnids in (each.items(2) for each in body.items()):
        stream, functions = strid.number(), fcnids.numbers()
        if not all(0 <= number < 256 for number in (stream, *functions)):
            raise BadData("a stream or function is one byte")
        if stream not in SPOOLABLE:
            refused.append((stream, 1 if stream in (1, 2, 9) else 2, functions))
        elif secondary := [function for function in functions if function % 2 == 0]:
            refused.append((stream, 4, secondary))
        elif unknown := [function for function in functions if function not in SPOOLABLE[stream]]:
            refused.append((stream, 3, unknown))
        else:
            spooled.update((stream, function) for function in functions or SPOOLABLE[stream])
    return (old if refused else replace(old, spooled=frozenset(spooled))), refused
