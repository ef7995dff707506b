"""What a voice call says. Nothing here is sent beyond loopback."""

from urllib.parse import parse_qs

import apprise
import pytest

from alarmdesk.callout.delivery import Result
from alarmdesk.callout.message import Message, Report
from alarmdesk.callout.sending import _send, fitted
from callouts.rig import web_server

LINK = "https://alarms.example.com/" + "t" * 22
WELL = Report(
    "Wet well level 4.5 m, ALARM",
    ("Northgate", "priority 3", "WELL_2.LVL high", "since 02:14:07 CST", "Northgate/Well"),
    "Is the flow <5 l/s?\nSee https://wiki.example.com/a?b=c.",
)
TWILIO = f"twilio://AC{'a' * 32}:{'b' * 32}@15550000001/15550000002"
HOME = f"hassio://127.0.0.1/{'a' * 8}.{'b' * 64}"
WEBHOOK = f"{'1' * 24}/{'t' * 64}"


def test_what_twilio_is_told_to_say(monkeypatch):
    with web_server() as inbox:
        service = type(apprise.Apprise.instantiate(TWILIO))
        monkeypatch.setattr(service, "notify_call_url", inbox.url.replace("json", "http"))
        message = Message("Northgate: WELL_2.LVL", (WELL,), link=LINK)
        assert _send(f"{TWILIO}?method=call", message) == Result.SENT
    assert parse_qs(inbox[0])["Twiml"] == [
        "<Response><Say>Northgate: WELL 2 LVL.</Say><Say>Wet well level 4.5 m, ALARM. "
        "Northgate, priority 3, WELL 2 LVL high, since 02:14 CST, Northgate, Well. "
        "Is the flow less than 5 l/s? See a web page.</Say></Response>"
    ]


@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        (TWILIO, f"{TWILIO}?method=call"),
        ("callmebot://@username", "callmebot://@username?mode=call"),
        ("json://127.0.0.1", f"clawdcall://{'k' * 32}/15550000002"),
        (
            f"pingram://pingram_sk_{'k' * 32}/15550000002",
            f"pingram://pingram_sk_{'k' * 32}/15550000002?channels=call",
        ),
        (f"pushplus://{'a' * 32}", f"pushplus://{'a' * 32}?channel=voice"),
        ("sfr://1:pass@2/33600000000", "sfr://1:pass@2/33600000000?media=VOCAL"),
        (f"discord://{WEBHOOK}", f"discord://{WEBHOOK}?tts=yes"),
        (f"guilded://{WEBHOOK}", f"guilded://{WEBHOOK}?tts=yes"),
        (f"fluxer://{WEBHOOK}", f"fluxer://{WEBHOOK}?tts=yes"),
        (HOME, f"{HOME}/tts.google_say:media_player.hall"),
        (f"{HOME}/notify.mobile_app_ann", f"{HOME}/notify.alexa_media_hall"),
    ],
)
def test_a_service_that_speaks_gets_no_link_and_a_short_flood(written, spoken):
    flood = Message("Northgate: 60 alarms", (WELL,) * 50, 10, LINK)
    assert fitted(apprise.Apprise.instantiate(written), flood)[1].endswith(LINK)
    service = apprise.Apprise.instantiate(spoken)
    _, said = fitted(service, flood)
    named = said.count("Wet well level")
    assert 1 <= named <= 3
    assert said.endswith(f" and {60 - named} more.")
    assert ("http" in said, len(said) <= service.body_maxlen) == (False, True)
