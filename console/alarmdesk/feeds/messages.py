"""Turns JSON messages, one a line, into readings."""

from collections.abc import Callable, Mapping
from datetime import datetime
from functools import lru_cache
from typing import Any

import msgspec

from alarmdesk.engine.config import FEED_PREFIX, STATION_PREFIX, PointConfig
from alarmdesk.engine.inputs import Reading
from alarmdesk.feeds.json_samples import excerpt, parse, sample, time_of
from alarmdesk.feeds.link import LATEST, AnyLink
from alarmdesk.site.feeds.json_keys import code_of
from alarmdesk.text import to_micros

LONGEST_LINE = 65_536  # bytes
_RESERVED = (FEED_PREFIX, STATION_PREFIX)  # A sender could otherwise hide a dead link or a full disk.


class PointsByName(dict[str, list[str]]):
    """A feed's points by the name that its lines give them, in lower case."""

    def follow(self, gone: Mapping[str, str], come: Mapping[str, str]) -> None:
        for point, address in gone.items():
            self[address.casefold()].remove(point)
        for point, address in come.items():
            self.setdefault(address.casefold(), []).append(point)


@lru_cache(maxsize=16)
def _usual_lines(fields: tuple[str, str, str]) -> Callable[[bytes], list[Any]]:
    """Decodes many lines at once, if each has a point and a value, and any time is RFC 3339 or a number."""
    shape = msgspec.defstruct(
        "Line",
        [
            ("point", str),
            ("value", float | bool | str | None),
            ("quality", Any, None),
            ("time", datetime | float | None, None),
        ],
        rename=dict(zip(("value", "quality", "time"), fields, strict=True)),
        gc=False,
    )
    return msgspec.json.Decoder(shape).decode_lines


class LineReader:
    """Turns one stream of bytes, cut anywhere, into readings that spell each point as the site does."""

    def __init__(self, link: AnyLink, points: Mapping[str, list[str]]) -> None:
        self._link, self._points = link, points
        self._partial = b""
        self._skipping = False  # The rest of an oversized line is being passed over.
        self.kept_alive = False  # The latest lines were all blank.
        # These names, as lines spell them, have each led to one point with no trouble, under this site and feed.
        self._known_names: dict[str, str] = {}
        self._known_under: tuple[object, object] = (None, None)

    def read(self, chunk: bytes) -> list[Reading]:
        if self._skipping:
            _, ended, chunk = chunk.partition(b"\n")
            self._skipping = not ended
        whole, ended, self._partial = (self._partial + chunk).rpartition(b"\n")
        self.kept_alive = bool(ended) and (not whole or whole.isspace())
        readings = self._read_usual(whole) if ended else []
        if len(self._partial) > LONGEST_LINE:
            self._read([self._partial])
            self._partial, self._skipping, self.kept_alive = b"", True, False
        return readings

    def _read_usual(self, data: bytes) -> list[Reading]:
        """Most lines need no second look. Any other goes through `_read`, which says what is wrong with it."""
        link, lines = self._link, data.split(b"\n")
        form = link.feed.settings.form
        if self._known_under[0] is not link.site or self._known_under[1] is not link.feed:
            self._known_names, self._known_under = {}, (link.site, link.feed)
        try:
            messages = _usual_lines(form.fields)(data) if len(lines) > 1 else []
        except (ValueError, RecursionError):
            messages = []
        if len(messages) != len(lines) or (len(data) > LONGEST_LINE and max(map(len, lines)) > LONGEST_LINE):
            return self._read(lines)
        readings: list[Reading] = []
        point_named, good = self._known_names.get, form.good
        given, stamp, is_time_valid = None, None, True
        for message, line in zip(messages, lines, strict=True):
            if message.time != given:  # The samples of one scan often share a time.
                given = message.time
                stamp = to_micros(given) if type(given) is datetime and given.tzinfo else time_of(given)
                is_time_valid = given is None or (stamp is not None and 0 <= stamp < LATEST)
            point, value = point_named(message.point), message.value
            if point and is_time_valid and (message.quality is None or code_of(message.quality) in good):
                readings.append((point, float(value) if value is True or value is False else value, stamp))
            else:
                readings += self._read([line])
        return readings

    def finish(self) -> list[Reading]:
        """The stream has ended, perhaps with no newline."""
        last, self._partial, self._skipping = self._partial, b"", False
        return self._read([last])

    def _read(self, lines: list[bytes]) -> list[Reading]:
        readings: list[Reading] = []
        for line in lines:
            if len(line) > LONGEST_LINE:
                self._link.trouble("oversized", f"a line of over {LONGEST_LINE:,} bytes: {excerpt(line)}")
            elif line and not line.isspace():
                try:
                    self._add(parse(line.decode().removeprefix("\ufeff")), readings)
                except ValueError as error:
                    reason = "it is not UTF-8" if isinstance(error, UnicodeError) else error
                    self._link.trouble("malformed", f"{reason}: {excerpt(line)}")
        return readings

    def _add(self, message: Any, readings: list[Reading]) -> None:
        if not isinstance(message, dict) or not isinstance(name := message.get("point"), str):
            raise ValueError('it has no "point"')
        link, key = self._link, name.casefold()
        points, named = self._points.get(key, []), link.site.find(name)
        if key.startswith(_RESERVED):
            if not points:
                raise ValueError("only the station sets that point")
            named = None
        value, field_time = sample(message, link.feed.settings.form, link)
        if named and named.feed is None:  # Another point's address must not take its samples away.
            points = [*points, named.name]
        elif named and not points:
            if named.feed != link.feed.name:
                if self._may_set(named):
                    readings.append((named.name, value, field_time))
                return  # The name is not cached, so that each such line is counted.
            points = [named.name]
        readings += [(point, value, field_time) for point in points or [name]]
        # The cache has a bound, since one name has many spellings.
        if len(points) == 1 and len(self._known_names) < 2 * len(link.site.points):
            self._known_names[name] = points[0]

    def _may_set(self, point: PointConfig) -> bool:
        """Whether a line may set this point, which is another feed's."""
        rule = self._link.feed.settings.form.other_feeds
        if rule != "allow":
            outcome = 'refused; other_feeds = "allow" would take it' if rule == "refuse" else "taken"
            self._link.trouble("another feed's point", f"{point.name}, of {point.feed}, was {outcome}")
        return bool(rule != "refuse")
