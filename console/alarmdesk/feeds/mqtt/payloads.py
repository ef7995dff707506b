"""Turns MQTT payloads into readings."""

from collections.abc import Iterator, Mapping
from typing import Any

from alarmdesk.engine.inputs import Reading
from alarmdesk.feeds.json_samples import excerpt, parse, sample
from alarmdesk.feeds.link import Link
from alarmdesk.feeds.messages import LineReader
from alarmdesk.site.feeds.json_keys import JsonForm, code_of
from alarmdesk.site.feeds.mqtt import Address, Mqtt, Select, Will

Path = tuple[str | Select, ...]
Fields = dict[str, Any]
_USUAL = JsonForm()


class PayloadReader:
    def __init__(self, link: Link[Mqtt, Address | None]) -> None:
        self._link, self._form = link, link.feed.settings.form
        self._lines = LineReader(link, {})
        self._found: set[str] = set()  # points whose path a payload has held
        self.topics: dict[str, list[tuple[str, Path]]] = {}  # each one's points, with their paths

    def follow(self, gone: Mapping[str, Address | None], come: Mapping[str, Address | None]) -> None:
        """A topic that is left with no point stays, so that what is still on its way is not called malformed."""
        for point, address in gone.items():
            if address:
                self.topics[address.topic].remove((point, address.path))
                self._found.discard(point)
        for point, address in come.items():
            if address:
                self.topics.setdefault(address.topic, []).append((point, address.path))

    def read(self, topic: str, data: bytes) -> list[Reading]:
        """Entries that are selected from a list keep the list's order."""
        if topic not in self.topics:
            return self._named(data)
        if not self.topics[topic]:
            return []
        try:
            payload = _Payload(data, self._form)
        except ValueError as error:
            reason = "it is not UTF-8" if isinstance(error, UnicodeError) else error
            self._link.trouble("malformed", f"{topic}: {reason}: {excerpt(data)}")
            return []
        if payload.is_empty:  # That is how a publisher withdraws its retained value.
            return [(point, None, None) for point, _ in self.topics[topic]]
        placed: list[tuple[int, Reading]] = []
        for point, path in self.topics[topic]:
            for place, fields in payload.at(path):
                self._found.add(point)
                try:
                    placed.append((place, (point, *sample(fields, self._form, self._link))))
                except ValueError as error:
                    self._link.trouble("malformed", f"{topic}: {error}: {excerpt(data)}")
            # Many devices send only the fields that changed; one that never comes is a wrong address.
            if point not in self._found:
                self._link.trouble("missing field", f"{topic} has no {_spelled(path)}, for {point}")
        placed.sort(key=lambda each: each[0])
        return [reading for _, reading in placed]

    def _named(self, payload: bytes) -> list[Reading]:
        if payload.lstrip().startswith((b"{\n", b"{\r")):  # one message, indented over several lines
            payload = payload.replace(b"\n", b" ")
        return self._lines.read(payload) + self._lines.finish()


def says_online(will: Will, data: bytes) -> bool:
    try:
        payload = _Payload(data, _USUAL)
    except ValueError:
        return False
    return any(code_of(fields.get("value")) in will.online for _, fields in payload.at(will.address.path))


def _spelled(path: Path) -> str:
    steps = (f"[{step.field}={step.name}]" if isinstance(step, Select) else f".{step}" for step in path)
    return "".join(steps).removeprefix(".")


class _Payload:
    def __init__(self, data: bytes, form: JsonForm) -> None:
        """Raises ValueError."""
        text = data.decode("utf-8-sig").strip()
        self.is_empty, self._form = not text, form
        self._content = parse(text) if text.startswith(("{", "[", '"')) or text == "null" else text
        self._indexes: dict[tuple[int, str], dict[str, list[tuple[int, Any]]]] = {}  # by list and field

    def at(self, path: Path) -> Iterator[tuple[int, Fields]]:
        """Each value at a path, with the quality and time that stand nearest to it, and its place in a list."""
        return self._walk(self._content, path, {}, -1)

    def _walk(self, content: Any, path: Path, about: Fields, place: int) -> Iterator[tuple[int, Fields]]:
        form = self._form
        if isinstance(content, dict):
            value, quality, time = self._field_names(content, selected=place >= 0)
            if path == (value,) and value not in content and quality in content:
                path = ()  # A bad sample needs no value.
            nearer = {form.quality_field: quality, form.time_field: time}
            if not path:
                nearer[form.value_field] = value
            about = about | {ours: content[theirs] for ours, theirs in nearer.items() if theirs in content}
        if not path:
            yield place, about if isinstance(content, dict) else about | {form.value_field: content}
        elif isinstance(step := path[0], Select):
            for position, entry in self._select(content, step):
                yield from self._walk(entry, path[1:], about, position)
        elif isinstance(content, dict) and step in content:
            yield from self._walk(content[step], path[1:], about, place)
        elif isinstance(content, list) and step.isdecimal() and len(step) < 10 and int(step) < len(content):
            yield from self._walk(content[int(step)], path[1:], about, place)

    def _field_names(self, content: Fields, selected: bool) -> tuple[str, str, str]:
        """A gateway's short names need no setting. But a `q` that is a number may be a flow or a reactive power."""
        has_quality = isinstance(content.get("q"), bool) or (selected and "q" in content)
        is_gateways = has_quality and ("v" in content or "id" in content) and "value" not in content
        return ("v", "q", "t") if is_gateways and self._form.fields == _USUAL.fields else self._form.fields

    def _select(self, content: Any, wanted: Select) -> list[tuple[int, Any]]:
        key = (id(content), wanted.field)
        if key not in self._indexes:  # Without an index, each point would search the whole list.
            index = self._indexes[key] = {}
            for position, entry in enumerate(content if isinstance(content, list) else [content]):
                if isinstance(entry, dict) and isinstance(name := entry.get(wanted.field), str | int):
                    index.setdefault(str(name), []).append((position, entry))
        return self._indexes[key].get(wanted.name, [])
