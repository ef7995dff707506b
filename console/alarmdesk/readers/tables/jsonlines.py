"""JSON lines as a table: the keys are its header."""

import json
from collections.abc import Generator, Iterator
from functools import cached_property
from itertools import chain, islice

from alarmdesk.readers.tables.encoding import batches, open_text
from alarmdesk.readers.tables.table import Block, Table

_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


class JsonLines(Table):
    typed = True
    named = True

    def _objects(self) -> Iterator[tuple[int, dict[str, object]]]:
        with open_text(self.path) as file:
            for number, line in enumerate(chain.from_iterable(batches(file, 2**16)), 1):
                text = line.strip().lstrip("\ufeff").removesuffix(",")
                if text in ("", "[", "]") or text.startswith(("#", "//", "```")):
                    continue
                try:
                    found = _DECODER.decode(text)
                except json.JSONDecodeError as error:
                    cause = f"{error.msg.removesuffix(' at')} at column {error.colno}"
                    raise self.error(number, f"each line must be one JSON object: {cause}") from None
                except RecursionError:
                    raise self.error(number, "this JSON is nested too deeply") from None
                if not isinstance(found, dict):
                    raise self.error(number, "each line must be one JSON object, in { }")
                yield number, found

    @cached_property
    def _keys(self) -> dict[str, str]:
        """Each key with its heading. A key may first appear on any line, and in another letter case."""
        keys = dict.fromkeys(key for _, found in self._objects() for key in found)
        headings: dict[str, str] = {}
        return {key: headings.setdefault(key.strip().casefold(), key) for key in keys}

    def blocks(self) -> Generator[Block, None, None]:
        header = list(dict.fromkeys(self._keys.values()))
        places = {heading: place for place, heading in enumerate(header)}
        yield [0], [header]
        objects = self._objects()
        while batch := list(islice(objects, 1 + 8192 // (len(header) + 1))):
            rows = []
            for number, found in batch:
                row = [""] * len(header)
                for key, value in found.items():
                    if key not in self._keys:
                        raise self.error(number, "the file changed while it was being read")
                    row[places[self._keys[key]]] = value if isinstance(value, str) else json.dumps(value)
                rows.append(row)
            yield [number for number, _ in batch], rows
