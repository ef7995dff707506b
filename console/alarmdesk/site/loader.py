"""Reads a site file and all that it includes, and lists every problem."""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from alarmdesk.engine.config import JOURNAL_POINT, Group, PointConfig, Site
from alarmdesk.problems import BadInput, Problem
from alarmdesk.readers.recording import RecordingOptions
from alarmdesk.readers.recording.order import scan_order
from alarmdesk.site import relations
from alarmdesk.site import values as v
from alarmdesk.site.access import Access, read_access
from alarmdesk.site.callouts import CalloutList, read_callouts
from alarmdesk.site.changes import Tables, table_keys
from alarmdesk.site.entries import MAX_POINTS, Entry, Findings, Source, read_toml, too_many_points
from alarmdesk.site.feeds import AnyFeed, modbus, mqtt, read_feed
from alarmdesk.site.gem import GemConfig, read_gem
from alarmdesk.site.heartbeat import HeartbeatConfig, read_heartbeat
from alarmdesk.site.nats import NatsConfig, read_nats
from alarmdesk.site.patterns import PatternIndex
from alarmdesk.site.phone import PhoneConfig, read_phone
from alarmdesk.site.points import ALID_KEYS, follow_named_points, point_list, read_point
from alarmdesk.site.record import RECORD_KEYS, RecordLimits, take_record_limits
from alarmdesk.text import clean

MAX_GROUPS = 100_000
MAX_INCLUDE_DEPTH = 16

_LISTS = ("point", "group", "schedule", "logic", "feed")
_SINGLES = ("gem", "nats", "access", "phone", "heartbeat")
_TOP = dict.fromkeys((*_LISTS, *_SINGLES, "site", "scenario", "trigger", "recording", "callout"), v.anything)
_INCLUDED = dict.fromkeys((*_LISTS, "site"), v.anything)
_NO_DATA: Mapping[str, Any] = {}  # A point's place is kept without its keys, to save memory.
_SITE: dict[str, v.Reader] = {
    "name": v.name,
    "timezone": v.zone,
    "independent": v.boolean,
    "visible_time": v.boolean,
    "reraise_after": v.duration_or_never,
    "max_shelve": v.duration,
    "include": lambda given: tuple(map(v.text, given if isinstance(given, list) else [given])),
    "state": v.text,
    "keep_events": v.period,
    **RECORD_KEYS,
}
_RECORDING: dict[str, v.Reader] = {
    **dict.fromkeys(("time", "end", "point", "value", "quality", "sheet", "good_quality"), v.label),
    "time_format": v.text,
    "day_first": v.boolean,
    "every": v.period,
    "decimal": v.one_of(".", ","),
}


class GroupFile(NamedTuple):
    """A file that holds some of a site's groups, which STORE may rewrite."""

    path: Path
    text: str  # as it was read
    groups: tuple[Group, ...]


@dataclass(frozen=True)
class SiteFile:
    """A site, with what the parts around the engine need to know of it."""

    site: Site
    path: Path
    state: Path  # the folder for its journal
    group_files: tuple[GroupFile, ...] = ()  # those that hold its groups; if none does, the site file
    recording: RecordingOptions = field(default_factory=RecordingOptions)
    feeds: tuple[AnyFeed, ...] = ()
    gem: GemConfig | None = None
    nats: NatsConfig | None = None
    callouts: tuple[CalloutList, ...] = ()
    keep_events: int | None = None
    access: Access | None = None
    tables: Tables = field(default_factory=dict)  # These are kept as written, to log what an edit changes.
    warnings: tuple[Problem, ...] = ()
    phone: PhoneConfig | None = None
    record: RecordLimits = RecordLimits()  # noqa: RUF009 - a tuple
    heartbeat: HeartbeatConfig | None = None


@dataclass
class _Gathered:
    """The entries of all the files, in order."""

    findings: Findings
    points: dict[str, PointConfig] = field(default_factory=dict)
    places: dict[str, Entry] = field(default_factory=dict)  # where each point was given
    lists: dict[str, list[Entry]] = field(default_factory=lambda: {key: [] for key in _LISTS[1:]})
    group_files: list[Source] = field(default_factory=list)
    files: set[Path] = field(default_factory=set)
    all_readable: bool = True

    def add_point(self, entry: Entry, point: PointConfig | None) -> None:
        if point is None:
            return
        key = point.name.casefold()
        if key == JOURNAL_POINT:
            entry.report(f'the name "{point.name}" belongs to the live station', "name")
        if first := self.places.get(key):
            place = f"{first.source.path}:{first.line('name')}"
            entry.report(f'the name "{point.name}" is already taken, at {place}', "name")
            return
        self.points[key], self.places[key] = point, Entry(entry.source, entry.place, _NO_DATA)
        if len(self.points) > MAX_POINTS:
            raise too_many_points(entry.source.path)

    def add_file(self, top: Entry, includes: tuple[str, ...], chain: tuple[Path, ...]) -> None:
        chain += (top.source.path.resolve(),)
        for entry in top.tables("point"):
            self.add_point(entry, read_point(entry))
        for key, entries in self.lists.items():
            entries.extend(top.tables(key))
        if "group" in top.data:
            self.group_files.append(top.source)
        for index, name in enumerate(includes):
            if fault := self._include(top.path_to(name), chain):
                top.table("site").report(f"include: {fault}", "include", index)

    def _include(self, path: Path, chain: tuple[Path, ...]) -> str | None:
        """Add an included file, or return why it cannot be. `chain` is the files that led to it."""
        if fault := missing_file(path):
            self.all_readable = False
            return fault
        real = path.resolve()
        if real in chain:
            return "a loop: " + " > ".join(each.name for each in (*chain[chain.index(real) :], real))
        if real in self.files:
            return f"{path} is included twice"
        if len(chain) > MAX_INCLUDE_DEPTH:
            return f"files are nested more than {MAX_INCLUDE_DEPTH} deep"
        self.files.add(real)
        try:
            if path.suffix.lower() == ".toml":
                top = read_toml(path, self.findings)
                top.read(_INCLUDED)
                self.add_file(
                    top, top.table("site").read({"include": _SITE["include"]}).get("include", ()), chain
                )
            else:
                for entry in point_list(path, self.findings):
                    self.add_point(entry, read_point(entry))
        except BadInput as error:
            self.findings.problems += error.problems
            self.all_readable = False
        return None


def missing_file(path: Path) -> str | None:
    """Say why a file that another one names cannot be found, or return None if it is there."""
    try:
        if path.is_file():
            return None
        beside = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
    except OSError as error:
        return f"{path}: {error.strerror}"
    return f"there is no file {path}{Findings().hint(path.name, beside)}"


def load_site(path: Path, zone: tzinfo | None = None) -> SiteFile:
    """Load a site, or raise BadInput. `zone` is for a site that names none; the default is UTC."""
    findings = Findings()
    loaded = gather(read_toml(path, findings), zone)
    return replace(loaded, warnings=tuple(findings.raise_errors()))


def load_groups(path: Path, site: Site) -> tuple[tuple[Group, ...], list[Problem]]:
    """Return a file's groups, checked against another site, and the warnings. Raises BadInput."""
    findings = Findings()
    top = read_toml(path, findings)
    if "group" not in top.data and not top.data.keys() & {"site", "scenario"}:
        top.report("this file has no [[group]] table; write group = [] for none")
    whole_site = top.data.keys() & {"site", "scenario"} and "group" not in top.data
    tops = [read_toml(file.path, findings) for file in load_site(path).group_files] if whole_site else [top]
    groups = relations.read_groups([entry for each in tops for entry in each.tables("group")], site)
    return groups, findings.raise_errors()


def locate_point(path: Path, name: str) -> tuple[Site, Entry | None]:
    """Return the site as its files now have it, and where they give a point. Raises BadInput."""
    findings = Findings()
    places: dict[str, Entry] = {}
    site = gather(read_toml(path, findings), places=places).site
    findings.raise_errors()
    return site, places.get(name.casefold())


def gather(top: Entry, zone: tzinfo | None = None, places: dict[str, Entry] | None = None) -> SiteFile:
    """Read the site in a file, or the one that its scenario names. Problems go to the file's findings."""
    layers = _layers(top)
    base = layers[0].source
    gathered = _Gathered(top.source.findings, places={} if places is None else places)
    settings = _read_layers(layers, gathered)
    feeds = _read_feeds(gathered)
    _check_points(gathered, feeds)
    if not gathered.points:
        top.report("the site has no points: add a [[point]] table, or include a point list")
    if len(gathered.lists["group"]) > MAX_GROUPS:
        raise BadInput(Problem(str(top.source.path), None, f"a site has at most {MAX_GROUPS:,} groups"))

    # What is left of the settings after these are taken out are fields of Site.
    state = settings.pop("state", base.path.with_suffix(".state"))
    keep_events = settings.pop("keep_events", None)
    record = take_record_limits(settings)
    name = settings.pop("name", base.path.stem)
    zone = settings.pop("timezone", zone or ZoneInfo("UTC"))
    site = _with_relations(Site(name, gathered.points, zone=zone, **settings), gathered)

    feeds = tuple(_at_station(feed, state) for feed in feeds)
    for feed in feeds:  # A poll has no order of reception, so its points are put in scan order.
        for point in scan_order(site, list(feed.addresses)):
            feed.addresses[point] = feed.addresses.pop(point)

    # Each of these tables is taken whole from the last layer that has it.
    singles: dict[str, Entry] = {}
    for key in _SINGLES:
        if holders := [layer for layer in layers if key in layer.data]:
            singles[key] = holders[-1].table(key)
    recording: dict[str, Any] = {}
    for layer in layers:
        recording |= layer.table("recording").read(_RECORDING)
    callouts = [entry for layer in layers for entry in layer.tables("callout")]
    return SiteFile(
        site,
        base.path,
        state,
        group_files=_group_files(site, gathered, base),
        recording=RecordingOptions(**recording),
        feeds=feeds,
        gem=read_gem(singles["gem"], site) if "gem" in singles else None,
        nats=read_nats(singles["nats"]) if "nats" in singles else None,
        callouts=read_callouts(callouts, site, feeds),
        keep_events=keep_events,
        access=read_access(singles["access"], state) if "access" in singles else None,
        tables=_tables_as_written(layers, gathered, callouts, singles),
        phone=read_phone(singles["phone"], bool(callouts)) if "phone" in singles else None,
        record=record,
        heartbeat=read_heartbeat(singles["heartbeat"]) if "heartbeat" in singles else None,
    )


def _read_layers(layers: list[Entry], gathered: _Gathered) -> dict[str, Any]:
    """Gather the entries of each layer and its includes, and return the keys of `[site]`. Later layers win."""
    own_settings = [layer.table("site").read(_SITE) for layer in layers]
    settings: dict[str, Any] = {}
    for later, (layer, own) in enumerate(zip(layers, own_settings, strict=True), 1):
        layer.read(_TOP)
        if layer is not layers[0] and "group" in layer.data:
            gathered.lists["group"].clear()
            gathered.group_files.clear()
        replaced = any("include" in each for each in own_settings[later:])
        gathered.add_file(layer, () if replaced else own.get("include", ()), ())
        settings |= own
        if "state" in own:
            settings["state"] = layer.path_to(own["state"])
        if own.get("reraise_after", 0) is None:
            message = "with reraise_after never, a suppressed fault can stay hidden after its master has gone"
            layer.table("site").report(message, "reraise_after", warning=True)
    if not gathered.all_readable:
        gathered.findings.raise_errors()  # Names from the unreadable file would all be reported as unknown.
    settings.pop("include", None)
    return settings


def _with_relations(site: Site, gathered: _Gathered) -> Site:
    patterns = PatternIndex(site)
    schedules = [relations.read_schedule(entry, patterns) for entry in gathered.lists["schedule"]]
    return replace(
        site,
        groups=relations.read_groups(gathered.lists["group"], site),
        schedules=tuple(filter(None, schedules)),
        logic=tuple(relations.read_logic(entry, patterns) for entry in gathered.lists["logic"]),
    )


def _group_files(site: Site, gathered: _Gathered, base: Source) -> tuple[GroupFile, ...]:
    sizes = Counter(entry.source for entry in gathered.lists["group"])
    rows = iter(site.groups)
    sources = gathered.group_files or [base]
    return tuple(GroupFile(each.path, each.text, tuple(islice(rows, sizes[each]))) for each in sources)


def _tables_as_written(
    layers: list[Entry], gathered: _Gathered, callouts: list[Entry], singles: dict[str, Entry]
) -> Tables:
    entries = {key: gathered.lists[key] for key in ("feed", "logic", "schedule")}
    entries["callout"] = callouts
    entries |= {key: [entry] for key, entry in singles.items()}
    tables = {
        key: [table_keys(entry.data, has_secret_url=key == "heartbeat") for entry in each]
        for key, each in entries.items()
    }
    site_keys: dict[str, Any] = {}
    for layer in layers:
        if isinstance(layer.data.get("site"), dict):
            site_keys |= layer.data["site"]
    tables["site"] = [table_keys(site_keys)]
    return tables


def _layers(top: Entry) -> list[Entry]:
    """Return the site's file first, and then each scenario that is laid over it."""
    layers = [top]
    while True:
        scenario = layers[0].table("scenario")
        name = scenario.data.get("site")
        if not isinstance(name, str):
            return layers
        path = layers[0].path_to(clean(name))
        fault = missing_file(path)
        if fault or any(path.resolve() == layer.source.path.resolve() for layer in layers):
            scenario.report(f"site: {fault or 'a scenario cannot be its own site'}", "site")
            top.source.findings.raise_errors()
        layers.insert(0, read_toml(path, top.source.findings))


def _at_station(feed: AnyFeed, state: Path) -> AnyFeed:
    """Tell an MQTT feed which station it is part of, since each needs its own session at the broker."""
    if isinstance(feed.settings, mqtt.Mqtt):
        return replace(feed, settings=replace(feed.settings, station=os.path.realpath(state)))
    return feed


def _read_feeds(gathered: _Gathered) -> tuple[AnyFeed, ...]:
    feeds: list[AnyFeed] = []
    for entry in gathered.lists["feed"]:
        if feed := read_feed(entry):
            gathered.add_point(entry, feed.point)
            for earlier in feeds:
                if clash := modbus.clash(feed.settings, earlier.settings):
                    entry.report(clash, "serial")
                    break
            feeds.append(feed)
    return tuple(feeds)


def _check_points(gathered: _Gathered, feeds: tuple[AnyFeed, ...]) -> None:
    by_name = {feed.name.casefold(): feed for feed in feeds}
    alid_keys = {condition: key for key, condition in ALID_KEYS.items()}
    alids: dict[int, str] = {}
    for key, point in gathered.points.items():
        entry = gathered.places[key]
        if feed := by_name.get((point.feed or "").casefold()):
            point.feed = feed.name
            feed.add_point(entry, point)
        elif point.feed is not None:
            hint = entry.hint(point.feed, (feed.name for feed in feeds))
            entry.report(f'no feed is named "{point.feed}"{hint}', "feed")
        elif point.address is not None:
            entry.report("a point with an address needs a feed", "address")
        if point.following:
            follow_named_points(entry, point, gathered.points)
        for condition, alid in point.alids:
            if alid in alids:
                entry.report(f"ALID {alid} is already taken by {alids[alid]}", alid_keys[condition])
            alids[alid] = point.name
    for feed in feeds:
        _check_scaling(gathered, feed)


def _check_scaling(gathered: _Gathered, feed: AnyFeed) -> None:
    """Warn of two points that scale one address differently, usually a row that was copied and half edited."""
    firsts: dict[object, PointConfig] = {}
    for name, place in feed.addresses.items():
        point = gathered.points[name.casefold()]
        if point.address and point.states is None:
            first = firsts.setdefault(place, point)
            if (first.scale, first.offset) != (point.scale, point.offset):
                message = f'"{point.name}" and "{first.name}" read one address, {point.address}, with different scaling'
                gathered.places[name.casefold()].report(message, "address", warning=True)
