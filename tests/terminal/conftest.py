from contextlib import closing

import pytest

from alarmdesk.journal import files
from callouts.rig import web_server
from kit import status_points
from live.plant import line, lines_site, patiently, sender

NAMES = [f"P{n}" for n in range(40)]


class Site:
    """A site of critical alarms on a TCP feed, with a call-out to a real web server if asked."""

    def __init__(self, folder, url, calls):
        self.folder, self.calls, self._url = folder, calls, url

    def write(self, more="", callouts=False):
        to = f'[[callout]]\nname = "Duty"\npriority = 4\nto = [{{ name = "Pager", url = "{self._url}" }}]\n'
        text = status_points(*NAMES, priority=4) + (to if callouts else "") + more
        self.path, self._port = lines_site(self.folder, text)
        self.state = self.path.with_suffix(".state")
        return self.path

    def events(self, kind):
        with closing(files.open_to_read(self.state)) as journal:
            return [event for event in journal.events() if event.kind == kind]

    def logs(self, kind, text):
        patiently(lambda: any(text in (event.text or "") for event in self.events(kind)))

    def feed(self, data):
        with sender(self._port) as connection:
            connection.sendall(data)

    def trips(self, name):
        self.feed(line(name, 1))
        patiently(lambda: name in [event.point for event in self.events("alarm")])

    def calls_out(self, name):
        self.trips(name)
        patiently(lambda: any(f"{name} ON" in call for call in self.calls))


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "user"))
    with web_server() as inbox:
        yield Site(tmp_path, inbox.url, inbox)
