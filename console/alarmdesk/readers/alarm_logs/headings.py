"""The usual headings of an alarm log. The likeliest comes first."""

from collections.abc import Collection, Iterable

from alarmdesk.engine.events import EventKind
from alarmdesk.readers.alarm_logs.words import Kinds
from alarmdesk.readers.recording.names import ROLES, fold, role_word

_HEADINGS = {
    "time": " ".join(ROLES["time"]) + " eventtimestamp alarmtime activetime raisetime occurred eventdate",
    "end": " ".join(ROLES["end"]) + " normaltime timenormal returnedtime resolvedat",
    "ack_time": "acktime acked acknowledged acknowledgedat acknowledgetime timeacked timeack ackedat acknowledgedtime",
    "point": "point pointname tag tagname alarmtag pointid tagid source sourcename signal variable item module objectname "
    "alarmname alarmid alarm name",
    # These name the alarm where no column names a point.
    "message": "message msgtext alarmmessage alarmtext messagetext meldung meldetext description "
    "alarmdescription text code alarmcode errorcode faultcode statuscode eventcode msgnumber alarmnumber "
    "displaypath summary alarma alarme device host equipment object node",
    "state": "state alarmstate eventstate tostate newstate sourcestate stateafter status alarmstatus transition action event eventtype "
    "kind type alarmtype condition conditionname active zustand estado état tipodealarma",
    "condition": "condition conditionname subcondition alarmcondition alarmtype type identifier parameter",
    "priority": "priority alarmpriority prio pri severity priorität",
    "class": "class msgclass alarmclass category eventcategory level",
}
HEADINGS = {role: words.split() for role, words in _HEADINGS.items()}
_KNOWN = {word for role in ("time", "point", "state", "condition", "priority") for word in HEADINGS[role]}

# The numbered states of known systems, by the heading of the state and another that they export.
_CODES: dict[tuple[str, str], dict[str, Kinds]] = {
    # WinCC: came, went, and each again with an acknowledgement before or after.
    ("stateafter", "msgclass"): {
        "0": (EventKind.RETURN,),
        "1": (EventKind.ALARM,),
        "2": (EventKind.RETURN,),
        "3": (EventKind.ACK,),
        "4": (),
        "6": (EventKind.ACK,),
    },
    ("eventtype", "displaypath"): {
        "0": (EventKind.ALARM,),
        "1": (EventKind.RETURN,),
        "2": (EventKind.ACK,),
        "4": (),
        "5": (),
    },  # Ignition
}
# Siemens' marks for came, went and acknowledged. Some panels add each to those before it, as in KQG.
_MARKS = ("+-*", "kgq", "ioa")


def is_heading(text: str) -> bool:
    return role_word(text) in _KNOWN


def is_about_acks(text: str) -> bool:
    return role_word(text) in ("ack", "acked", "acknowledged", "ackstate", "ackstatus")


def state_codes(state: str, cells: Collection[str], headings: Iterable[str]) -> dict[str, Kinds] | None:
    """What the cells of a column mean, if they are a known system's codes."""
    values = set(map(fold, cells)) - {""}
    if any(map(str.isdecimal, values)):
        return next(
            filter(None, (_CODES.get((role_word(state), role_word(each))) for each in headings)), None
        )
    for marks in _MARKS:
        kinds = dict(zip(marks, (EventKind.ALARM, EventKind.RETURN, EventKind.ACK), strict=True))
        letters = {value: value.strip("()").replace(")", "").replace("/", "") for value in values}
        if (
            marks[0] in values
            and len(values) > 1
            and all(0 < len(each) < 4 and set(each) <= set(marks) for each in letters.values())
        ):
            return {value: (kinds[each[-1]],) for value, each in letters.items()}
    return None
