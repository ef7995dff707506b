"""What a call says, within the limits of Apprise's own plug-ins. Nothing here is sent beyond loopback."""

import json
import re

import apprise
import pytest
from apprise.conversion import convert_between
from hypothesis import given
from hypothesis import strategies as st

from alarmdesk.callout import sending
from alarmdesk.callout.delivery import Result
from alarmdesk.callout.message import Message, Report, fit
from alarmdesk.callout.sending import fitted
from alarmdesk.problems import BadInput
from alarmdesk.site.loader import load_site
from callouts.rig import NOWHERE, SITE, callout, calls_end, web_server
from cli.in_process import alarmdesk
from kit import SEEMS_REMOTE, site_warnings, status_points, write
from live.plant import Plant

LINK = "https://alarms.example.com/" + "t" * 22
PUSHOVER = f"pover://{'u' * 30}@{'a' * 30}"
FLOOD = Message(
    "Northgate: 60 alarms",
    tuple(
        Report(f"Pümp <{n}> level 4.5 m, ALARM", ("Northgate", "priority 3", f"P{n} high"), "Look.")
        for n in range(50)
    ),
    10,
    LINK,
)


@pytest.mark.parametrize(
    "url",
    [
        PUSHOVER,
        f"{PUSHOVER}?format=html",
        f"twilio://AC{'a' * 32}:{'b' * 32}@15550000001/15550000002",
        "tgram://123456789:abcdefg_hijklmnop/12345",
        f"discord://{'1' * 24}/{'t' * 64}",
        "kodi://127.0.0.1",
        "json://127.0.0.1",
    ],
)
def test_a_flood_fits_each_service_with_the_first_named_and_the_rest_counted(url):
    service = apprise.Apprise.instantiate(url)
    title, body = fitted(service, FLOOD)
    converted = convert_between("text", service.resolve_format("text"), body)
    (cut,) = service._apply_overflow(converted, title, overflow="truncate")
    assert cut["body"] == converted
    named = re.findall(r"Pümp <(\d+)>", body)
    assert named == [str(n) for n in range(len(named))] != []
    assert f"and {60 - len(named)} more" in body
    assert body.endswith(LINK)


def test_a_title_that_shares_the_limit_is_counted_and_so_is_each_byte():
    service = apprise.Apprise.instantiate(f"discord://{'1' * 24}/{'t' * 64}")
    title, body = fitted(service, Message("T" * 200, (Report("é" * 20),) * 50))
    assert 1900 < len((title + body).encode()) <= 2000


words = st.text("ab ,é", min_size=1, max_size=300)


@given(
    st.lists(st.builds(Report, words, st.tuples(words, words), words), min_size=1, max_size=5),
    st.integers(30, 2000),
)
def test_any_message_fits_and_keeps_the_end_of_its_first_report(reports, limit):
    text = fit(Message("", tuple(reports), 0, LINK), lambda text: len(text) <= limit)
    assert len(text) <= limit
    assert reports[0].status[-15:] in text
    assert LINK in text or limit < 100


def test_guidance_gives_way_to_alarms():
    two = Message("", (Report("A", (), "a" * 50), Report("B", (), "b" * 5)))
    assert [fit(two, lambda text, most=most: len(text) <= most) for most in (3, 10, 60)] == [
        "A\nB",
        "A\nB\nbbbbb",
        f"A\n{'a' * 50}\nB\nbbbbb",
    ]


async def test_the_most_urgent_come_first(tmp_path):
    names = [f"P{n:02}" for n in range(60)]
    site = status_points(*names, priority=3, area="North") + status_points("GAS", priority=4, area="North")
    with web_server() as inbox:
        plant = Plant(tmp_path, site + callout(inbox.to))
        plant.do(*(f"set {name} ON" for name in [*names, "GAS"]), "set P00 OFF")
        await calls_end(plant, 60)
    lines = inbox[0].splitlines()
    assert (lines[0], lines[2], lines[-1]) == ("GAS ON, ALARM", "P01 ON, ALARM", "and 11 more")


@pytest.mark.parametrize("password", ["hunter2", "hunter2?", "12?hunter2"])
def test_a_password_in_the_site_file_is_refused_and_not_repeated(tmp_path, password):
    with pytest.raises(BadInput, match="url_env") as caught:
        load_site(write(tmp_path / "site.toml", SITE + callout(f'url = "json://user:{password}@127.0.0.1"')))
    assert "hunter2" not in str(caught.value)


def test_check_warns_of_urls_and_quotes_none(tmp_path):
    write(tmp_path / "url.txt", "nosuch://hunter2")
    urls = [
        "json://127.0.0.1/",
        "nosuch://hunter2",
        "gotify://127.0.0.1/hunter2",
        "form://127.0.0.1/?apikey=hunter2",
    ]
    to = [*(f'url = "{url}"' for url in urls), 'url_file = "url.txt"', 'url_file = "gone.txt"', NOWHERE]
    done = alarmdesk("check", write(tmp_path / "site.toml", SITE + callout(*to, areas=None)))
    assert (done.returncode, "hunter2" in done.stderr) == (0, False)
    assert re.findall(
        r"site.toml:\d+: warning: (D\d): (\w+ \w+ \w+|cannot)", done.stderr.replace("cannot read", "cannot.")
    ) == [
        ("D2", "Apprise does not"),
        ("D3", "its url holds"),
        ("D4", "its url holds"),
        ("D5", "Apprise does not"),
        ("D6", "cannot"),
    ]


@pytest.mark.parametrize(
    ("duties", "gaps"),
    [
        (['from = "06:00", to = "18:00"', 'from = "18:00", to = "06:00"'], None),
        (['days = ["mon", "tue", "wed", "thu", "fri"]'], "from Sat 00:00 to Mon 00:00"),
        (['days = "sun", from = "22:00", to = "06:00"'], "from Mon 06:00 to Sun 22:00"),
        (
            ['from = "06:00", to = "17:30"', 'from = "18:00", to = "06:00"'],
            "from Mon 17:30 to Mon 18:00, from Tue 17:30 to Tue 18:00, from Wed 17:30 to Wed 18:00 and 4 more",
        ),
    ],
)
def test_hours_with_nobody_on_duty_draw_a_warning(tmp_path, duties, gaps):
    found = site_warnings(tmp_path, SITE + callout(*(f"{NOWHERE}, {duty}" for duty in duties), areas=None))
    assert found == ([f"nobody is on duty {gaps}"] if gaps else [])


def test_urgent_alarms_that_no_list_covers_draw_a_warning(tmp_path):
    feed = '[[feed]]\nname = "plc"\ntype = "lines"\nlisten = 1\n'
    assert site_warnings(tmp_path, SITE) == []
    assert site_warnings(tmp_path, SITE + feed + callout(NOWHERE)) == [
        "no call-out list covers 1 point of priority 3 or 4: FAR"
    ]
    assert site_warnings(tmp_path, SITE + feed + callout(NOWHERE, priority=4, areas=None))[0].endswith(
        ": WELL, feed.plc"
    )


def test_half_a_shift_is_refused(tmp_path):
    with pytest.raises(BadInput, match="give both from and to"):
        site_warnings(tmp_path, SITE + callout(f'{NOWHERE}, from = "18:00"'))


@pytest.mark.parametrize(("status", "outcome"), [("0", Result.SENT), ("9", Result.REFUSED)])
def test_a_text_that_is_refused_for_lack_of_credit_is_not_sent(monkeypatch, status, outcome):
    """Vonage says so inside an HTTP 200."""
    url = "vonage://key:secret@15550100000/15550100001"
    with web_server() as inbox:
        inbox.answer = json.dumps({"message-count": "1", "messages": [{"status": status}]}).encode()
        monkeypatch.setattr(
            type(apprise.Apprise.instantiate(url)), "notify_url", inbox.url.replace("json", "http")
        )
        assert (sending._send(url, FLOOD), len(inbox)) == (outcome, 1)


@pytest.mark.parametrize(
    ("url", "exposes"),
    [
        ("mailto://user:hunter2@mail.example", True),
        ("mailto://mail.example:587?user=user&pass=hunter2", True),
        ("mailto://user:hunter2@localhost?smtp=mail.example&from=a@mail.example", True),
        ("kodi://user:hunter2@media.example", True),
        ("dapnet://user:hunter2@DF1ABC", True),
        ("gotify://push.example/hunter2", True),
        ("json://push.example/?+Authorization=hunter2", True),
        ("pushdeer://hunter2", True),
        ("gotifys://push.example/hunter2", False),
        ("gotify://127.0.0.1/hunter2", False),
        ("notica://hunter2", False),
        ("ntfy://push.example/topic", False),
        ("mailto://user:hunter2@mail.example?smtp=127.0.0.1", False),
        ("mailto://user:hunter2@mail.example?mode=insecure", False),
        ("mailto://user:hunter2@mail.example?mode=starttls", False),
        ("mailto://user:hunter2@gmail.com", False),
        ("mailtos://user:hunter2@mail.example", False),
        ("mailto://mail.example?from=a@mail.example", False),
        ("json://user:hunter2@[::1]", False),
        ("ntfy://user:hunter2@topic?mode=cloud", False),
        ("vonage://key:hunter2@15550100000/15550100001", False),
    ],
)
def test_which_urls_would_send_a_password_in_clear(url, exposes):
    assert sending.exposes_password(apprise.Apprise.instantiate(url), url) is exposes


@pytest.mark.parametrize("allowed", [False, True])
async def test_a_password_leaves_the_machine_in_clear_only_if_the_site_says_so(tmp_path, allowed):
    with web_server() as inbox:
        write(tmp_path / "url.txt", inbox.url.replace("127.0.0.1", f"user:hunter2@{SEEMS_REMOTE}"))
        plant = Plant(tmp_path, SITE + callout('url_file = "url.txt"' + ", tls = false" * allowed))
        warnings = alarmdesk("check", plant.path).stderr
        plant.do("set WELL 5")
        await calls_end(plant, 60)
    history = " ".join(event.text for event in plant.events("callout"))
    assert (len(inbox), "in clear" in history, "in clear" in warnings) == (allowed, not allowed, not allowed)
    assert "hunter2" not in history + warnings
