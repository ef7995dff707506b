"""What a part of the station has yet to get into the journal."""

from typing import Generic, TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")


class Unsaved(Generic[Key, Value]):
    """The latest change to each row. Rows go on changing during a commit, and the commit may fail."""

    def __init__(self) -> None:
        self._new: dict[Key, Value] = {}
        self._handed_over: dict[Key, Value] = {}

    def __setitem__(self, key: Key, value: Value) -> None:
        self._new[key] = value

    def __bool__(self) -> bool:
        """Whether there is a change that no commit has been given."""
        return bool(self._new)

    def hand_over(self) -> dict[Key, Value]:
        """Return what the next commit must save: the new changes, and those of any commit that failed."""
        self._handed_over.update(self._new)
        self._new = {}
        return self._handed_over

    def committed(self) -> None:
        self._handed_over = {}
