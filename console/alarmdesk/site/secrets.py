"""Passwords and the like. A site file says only where they are."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry

_revealed: set[str] = set()


class NoSecret(Exception):
    """A secret is not where the site file says."""


@dataclass(frozen=True)
class Secret:
    variable: str | None = None
    file: Path | None = None

    def reveal(self) -> str:
        """Read the secret. It is read afresh each time, so that a changed file needs no restart."""
        try:
            text = (
                self.file.read_text("utf-8-sig").strip("\r\n")
                if self.file
                else os.environ.get(self.variable or "")
            )
        except (OSError, UnicodeError) as error:
            raise NoSecret(
                f"cannot read {self.file}: {getattr(error, 'strerror', 'it is not text')}"
            ) from None
        if not text:
            raise NoSecret(
                f"{self.file} is empty" if self.file else f"the variable {self.variable} is not set"
            )
        _revealed.add(text)
        return text


def scrub(text: str) -> str:
    """Take every revealed secret out of a message from a library or a peer."""
    for secret in sorted(_revealed, key=len, reverse=True):
        text = text.replace(secret, "***")
    return text


def secret_keys(name: str) -> dict[str, v.Reader]:
    def refuse(_: object) -> None:
        raise ValueError(f"keep secrets out of the site file: give {name}_env or {name}_file")

    return {name: refuse, f"{name}_env": v.name, f"{name}_file": v.text}


def read_secret(entry: Entry, given: Mapping[str, Any], name: str) -> Secret | None:
    variable, file = given.get(f"{name}_env"), given.get(f"{name}_file")
    if variable and file:
        entry.report(f"give {name}_env or {name}_file, not both", f"{name}_file")
    return Secret(variable, file and entry.path_to(file)) if variable or file else None
