"""Reads a site file and all that it includes, and lists every problem."""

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
from alarmdesk.site.entries import MOST_POINTS, Entry, Findings, Source, read_toml, too_many_points
from alarmdesk.site.feeds import AnyFeed, modbus, read_feed
from alarmdesk.site.gem import GemConfig, read_gem
from alarmdesk.site.nats import NatsConfig, read_nats
from alarmdesk.site.patterns import PatternIndex
from alarmdesk.site.phone import PhoneConfig, read_phone
from alarmdesk.site.points import ALID_KEYS, follow_named_points, point_list, read_point
from alarmdesk.site.record import RECORD_KEYS, RecordLimits
from alarmdesk.text import clean

MOST_GROUPS = 100_000
DEEPEST_INCLUDE = 16

_LISTS = ("point", "group", "schedule", "logic", "feed")
_TOP = dict.fromkeys(
    (*_LISTS, "site", "scenario", "trigger", "recording", "gem", "nats", "callout", "phone", "access"),
    v.anything,
)
_INCLUDED = dict.fromkeys((*_LISTS, "site"), v.anything)
_SITE: dict[str, v.Reader] = {
    "name": v.name,
    "timezone": v.zone,
    "independent": v.boolean,
    "visible_time": v.boolean,
    "reraise_after": lambda given: None if str(given).lower() == "never" else v.duration(given),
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
    tables: Tables = field(default_factory=dict)  # as they were written, for telling what an edit has changed
    warnings: tuple[Problem, ...] = ()
    phone: PhoneConfig | None = None
    record: RecordLimits = RecordLimits()  # noqa: RUF009 - a tuple


@dataclass
class _Gathered:
    """The entries of all the files, in order."""

    findings: Findings
    points: dict[str, PointConfig] = field(default_factory=dict)
    places: dict[str, Entry] = field(default_factory=dict)  # where each point was given
    lists: dict[str, list[Entry]] = field(default_factory=lambda: {key: [] for key in _LISTS[1:]})
    group_files: list[Source] = field(default_factory=list)
    files: set[Path] = field(default_factory=set)
    whole: bool = True  # no file was unreadable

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
        if len(self.points) > MOST_POINTS:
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
        if fault := missing_file(path):
            self.whole = False
            return fault
        real = path.resolve()
        if real in chain:
            return "a loop: " + " > ".join(each.name for each in (*chain[chain.index(real) :], real))
        if real in self.files:
            return f"{path} is included twice"
        if len(chain) > DEEPEST_INCLUDE:
            return f"files are nested more than {DEEPEST_INCLUDE} deep"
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
            self.whole = False
        return None


_NO_DATA: Mapping[str, Any] = {}


def missing_file(path: Path) -> str | None:
    """Why a file that another names cannot be had, if so."""
    try:
        if path.is_file():
            return None
        beside = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
    except OSError as error:
        return f"{path}: {error.strerror}"
    return f"there is no file {path}{Findings().hint(path.name, beside)}"


def load_site(path: Path, zone: tzinfo | None = None) -> SiteFile:
    """Raises BadInput. `zone` is for a site that names none; the default is UTC."""
    findings = Findings()
    loaded = gather(read_toml(path, findings), zone)
    return replace(loaded, warnings=tuple(findings.raise_errors()))


def load_groups(path: Path, site: Site) -> tuple[tuple[Group, ...], list[Problem]]:
    """A file's groups, checked against another site, and the warnings. Raises BadInput."""
    findings = Findings()
    top = read_toml(path, findings)
    if "group" not in top.data and not top.data.keys() & {"site", "scenario"}:
        top.report("this file has no [[group]] table; write group = [] for none")
    whole_site = top.data.keys() & {"site", "scenario"} and "group" not in top.data
    tops = [read_toml(file.path, findings) for file in load_site(path).group_files] if whole_site else [top]
    groups = relations.read_groups([entry for each in tops for entry in each.tables("group")], site)
    return groups, findings.raise_errors()


def locate_point(path: Path, name: str) -> tuple[Site, Entry | None]:
    """The site as its files now have it, and where they give a point. Raises BadInput."""
    findings, places = Findings(), dict[str, Entry]()
    site = gather(read_toml(path, findings), places=places).site
    findings.raise_errors()
    return site, places.get(name.casefold())


def gather(top: Entry, zone: tzinfo | None = None, places: dict[str, Entry] | None = None) -> SiteFile:
    """The site in a file, or the one that its scenario names. Problems go to the file's findings."""
    layers = _layers(top)
    gathered = _Gathered(top.source.findings, places={} if places is None else places)
    settings = [layer.table("site").read(_SITE) for layer in layers]
    state = layers[0].source.path.with_suffix(".state")
    for later, (layer, own) in enumerate(zip(layers, settings, strict=True), 1):
        layer.read(_TOP)
        if layer is not layers[0] and "group" in layer.data:
            gathered.lists["group"].clear()
            gathered.group_files.clear()
        replaced = any("include" in each for each in settings[later:])
        gathered.add_file(layer, () if replaced else own.get("include", ()), ())
        if "state" in own:
            state = layer.path_to(own["state"])
        if own.get("reraise_after", 0) is None:
            message = "with reraise_after never, a suppressed fault can stay hidden after its master has gone"
            layer.table("site").report(message, "reraise_after", warning=True)
    if not gathered.whole:
        gathered.findings.raise_errors()  # names from the unreadable file would all be reported as unknown
    feeds = _read_feeds(gathered)
    _check_points(gathered, feeds)
    if not gathered.points:
        top.report("the site has no points: add a [[point]] table, or include a point list")

    keys = {key: value for own in settings for key, value in own.items() if key not in ("include", "state")}
    keys.setdefault("name", layers[0].source.path.stem)
    keep_events = keys.pop("keep_events", None)
    record = RecordLimits(*map(keys.pop, RECORD_KEYS, RecordLimits()))
    site = Site(points=gathered.points, zone=keys.pop("timezone", zone or ZoneInfo("UTC")), **keys)
    groups = gathered.lists["group"]
    if len(groups) > MOST_GROUPS:
        raise BadInput(Problem(str(top.source.path), None, f"a site has at most {MOST_GROUPS:,} groups"))
    patterns = PatternIndex(site)
    schedules = [relations.read_schedule(entry, patterns) for entry in gathered.lists["schedule"]]
    site = replace(
        site,
        groups=relations.read_groups(groups, site),
        schedules=tuple(filter(None, schedules)),
        logic=tuple(relations.read_logic(entry, patterns) for entry in gathered.lists["logic"]),
    )

    sizes, rows = Counter(entry.source for entry in groups), iter(site.groups)
    sources = gathered.group_files or [layers[0].source]
    files = tuple(GroupFile(each.path, each.text, tuple(islice(rows, sizes[each]))) for each in sources)

    for feed in feeds:  # a poll has no order of reception
        for name in scan_order(site, list(feed.addresses)):
            feed.addresses[name] = feed.addresses.pop(name)

    def last(key: str) -> Entry | None:
        return next((layer.table(key) for layer in reversed(layers) if key in layer.data), None)

    single = {key: last(key) for key in ("gem", "nats", "access", "phone")}
    gem, nats, access, phone = single.values()
    recording = {
        k: value for layer in layers for k, value in layer.table("recording").read(_RECORDING).items()
    }
    callouts = [entry for layer in layers for entry in layer.tables("callout")]
    entries = {key: gathered.lists[key] for key in ("feed", "logic", "schedule")} | {"callout": callouts}
    entries |= {key: [entry] for key, entry in single.items() if entry}
    tables = {key: [table_keys(entry.data) for entry in each] for key, each in entries.items()}
    written = (layer.data["site"] for layer in layers if isinstance(layer.data.get("site"), dict))
    tables["site"] = [table_keys({key: value for each in written for key, value in each.items()})]
    return SiteFile(
        site,
        layers[0].source.path,
        state,
        files,
        RecordingOptions(**recording),
        feeds,
        read_gem(gem, site) if gem else None,
        read_nats(nats) if nats else None,
        read_callouts(callouts, site, feeds),
        keep_events,
        read_access(access, state) if access else None,
        tables,
        phone=read_phone(phone, bool(callouts)) if phone else None,
        record=record,
    )


def _layers(top: Entry) -> list[Entry]:
    """The site first, and then each scenario that is laid over it."""
    layers = [top]
    while isinstance(name := (scenario := layers[0].table("scenario")).data.get("site"), str):
        path = layers[0].path_to(clean(name))
        fault = missing_file(path)
        if fault or any(path.resolve() == layer.source.path.resolve() for layer in layers):
            scenario.report(f"site: {fault or 'a scenario cannot be its own site'}", "site")
            top.source.findings.raise_errors()
        layers.insert(0, read_toml(path, top.source.findings))
    return layers


def _read_feeds(gathered: _Gathered) -> tuple[AnyFeed, ...]:
    feeds: list[AnyFeed] = []
    for entry in gathered.lists["feed"]:
        if feed := read_feed(entry):
            gathered.add_point(entry, feed.point)
            if clash := next(
                filter(None, (modbus.clash(feed.settings, each.settings) for each in feeds)), None
            ):
                entry.report(clash, "serial")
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
    """Two points that scale one address differently are usually a row that was copied and half edited."""
    firsts: dict[object, PointConfig] = {}
    for name, place in feed.addresses.items():
        point = gathered.points[name.casefold()]
        if point.address and point.states is None:
            first = firsts.setdefault(place, point)
            if (first.scale, first.offset) != (point.scale, point.offset):
                message = f'"{point.name}" and "{first.name}" read one address, {point.address}, with different scaling'
                gathered.places[name.casefold()].report(message, "address", warning=True)
