"""A checkpoint: the site and the engine's state at one moment, as compressed lines of JSON, packed in small steps."""

import zlib
from collections.abc import Generator, Iterable
from dataclasses import dataclass, field, replace
from itertools import islice

import msgspec

from alarmdesk.engine.config import PointConfig, Site
from alarmdesk.engine.engine import Engine, Step
from alarmdesk.engine.inputs import Restore, Start
from alarmdesk.engine.rows import RateBase, SavedPoint, State, Value
from alarmdesk.engine.state import Point
from alarmdesk.journal.compact_json import encode_configs, encode_rows
from alarmdesk.recorder import lines

POINTS_AT_ONCE = 400

# Work that yields after each small step, and returns its result.
InSteps = Generator[None, None, bytes]


@dataclass
class _Last:
    """The last line. Those before it hold points' rows, and a later row replaces an earlier one."""

    state: State | None  # less its points
    start: tuple[int, int] | None = None  # the engine time and wall time, if the station is starting
    values: list[Value] = field(default_factory=list)  # of each point in the site's order, and when it came
    times: list[int | None] = field(default_factory=list)
    # The field time of each of those values that is also the base for its point's rate, by the point's place.
    bases: dict[int, int | None] = field(default_factory=dict)
    stamps: list[int] = field(default_factory=list)  # each point's newest; an older release has none
    renamed: dict[str, str] = field(default_factory=dict)  # by a start


class _Lines:
    def __init__(self) -> None:
        self._packer, self._pieces = zlib.compressobj(1), list[bytes]()

    def add(self, line: bytes) -> None:
        self._pieces.append(self._packer.compress(line + b"\n"))

    def end(self, line: bytes) -> bytes:
        return b"".join([*self._pieces, self._packer.compress(line), self._packer.flush()])


def pack_site(site: Site) -> InSteps:
    packed, points = _Lines(), iter(site.points.values())
    while piece := list(islice(points, POINTS_AT_ONCE)):
        packed.add(encode_configs(piece))
        yield
    return packed.end(msgspec.json.encode(lines.plain(replace(site, points={}))))


def unpack_site(data: bytes) -> Site:
    """Raises ValueError, LookupError or zlib.error."""
    *pieces, rest = zlib.decompress(data).split(b"\n")
    decode = msgspec.json.Decoder(list[PointConfig]).decode
    points = {point.name.casefold(): point for piece in pieces for point in decode(piece)}
    return replace(lines.typed(msgspec.json.decode(rest), Site), points=points)


def pack_start(start: Start) -> InSteps:
    """Pack the state that a station starts from."""
    packed, rows = _Lines(), iter(start.state.points.items() if start.state else ())
    while piece := dict(islice(rows, POINTS_AT_ONCE)):
        packed.add(msgspec.json.encode(piece))
        yield
    state = start.state and replace(start.state, points={})
    return packed.end(msgspec.json.encode(_Last(state, (start.now, start.wall), renamed=dict(start.renamed))))


def unpack_checkpoint(data: bytes, site: Site) -> Start | Restore:
    """Raises ValueError, LookupError or zlib.error."""
    *pieces, rest = zlib.decompress(data).split(b"\n")
    last, decode = msgspec.json.decode(rest, type=_Last), msgspec.json.Decoder(dict[str, SavedPoint]).decode
    points = {key: row for piece in pieces for key, row in decode(piece).items()}
    state = last.state and replace(last.state, points=points)
    if last.start or state is None:
        return Start(site, state, *last.start or (0, 0), last.renamed)
    for place, (key, value, at) in enumerate(zip(site.points, last.values, last.times, strict=True)):
        if at is not None:
            points[key].value, points[key].at = value, at
            points[key].newest_stamp = last.stamps[place] if last.stamps else 0
            if value is not None and place in last.bases:
                points[key].rate_base = RateBase(at, last.bases[place], value)
    return Restore(site, state)


class Sweep:
    """Saves a running engine's points in turn, and again those that change meanwhile, until it has caught up."""

    def __init__(self, engine: Engine) -> None:
        self.began = engine.now
        self._engine = engine
        self._start_over()

    def _start_over(self) -> None:
        self._packed = _Lines()
        self._unvisited = list(self._engine.points.values())
        self._changed: dict[Point, None] = {}

    @property
    def left(self) -> int:
        return len(self._unvisited) + len(self._changed)

    def follow(self, step: Step) -> None:
        if step.rebuilt or step.edited:
            self._start_over()
        else:
            self._changed.update(step.points)

    def work(self) -> None:
        if self._unvisited:
            self._save(point for point in self._unvisited[-POINTS_AT_ONCE:] if not point.untouched)
            del self._unvisited[-POINTS_AT_ONCE:]
        else:
            self._save([self._changed.popitem()[0] for _ in range(min(POINTS_AT_ONCE, self.left))])

    def _save(self, points: Iterable[Point]) -> None:
        self._packed.add(encode_rows(points))

    def finish(self) -> bytes:
        """Call this only when it has followed every step. A quiet sample marks no row as changed, so values are taken now."""
        while self.left:
            self.work()
        engine = self._engine
        state = State(engine.save_clock(), engine.stored, engine.online.groups, engine.save_rules(), {})
        values, times = [p.value for p in engine.points.values()], [p.at for p in engine.points.values()]
        bases = {
            place: base[1]
            for place, point in enumerate(engine.points.values())
            if (base := point.rate_base)
            and base[0] == point.at
            and base[2] == point.value
            and not point.base_is_initial
        }
        stamps = [p.newest_stamp for p in engine.points.values()]
        return self._packed.end(msgspec.json.encode(_Last(state, None, values, times, bases, stamps)))
