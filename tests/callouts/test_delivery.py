"""Calls that Apprise reports as sent, though somebody did not get them. Nothing here is sent beyond loopback."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from aiosmtpd.controller import Controller

from alarmdesk.callout.delivery import Result, targets
from alarmdesk.callout.message import Message, Report
from alarmdesk.callout.sending import _send
from callouts.rig import SITE, callout, calls_end, texts, web_server
from cli.in_process import alarmdesk
from kit import free_port, write
from live.plant import Plant

MESSAGE = Message("Northgate: WELL", (Report("Wet well level 4.5 m, ALARM"),))
MAIL = "mailto://127.0.0.1?from=desk@example.com"
TWILIO = f"twilio://AC{'a' * 32}:{'b' * 32}@15550000001"
EMBY_USER = {"AccessToken": "t", "Id": "1", "User": {"Id": "1"}}
PAGES = {
    "login": ("text/html", '<form><input name="p" type="password"></form>'),
    "portal": ("text/html", "<script>signIn()</script>"),
    "api": ("application/json", "{}"),
    "Users/AuthenticateByName": ("application/json", json.dumps(EMBY_USER)),
    "Sessions": ("application/json", "[]"),
}


@contextmanager
def gateway():
    """Yield the address of a server of `PAGES`, at which /302/login redirects to /login."""

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            path = self.path.partition("?")[0].strip("/")
            status, _, rest = path.partition("/")
            kind, text = PAGES.get(path, ("text/html", ""))
            self.send_response(int(status) if status.isdigit() else 200)
            self.send_header("Location", f"/{rest}")
            self.send_header("Content-Type", kind)
            self.end_headers()
            self.wfile.write(text.encode())

        do_GET = do_POST = answer

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@pytest.mark.parametrize(
    ("url", "result"),
    [
        ("json://{}/302/login", Result.LOGIN_PAGE),
        ("json://{}/login", Result.LOGIN_PAGE),
        ("json://{}/302/login?redirect=yes", Result.LOGIN_PAGE),
        ("json://{}/307/portal", Result.REDIRECTED),
        ("form://{}/302/portal?method=get", Result.REDIRECTED),
        ("json://{}/301/api", Result.REDIRECTED),  # The POST becomes a GET, with no message in it.
        ("json://{}/308/api?redirect=no", Result.REDIRECTED),
        ("json://{}/308/api", Result.SENT),
        ("json://{}/302/api?redirect=yes", Result.SENT),
        ("json://{}/portal", Result.SENT),
        ("json://{}/500?optional=yes", Result.REFUSED),
        ("json://{}/307/404", Result.REFUSED),
        ("json://{}/api?optional=yes", Result.SENT),
        ("emby://user:pass@{}", Result.NOBODY_THERE),
    ],
)
def test_what_counts_as_sent(url, result):
    with gateway() as address:
        assert _send(url.format(address), MESSAGE) == result


@pytest.mark.parametrize(
    ("url", "is_mistyped"),
    [
        (f"{MAIL}&to=ann@example.com,bob.example.com", True),
        (f"{MAIL}&to=ann@example.com&cc=bob", True),
        (f"{MAIL}&to=ann@example.com&to=bob@example.com", True),
        (f"{MAIL}&too=ann@example.com", True),
        (f"{MAIL}&to=", True),
        (f"{TWILIO}/15550000002/1555O000003", True),
        (f"{TWILIO}?t=15550000002", True),
        ("tgram://123456789:abcdefg_hijklmnop/12345/!!", True),
        ("ntfy://127.0.0.1/duty/night!?mode=private", True),
        (f"pover://{'u' * 30}@{'a' * 30}/phone/night!", True),
        ("ncloud://user:pass@127.0.0.1/ann/%23", True),
        (MAIL, False),
        (f"{MAIL}&to=ann@example.com,bob@example.com&cc=cy@example.com&bcc=di@example.com", False),
        (f"{MAIL}&to=ann@example.com&reply=nobody", False),
        (f"{TWILIO}?to=15550000002&source=15550000001", False),
        ("json://127.0.0.1/?ts=15550000002", False),
        ("bark://127.0.0.1/key?sound=nosuch", False),
    ],
)
def test_which_urls_have_a_mistyped_recipient(url, is_mistyped):
    (target,) = targets(url)
    assert (target.service is not None, target.has_bad_recipient) == (True, is_mistyped)


def test_a_url_that_is_not_understood_does_not_stop_another_beside_it():
    with web_server() as inbox:
        assert (_send(f"nosuch://x\n{inbox.url}", MESSAGE), len(inbox)) == (Result.UNKNOWN_URL, 1)


def test_a_mistyped_recipient_is_named_as_the_cause_when_it_is_the_only_one():
    assert _send(f"{MAIL}&to=bob", MESSAGE) == Result.BAD_RECIPIENT_AND_REFUSED


async def test_the_round_goes_on_and_the_history_says_why_with_no_secret(tmp_path):
    recipients = []

    class Mailbox:
        async def handle_DATA(self, server, session, envelope):
            recipients.extend(envelope.rcpt_tos)
            return "250 OK"

    smtp = Controller(Mailbox(), hostname="127.0.0.1", port=free_port())
    smtp.start()
    mail = f"mailto://127.0.0.1:{smtp.port}?from=desk@example.com&to=hunter2.example.com,ann@example.com"
    write(tmp_path / "mail.url", mail)
    with gateway() as address:
        to = ('url_file = "mail.url"', f'url = "json://{address}/302/login"')
        plant = Plant(tmp_path, SITE + callout(*to, areas=None))
        plant.do("set WELL 5")
        await calls_end(plant, 60)
    smtp.stop()
    assert recipients == ["ann@example.com"]
    assert [text for text in texts(plant) if "failed" in text] == [
        "Call to D1 failed: a recipient in its URL is mistyped; any others were sent the message",
        "Call to D2 failed: it answered with a login page",
    ]
    assert plant.events("alarm")[-1].point == "station.callout.Duty"
    warnings = alarmdesk("check", plant.path).stderr
    assert ("D1: a recipient in its URL is mistyped" in warnings, "hunter2" in warnings) == (True, False)
