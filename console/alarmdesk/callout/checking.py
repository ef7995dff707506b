"""Checks a site's destinations with Apprise. Its plug-ins are slow to load, so only `check` does this."""

import logging
from collections.abc import Iterator, Sequence

from alarmdesk.callout.sending import WHY_NOT_IN_CLEAR, exposes_password, holds_token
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
    import apprise

    logging.getLogger("apprise").disabled = True
    url, services = destination.url, apprise.Apprise()
    try:
        revealed = url.reveal() if isinstance(url, Secret) else url
    except NoSecret as error:  # A variable is the station's, and need not be set here.
        return str(error) if isinstance(url, Secret) and url.file else ""
    if not services.add(revealed):
        return "Apprise does not understand its URL"
    if not destination.allows_clear_password and any(exposes_password(each, revealed) for each in services):
        return WHY_NOT_IN_CLEAR
    if isinstance(url, str) and any(holds_token(each, url) for each in services):
        return "its url holds a token; keep that out of the site file with url_env or url_file"
    return ""
