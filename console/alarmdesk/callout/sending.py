"""One call through Apprise, in a process of its own, since only a process can be ended at a deadline.

The URL goes in by a pipe, and only an exit status comes back, so no secret is shown or logged.
"""

import os
import re
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import msgspec

from alarmdesk.callout import speech
from alarmdesk.callout.delivery import Result, Target, deliver, targets
from alarmdesk.callout.message import Message, fit
from alarmdesk.site.secrets import NoSecret, Secret
from alarmdesk.site.tls import is_loopback
from alarmdesk.text import SECOND

if TYPE_CHECKING:  # Each call's process would otherwise load all that reads a site.
    from alarmdesk.site.callouts import Destination

DEADLINE = 30  # seconds
WHY: dict[int, str] = {
    Result.SENT: "",
    Result.UNKNOWN_URL: "Apprise does not understand its URL",
    Result.REFUSED: "it could not be reached, or refused the message",
    Result.CLEAR_PASSWORD: (
        "its password or token would cross the network in clear, so it is not called: "
        "use a URL with TLS, such as mailtos://, or give the destination tls = false"
    ),
    Result.REDIRECTED: "it answered with a redirect, as if to a login page, so the message may not have arrived",
    Result.LOGIN_PAGE: "it answered with a login page",
    Result.NOBODY_THERE: "nobody was signed in to be shown the message",
    Result.BAD_RECIPIENT: "a recipient in its URL is mistyped; any others were sent the message",
    Result.BAD_RECIPIENT_AND_REFUSED: "a recipient in its URL is mistyped, and sending to any others failed",
}
_NEVER_ENCRYPTED = ("dapnet", "smpps")  # Apprise has no TLS for these, whatever their names suggest.
_SECRET_OPTION = re.compile(r"[?&][^=&]*(auth|token|secret|key|pass|sig)[^=&]*=", re.IGNORECASE)
_TITLE_MARGIN = 16  # Apprise keeps this much free where a title shares the body's limit.


class Sending:
    """A call that is being sent. `failure` is None until it is over, and then empty if it got through."""

    def __init__(self, to: "Destination", message: Message, now: int) -> None:
        self.failure: str | None = None
        self._deadline = now + DEADLINE * SECOND
        try:
            url = to.url.reveal() if isinstance(to.url, Secret) else to.url
            order = msgspec.json.encode((url, message, to.allows_clear_password))
            # It gets a session of its own, so that the terminal's signals do not reach it.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        except NoSecret as error:
            self.failure = str(error)
        except OSError as error:
            self.failure = f"no process could be started for it: {error.strerror}"
        else:
            threading.Thread(target=self._process.communicate, args=(order,), daemon=True).start()

    def poll(self, now: int) -> str | None:
        if self.failure is not None:
            return self.failure
        status = self._process.poll()
        if status is not None:
            self.failure = WHY.get(status, f"the process that sends it ended with status {status}")
        elif now >= self._deadline:
            self._process.kill()
            self.failure = f"it was not over after {DEADLINE} s"
        return self.failure

    def end_within(self, seconds: float) -> bool:
        """Wait for the call, kill it if it takes too long, and return whether it ended by itself."""
        if self.failure is None:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(seconds)
            if self._process.poll() is None:
                self._process.kill()
                return False
        return True


def fitted(service: Any, message: Message) -> tuple[str, str]:
    """Return a title and a body that an Apprise service takes whole. Some services count bytes, so this does."""
    from apprise.conversion import convert_between

    is_spoken = speech.speaks(service)
    if is_spoken:
        message = speech.for_listener(message)
    title, room = message.title[: max(0, service.title_maxlen)], service.body_maxlen
    if title and service.overflow_amalgamate_title:
        title = title[: room // 8]
        room -= len(title.encode()) + service.overflow_buffer + _TITLE_MARGIN

    def as_sent(text: str) -> str:
        if is_spoken:
            return speech.aloud(text)
        return text.replace("\n", " | ") if 0 < service.body_max_line_count <= text.count("\n") else text

    def fits(text: str) -> bool:
        converted = convert_between("text", service.resolve_format("text"), as_sent(text))  # type: ignore[no-untyped-call]
        return bool(room <= 0 or len(converted.encode()) <= room)

    return title, as_sent(fit(message, fits))


def holds_token(service: Any, url: str) -> bool:
    return bool(_SECRET_OPTION.search(url) or service.url(privacy=True) != service.url())


def exposes_password(service: Any, url: str) -> bool:
    """Return whether an Apprise service would send a password or token off this machine in clear, unasked."""
    if re.search(r"[?&]mode=insecure(&|$)", url, re.IGNORECASE):
        return False
    # The URL that it gives back shows what it will really do: mailto:// at a well-known provider becomes mailtos://.
    scheme = service.url().partition(":")[0]
    is_clear = scheme in _NEVER_ENCRYPTED or (service.secure_protocol and scheme in _plain_schemes(service))
    host = getattr(service, "smtp_host", None) or getattr(service, "xmpp_host", None) or service.host
    # With no host, a service goes to its maker's own, which has TLS for all but PushDeer.
    exposes_token = holds_token(service, url) and (host or scheme == "pushdeer")
    return bool(
        (service.password or exposes_token) and is_clear and not is_loopback((host or "").strip("[]"))
    )


def _plain_schemes(service: Any) -> Sequence[str]:
    schemes = type(service).protocol or []  # Some instances use that name for something else.
    return [schemes] if isinstance(schemes, str) else schemes


def _send(url: str, message: Message, allows_clear_password: bool = False) -> Result:
    """Send to each of a destination's URLs, and return the first failure."""
    results = [_send_to(target, message, allows_clear_password) for target in targets(url)]
    return next((each for each in results if each != Result.SENT), Result.SENT)


def _send_to(target: Target, message: Message, allows_clear_password: bool) -> Result:
    if target.service is None:
        return Result.UNKNOWN_URL
    if not allows_clear_password and exposes_password(target.service, target.url):
        return Result.CLEAR_PASSWORD
    return deliver(target, *fitted(target.service, message))


if __name__ == "__main__":
    # A station that was killed cannot end this process.
    orphaned = threading.Timer(2 * DEADLINE, os._exit, [Result.REFUSED])
    orphaned.daemon = True
    orphaned.start()
    os._exit(_send(*msgspec.json.decode(sys.stdin.buffer.read(), type=tuple[str, Message, bool])))
