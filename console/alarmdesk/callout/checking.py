"""Checks a site's destinations with Apprise. Its plug-ins are slow to load, so only `check` does this."""

from collections.abc import Iterator, Sequence

from alarmdesk.callout.delivery import Result, Target, targets
from alarmdesk.callout.sending import WHY, exposes_password, holds_token
from alarmdesk.problems import Problem
from alarmdesk.site.callouts import CalloutList, Destination
from alarmdesk.site.extras import why_unusable
from alarmdesk.site.secrets import NoSecret, Secret


def destination_warnings(lists: Sequence[CalloutList]) -> Iterator[Problem]:
    """Yield a warning for each doubtful destination. Nothing is sent, and no URL is quoted."""
    if not lists or why_unusable("callout"):
        return
    for destination in (each for callout in lists for each in callout.to):
        if fault := _fault(destination):
            yield Problem(*destination.place, f"{destination.name}: {fault}", warning=True)


def _fault(destination: Destination) -> str:
    url = destination.url
    try:
        revealed = url.reveal() if isinstance(url, Secret) else url
    except NoSecret as error:  # A variable is the station's, and need not be set here.
        return str(error) if isinstance(url, Secret) and url.file else ""
    return next(filter(None, (_fault_of_url(destination, each) for each in targets(revealed))), "")


def _fault_of_url(destination: Destination, target: Target) -> str:
    if target.service is None:
        return WHY[Result.UNKNOWN_URL]
    if not destination.allows_clear_password and exposes_password(target.service, target.url):
        return WHY[Result.CLEAR_PASSWORD]
    if target.has_bad_recipient:
        return "a recipient in its URL is mistyped, so each call to it will count as failed"
    if isinstance(destination.url, str) and holds_token(target.service, target.url):
        return "its url holds a token; keep that out of the site file with url_env or url_file"
    return ""
