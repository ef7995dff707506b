"""Tells when a key that acts was probably not meant as it would be taken."""

SETTLING = 0.5  # seconds after a change of display in which an action key was meant for the last one


class KeyGuard:
    def __init__(self) -> None:
        # When the latest input came, the one that changed the display, and the latest that was not UTF-8.
        self.input_at = self._switched_at = self._garbled_at = -SETTLING

    def switched(self, at: float | None = None) -> None:
        """By the latest input, or else by itself `at` some time."""
        self._switched_at = self.input_at if at is None else at

    def garbled(self) -> None:
        self._garbled_at = self.input_at

    def why_not(self, key: str) -> str:
        if key.startswith("alt+") or self.input_at - self._garbled_at < SETTLING:
            return "that key came garbled, or with Alt"
        return "the display had just changed" if self.input_at - self._switched_at < SETTLING else ""
