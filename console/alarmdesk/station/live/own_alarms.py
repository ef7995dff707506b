"""The station's own alarms, in one table. Each is a status point, which `Runtime.set_own_alarm` raises and clears."""

from collections.abc import Iterator
from dataclasses import replace

from alarmdesk.engine.config import JOURNAL_POINT, PointConfig, blind_point_of
from alarmdesk.site.loader import SiteFile
from alarmdesk.text import SECOND, command_text


def _own_alarm(name: str, description: str, normal: str, abnormal: str, guidance: str) -> PointConfig:
    states = {0: normal, 1: abnormal}
    return PointConfig(
        name, states, frozenset({0}), description=description, guidance=guidance, priority=4, is_own=True
    )


def _notice(name: str, description: str, guidance: str) -> PointConfig:
    """A notice tells of something that has happened. It stands until someone acknowledges it."""
    return replace(_own_alarm(name, description, "READ", "UNREAD", guidance), priority=3, alarm="momentary")


JOURNAL_ALARM = _own_alarm(
    JOURNAL_POINT,
    "Journal",
    "OK",
    "FAILING",
    "Alarms still work, but nothing is being saved. AEHIST says why. If the disk is full, free space outside the state folder.",
)
ENGINE_ALARM = _own_alarm(
    "station.engine",
    "Alarm engine",
    "OK",
    "FAULT",
    "alarmdesk itself has failed, so alarms may be wrong. AEHIST says where. Restart the station, and report it.",
)
OUTAGE_NOTICE = _notice(
    "station.outage",
    "Station outage",
    "The plant was not watched for a time, so a fault that came and went may have been missed. AEHIST says when.",
)
HISTORY_NOTICE = _notice(
    "station.history",
    "History may be incomplete",
    "Some events were not saved. AEHIST's gap event says which. Check what is disabled, shelved or manual.",
)
EDIT_NOTICE = _notice(
    "station.edit",
    "Alarms or points removed",
    "AEHIST lists what an edit of the site took away. If that was not meant, put it back and reload. A point's state is kept for 30 days.",
)
DISK_ALARM = replace(
    _own_alarm(
        "station.disk",
        "Disk space",
        "OK",
        "SHORT",
        "Nothing is being recorded, and the journal may fail next. Free some space on the disk that has the state folder,"
        " or lower record_size and reload.",
    ),
    priority=3,
)
HEARTBEAT_ALARM = replace(
    _own_alarm(
        "station.heartbeat",
        "Heartbeat",
        "OK",
        "FAILING",
        "Alarms still work, but whoever watches this station from outside will take it for dead. Tell them, and mend the link.",
    ),
    priority=2,
    trip_delay=30 * SECOND,  # One lost fetch is not worth an alarm.
)
ROSTER_ALARM = replace(
    _own_alarm(
        "station.roster",
        "Duty roster",
        "OK",
        "FAULT",
        "Calls may go to the wrong people, or to nobody. HANDOVER shows who is on call. Mend or extend the calendar file,"
        " which is then read by itself.",
    ),
    priority=3,
    trip_delay=30 * SECOND,  # A file that is caught half written is not worth an alarm.
)
# A station has each of these only once it has been raised, which `OccasionalAlarms` does.
OCCASIONAL = {
    alarm.name: alarm
    for alarm in (
        ENGINE_ALARM,
        DISK_ALARM,
        OUTAGE_NOTICE,
        HISTORY_NOTICE,
        EDIT_NOTICE,
        HEARTBEAT_ALARM,
        ROSTER_ALARM,
    )
}

GEM_HOST_ALARM = _own_alarm(
    "station.gem",
    "GEM host link",
    "UP",
    "DOWN",
    "The factory host is not getting alarm reports, so tell it of alarms another way. GEM and AEHIST say why.",
)
# The engine raises and clears the alarms for blind points.
_BLIND_GUIDANCE = (
    "These points have no good value, so a fault there would not be seen. Mend the sensor, or disable the point"
    ' until then. If STATUS calls a point stale that is rightly silent, set stale_after = "never" on it or on its feed.'
)


def own_alarms(site: SiteFile) -> Iterator[PointConfig]:
    """Those that a site has from its start."""
    yield JOURNAL_ALARM
    for feed in (None, *(each.name for each in site.feeds)):
        if not site.site.find(name := blind_point_of(feed)):
            description = f"Points of feed {feed}" if feed else "Points with no feed"
            yield replace(_own_alarm(name, description, "OK", "BLIND", _BLIND_GUIDANCE), priority=1)
    for callout in site.callouts:
        check = command_text("testcall", callout.name)
        yield _own_alarm(
            callout.alarm,
            f"Call-out list {callout.name}",
            "OK",
            "FAILING",
            "No call got through, or nobody is on duty, so reach its people another way."
            f" AEHIST says why. Once mended, `{check}` clears this.",
        )
    # A site that has taken the name keeps its own point.
    if site.gem and not site.site.find(GEM_HOST_ALARM.name):
        yield replace(GEM_HOST_ALARM, priority=site.gem.priority, trip_delay=site.gem.grace)
