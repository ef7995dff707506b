"""A site with call-outs, and real servers for them to reach."""

import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest.mock import patch

from alarmdesk.callout.message import fit
from kit import analog_point, group, status_points, until

SITE = (
    analog_point("WELL", description="Wet well level", units="m", high=4, priority=3, area="North/Well")
    + status_points("MASTER", "MINOR", priority=1, area="North")
    + status_points("FAR", priority=4, area="South")
    + group("MASTER", "WELL")
)
NOWHERE = 'url_env = "NOT_SET_ANYWHERE"'  # a call to it fails at once


class Inbox(list):
    """The messages that a server has been sent."""

    url, status, dribbles, answer = "", 200, False, b""

    @property
    def to(self):
        return f'url = "{self.url}"'


@contextmanager
def web_server(status=200, dribbles=False):
    """One that dribbles answers a byte at a time, for ever, so that no socket's timeout ends the call."""
    inbox, closing = Inbox(), threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            inbox.append(json.loads(body)["message"] if body.startswith(b"{") else body.decode())
            with suppress(OSError):
                while inbox.dribbles and not closing.wait(0.05):
                    self.wfile.write(b"H")
                self.send_response(inbox.status)
                self.end_headers()
                self.wfile.write(inbox.answer)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        inbox.url, inbox.status, inbox.dribbles = f"json://127.0.0.1:{server.server_port}/", status, dribbles
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield inbox
        finally:
            closing.set()
            server.shutdown()


@contextmanager
def instant_calls():
    """Calls reach an inbox with no process started, for the tests that are not about sending.

    A call to any other URL fails.
    """
    inbox = Inbox()
    inbox.url = "json://127.0.0.1/"

    class Sent:
        failure = ""

        def __init__(self, to, message, now):
            if to.url != inbox.url:
                self.failure = "it could not be reached"
            else:
                inbox.append(fit(message, lambda text: True))

        def poll(self, now):
            return self.failure

    with patch("alarmdesk.callout.caller.Sending", Sent):
        yield inbox


def callout(*destinations, **keys):
    """Its destinations are named by its initial: D1, D2 and so on."""
    keys = {"name": "Duty", "priority": 3, "areas": ["north"], "first_delay": 60, "pause": 300, **keys}
    to = ", ".join(f'{{ name = "{keys["name"][0]}{n}", {each} }}' for n, each in enumerate(destinations, 1))
    written = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items() if value is not None)
    return f"[[callout]]\n{written}to = [{to}]\n"


def called(plant):
    return [(e.point, e.text.split()[1]) for e in plant.events("callout") if e.text.startswith("Calling")]


async def calls_end(plant, seconds=0):
    """Let time pass, and then wait until no call is under way."""
    plant.wait(seconds)
    await until(lambda: (plant.wait(0), not plant.station._caller._under_way)[1])


def texts(plant):
    return [event.text for event in plant.events("callout")]
