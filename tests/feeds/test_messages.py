import json
import random

import pytest

from alarmdesk.feeds.messages import LineReader
from alarmdesk.site.loader import load_site
from feeds.rig import Rig
from kit import analog_point, write

FEEDS = '[[feed]]\nname = "a"\ntype = "lines"\nlisten = 1\n[[feed]]\nname = "b"\ntype = "lines"\nlisten = 2\n'
SITE = FEEDS + analog_point("FREE") + analog_point("OWN", feed="a") + analog_point("THEIRS", feed="b")
SITE += analog_point("ONE", feed="a", address="both") + analog_point("TWO", feed="a", address="both")
ROUTES = {"own": ["OWN"], "both": ["ONE", "TWO"]}
USUAL = {
    "point": ["FREE", "own", "OWN", "THEIRS", "both", "nobody", "feed.a"],
    "value": [1.5, 2, True, False, None, "7", 10**20],
    "time": [
        None,
        "2026-03-02T06:00:00Z",
        "2026-03-02T07:00:00.25+01:00",
        "2026-03-02T06:00:00",
        "1969-01-01T00:00:00Z",
        5,
        1.7e12,
        -1,
    ],
    "quality": [None, None, None, "GOOD", 192, 0, False, []],
}
ODD = [b"", b" \r", b"junk", b'{"point": "own"}', b'{"point": "own", "value": NaN}', b'{"point": "own", "value": 1, "time": "noon"}',
       b'{"point": "own", "value": 1} {"point": "own", "value": 2}', b'{"point": "own", "value": 1, "x": "%s"}' % (b"x" * 70_000),
       b'{"point": "own", "value": 1, "x": %s}' % (b"[" * 5000 + b"]" * 5000)]  # fmt: skip


@pytest.fixture
def rig(tmp_path):
    return Rig(load_site(write(tmp_path / "site.toml", SITE)))


def test_many_lines_at_once_are_read_as_each_is_alone(rig):
    dice = random.Random(1)
    together, alone = LineReader(rig.link, ROUTES), LineReader(rig.link, ROUTES)
    for number in range(300):
        lines = [
            json.dumps({key: dice.choice(each) for key, each in USUAL.items()}).encode() for _ in range(8)
        ]
        if number % 3 == 0:
            lines.insert(dice.randrange(9), ODD[number // 3 % len(ODD)])
        ours, counts, rig.link.counts = together.read(b"\n".join(lines) + b"\n"), rig.link.counts, {}
        theirs = [reading for line in lines for reading in alone.read(line + b"\n")]
        assert (repr(ours), counts) == (repr(theirs), rig.link.counts), lines
        rig.link.counts = {}


def test_a_reload_is_heeded_at_once(rig):
    reader, lines = LineReader(rig.link, {}), b'{"point": "FREE", "value": 1}\n' * 3
    assert len(reader.read(lines)) == 3
    rig.reload(SITE.replace('name = "FREE"', 'name = "FREE"\nfeed = "b"'))
    assert reader.read(lines) == []
