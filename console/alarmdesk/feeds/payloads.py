"""MQTT payloads as readings."""

from collections.abc import Mapping
from typing import Any

from alarmdesk.engine.inputs import Reading
from alarmdesk.feeds.link import AnyLink
from alarmdesk.feeds.messages import LineReader, excerpt, parse, sample
from alarmdesk.site.feeds.mqtt import Address


class PayloadReader:
    def __init__(self, link: AnyLink) -> None:
        self._link = link
        self._lines = LineReader(link, {})
        self._found: set[str] = set()  # points whose path a payload has held
        self.topics: dict[str, list[tuple[str, tuple[str, ...]]]] = {}  # each one's points, with their paths

    def follow(self, gone: Mapping[str, Address | None], come: Mapping[str, Address | None]) -> None:
        """A topic that is left with no point stays, so that what is still on its way is not called malformed."""
        for point, address in gone.items():
            if address:
                self.topics[address.topic].remove((point, address.path))
                self._found.discard(point)
        for point, address in come.items():
            if address:
                self.topics.setdefault(address.topic, []).append((point, address.path))

    def read(self, topic: str, payload: bytes) -> list[Reading]:
        if topic not in self.topics:
            return self._named(payload)
        readings: list[Reading] = []
        if not self.topics[topic]:
            return readings
        try:
            text = payload.decode("utf-8-sig").strip()
            if not text:  # how a publisher withdraws its retained value
                return [(point, None, None) for point, _ in self.topics[topic]]
            content = parse(text) if text.startswith(("{", "[", '"')) or text == "null" else text
        except ValueError as error:
            reason = "it is not UTF-8" if isinstance(error, UnicodeError) else error
            self._link.trouble("malformed", f"{topic}: {reason}: {excerpt(payload)}")
            return readings
        for point, path in self.topics[topic]:
            try:
                readings.append((point, *sample(*_pick(content, path), self._link)))
                self._found.add(point)
            except LookupError:
                # Many devices send only the fields that changed; one that never comes is a wrong address.
                if point not in self._found:
                    self._link.trouble("missing field", f"{topic} has no {'.'.join(path)}, for {point}")
            except ValueError as error:
                self._link.trouble("malformed", f"{topic}: {error}: {excerpt(payload)}")
        return readings

    def _named(self, payload: bytes) -> list[Reading]:
        if payload.lstrip().startswith((b"{\n", b"{\r")):  # one message, indented over several lines
            payload = payload.replace(b"\n", b" ")
        return self._lines.read(payload) + self._lines.finish()


def _pick(content: Any, path: tuple[str, ...]) -> tuple[Any, dict[str, Any]]:
    """The value at a path, and the time and quality that stand nearest to it."""
    about: dict[str, Any] = {}
    for step in path:
        if isinstance(content, dict):
            about |= _about(content)
            content = content[step]
        elif isinstance(content, list) and step.isdecimal():
            content = content[int(step)]
        else:
            raise LookupError(step)
    if isinstance(content, dict):
        about |= _about(content)
        if "value" not in content and str(about.get("quality")).lower() != "bad":
            raise ValueError('it has no "value"')
        content = content.get("value")
    return content, about


def _about(content: dict[str, Any]) -> dict[str, Any]:
    return {key: content[key] for key in ("time", "quality") if key in content}
