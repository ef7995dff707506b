"""What every station does with a console's request, before its own way of carrying it out."""

import getpass

from alarmdesk.commands.command import Command
from alarmdesk.commands.parsing import parse
from alarmdesk.commands.words import Mistake
from alarmdesk.desk.views import Answer, Request
from alarmdesk.engine.events import Refused
from alarmdesk.engine.inputs import Store
from alarmdesk.journal.store import REMEMBERED_ANSWERS
from alarmdesk.station.desk import StationDesk
from alarmdesk.station.views.slaved import as_groups
from alarmdesk.text import clean


def login_name() -> str:
    try:
        return clean(getpass.getuser())
    except (KeyError, OSError):  # A container's user may have no name.
        return "operator"


def read_request(desk: StationDesk, request: Request) -> Command:
    """Parse a request. Raises Refused, also if what its sender was looking at no longer holds."""
    try:
        if request.groups is None:
            command = parse(request.text, desk.engine.site, request.chosen)
        else:
            command = Command("store", "store", Store(as_groups(request.groups)))
    except Mistake as mistake:
        raise Refused(str(mistake)) from None
    check_groups_version(desk, request)
    if command.verb == "ack" and request.seen and request.seen.seq and request.seen.epoch != desk.pulse.epoch:
        what = "the station restarted" if desk.engine.site.live else "the clock was moved"
        raise Refused(f"Not acknowledged: the display was drawn before {what}")
    return command


def check_groups_version(desk: StationDesk, request: Request) -> None:
    """Raises Refused if the groups have changed since the request's sender was shown them."""
    if request.version is not None and request.version != desk.group_views.version:
        raise Refused("Not done: someone has changed the groups meanwhile. Look again, then repeat it")


class Answers(dict[str, Answer]):
    """The latest answers, by their requests' ids, so that a request which is sent again acts once."""

    def remember(self, request: Request, answer: Answer) -> Answer:
        self[request.id] = answer
        if len(self) > REMEMBERED_ANSWERS:
            del self[next(iter(self))]
        return answer
