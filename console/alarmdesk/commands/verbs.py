"""The one table of verbs: each one's form, what it asks for, who may give it, and where."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

from alarmdesk.commands import command as c
from alarmdesk.commands.deeds import DEED_FORM, read_deed
from alarmdesk.commands.given import Given
from alarmdesk.commands.labels import command_label, never_label
from alarmdesk.commands.several import aimed_at
from alarmdesk.commands.words import Mistake
from alarmdesk.desk.views import VerbForm
from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import FLAGS, Group
from alarmdesk.engine.state import MOST_PRESSING_FIRST, STATUS_ONLY
from alarmdesk.problems import nearest
from alarmdesk.site import values as v
from alarmdesk.site.tuning import TUNABLE, read_setting
from alarmdesk.text import SECOND

MAX_RAMP_SAMPLES = 10_000_000
MAX_WEIGHT = 1000


@dataclass(frozen=True)
class Verb:
    form: str  # Help and messages show this, and the verb's name and options are read from it.
    read: Callable[[Given], c.Wanted]
    # The fewest and the most plain words that it takes, or else what the rest of the line is.
    words: tuple[int, int] | Literal["text", "command"]
    # Who may give it at a live station. Besides the three rights, `station` is `operate` on the station's own
    # machine, `send` is only the station's user through `alarmdesk send`, and None is nobody.
    right: Literal["view", "operate", "engineer", "station", "send"] | None
    in_replay: bool = True  # A replay's console offers it.
    goal: bool = True  # A drill may set it as a goal.
    # Which of several stations it goes to: the one with its point, one that is named, all, or those whose horn sounds.
    reach: Literal["point", "named", "all", "horn"] = "point"
    slow: bool = False  # Its answer may take many seconds.
    uses_files: bool = False  # At a live station, a worker reads or writes the site's files first.
    more_options: tuple[str, ...] = ()  # options that the form does not spell out

    @property
    def name(self) -> str:
        return self.form.partition(" ")[0]

    @property
    def options(self) -> list[str]:
        return [*re.findall(r"\b([a-z]+)=", self.form), *self.more_options]

    @property
    def needed(self) -> list[str]:
        """The options that the form does not put in brackets."""
        return re.findall(r" ([a-z]+)=", self.form)


_flag = v.one_of(*FLAGS)


def _yes_no(given: str) -> bool:
    return v.one_of("y", "n", "yes", "no", "true", "false")(given) in ("y", "yes", "true")


def _count(given: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", given):
        raise ValueError(f"{v.shown(given)} is not a whole number")
    return int(given)


def _flags(given: str) -> str:
    if given.lower() == "no":
        return "no"
    named = [_flag(part) for part in given.split(",")]
    return ",".join(flag for flag in FLAGS if flag in named)


def _reason(given: str) -> str:
    if not given.strip():
        raise ValueError("it cannot be empty")
    return given


def _aimed(g: Given, action: c.OnSeveral) -> c.Wanted:
    """Aim an action at the point that the command names, or at all those that it matches."""
    targets = g.targets()
    if targets is None:
        return aimed_at(action, (g.point, g.condition))
    return c.Several(action, targets, chosen=g.chosen is not None)


def _ack(g: Given) -> c.Wanted:
    over = bool(g.option("over", _yes_no))
    if "over" in g.options and not over:
        del g.options["over"]  # Otherwise `ack over=N` would be taken for every alarm.
    only = () if over else g.option("only", g.names)
    wanted = _aimed(g, i.Acknowledge("", None, only, g.option("comment", str), over))
    if g.options.get("only") and (over or isinstance(wanted, c.Several)):
        raise Mistake("only= is for the slaves of one master")
    return wanted


def _disable(g: Given) -> c.Wanted:
    flag, length = g.option("by", _flag), g.option("for", v.period)
    return _aimed(g, i.Disable("", flag, length, g.option("reason", _reason) or ""))


def _enable(g: Given) -> c.Wanted:
    return _aimed(g, i.Enable("", g.option("by", _flag)))


def _shelve(g: Given) -> c.Wanted:
    return _aimed(g, i.Shelve("", None, g.needed("for", v.period), g.needed("reason", _reason)))


def _note(g: Given) -> i.Note:
    return i.Note(g.words[0], g.find(g.options["point"]).name if g.options else None)


def _tune(g: Given) -> c.Tune:
    point, keys = g.point, [key for key in g.options if key != "reason"]
    if not keys:
        raise Mistake("tune needs a setting, such as high=90 or trip_delay=5s")
    return c.Tune(
        point, {key: g.needed(key, partial(read_setting, key)) for key in keys}, g.needed("reason", _reason)
    )


def _row(g: Given) -> int:
    row = _count(g.words[0])
    if row == 0:
        raise Mistake("rows count from 1")
    return row


def _store(g: Given) -> i.StoreRow:
    row = _row(g)
    master, *slaves = (g.find(name).name for name in g.words[1:])
    sup = g.option("sup", _yes_no) is not False
    ack = bool(g.option("ack", _yes_no))
    return i.StoreRow(row, Group(master, tuple(slaves), g.option("timeout", v.duration) or 0, sup, ack))


def _control(g: Given) -> i.Control:
    if g.config.states is None:
        raise Mistake(f"{g.point} is analog; controls are for status points")
    return i.Control(g.point, g.value())


def _set(g: Given) -> i.SetValue:
    plays_bad = g.config.states is None and g.words[1].lower().lstrip("+-") in ("nan", "inf")
    return i.SetValue(g.point, None if plays_bad else g.value())


def _ramp(g: Given) -> c.Ramp:
    over, every = g.needed("over", v.period), g.option("every", v.period) or SECOND
    if g.config.states is not None:
        raise Mistake(f"{g.point} is a status point; only an analog one can ramp")
    if over // every > MAX_RAMP_SAMPLES:
        raise Mistake(f"a ramp has at most {MAX_RAMP_SAMPLES:,} samples: give a longer every=")
    return c.Ramp(g.point, None if g.words[1].lower() == "now" else g.value(1), g.value(2), over, every)


def _fault(g: Given) -> c.Fault:
    is_bad = g.words[1].lower() == "bad" and g.config.read(g.words[1]) is None
    return c.Fault(g.point, None if is_bad else _set(g).value)


_EXPECTED: dict[str, Callable[[str], object]] = {
    "priority": _count,
    "since": v.duration,
    "master": str,
    "listed": _yes_no,
    "raised": _count,
    "disabled": _flags,
}


def tag_words(given: str) -> str:
    valid = (*MOST_PRESSING_FIRST, STATUS_ONLY)
    words = ", ".join(" ".join(part.split()) for part in given.upper().split(","))
    if words not in valid:
        raise Mistake(f'"{words}" are not tag words{nearest(words, valid)}')
    return words


def _expect(g: Given) -> c.Expect:
    point = g.point
    wanted: dict[str, object] = {}
    if g.words[1:]:
        wanted["words"] = tag_words(" ".join(g.words[1:]))
    wanted |= {key: g.needed(key, _EXPECTED[key]) for key in g.options if key in _EXPECTED}
    if "master" in wanted:
        wanted["master"] = g.find(g.options["master"]).name
    return c.Expect(point, g.condition, wanted)


def _weight(given: str) -> int:
    weight = _count(given)
    if not 1 <= weight <= MAX_WEIGHT:
        raise ValueError(f"it is from 1 to {MAX_WEIGHT}")
    return weight


def _never(g: Given) -> c.Never:
    deed = read_deed(g)
    label = g.option("label", _reason) or never_label(deed, g.site)
    return c.Never(deed, label, g.option("weight", _weight), g.option("within", v.period))


def _goal(g: Given) -> c.Goal:
    within = g.needed("within", v.period)
    if g.command is None or not VERBS[g.command.verb].goal:
        raise Mistake("a goal must be a command that an operator gives")
    if isinstance(g.command.wanted, c.Several):
        raise Mistake("a goal names one point: give each of them a goal of its own")
    usual = "Name the cause" if g.command.verb == "cause" else command_label(g.command, g.site)
    return c.Goal(within, g.command, g.option("label", _reason) or usual, g.option("weight", _weight) or 1)


_TABLE = (
    Verb("ack POINT [condition=C] [only=A,B] [comment=TEXT] [area=A] [over=Y]", _ack, (0, 1), "operate"),
    Verb("unack POINT [condition=C]", lambda g: i.Unacknowledge(g.point, g.condition), (1, 1), "operate"),
    Verb("silence", lambda g: i.Silence(), (0, 0), "operate", reach="horn"),
    Verb("disable POINT [by=TYPE] [for=D] [reason=TEXT] [area=A]", _disable, (0, 1), "operate"),
    Verb("enable POINT [by=TYPE] [area=A]", _enable, (0, 1), "operate"),
    Verb("shelve POINT [condition=C] for=D reason=TEXT [area=A]", _shelve, (0, 1), "operate"),
    Verb("unshelve POINT [condition=C] [area=A]", lambda g: _aimed(g, i.Unshelve("")), (0, 1), "operate"),
    Verb("manual POINT VALUE", lambda g: i.Manual(g.point, g.value()), (2, 2), "operate"),
    Verb("release POINT", lambda g: i.Release(g.point), (1, 1), "operate"),
    Verb("control POINT STATE", _control, (2, 2), "operate"),
    Verb("status POINT", lambda g: c.Status(g.point), (1, 1), "view"),
    Verb("note [point=POINT] TEXT", _note, "text", "operate", reach="all"),
    Verb("operator NAME", lambda g: i.TakeOver(g.words[0]), "text", "station", reach="named"),
    Verb(
        "tune POINT KEY=VALUE... reason=TEXT",
        _tune,
        (1, 1),
        "engineer",
        slow=True,
        uses_files=True,
        more_options=TUNABLE,
    ),
    Verb(
        "store ROW MASTER SLAVE... [timeout=D] [sup=Y|N] [ack=Y|N]",
        _store,
        (2, 1000),
        "engineer",
        reach="named",
        uses_files=True,
    ),
    Verb("erase ROW", lambda g: i.EraseRow(_row(g)), (1, 1), "engineer", reach="named", uses_files=True),
    Verb("update", lambda g: i.Update(), (0, 0), "engineer", reach="named"),
    Verb(
        "reload",
        lambda g: c.Reload(),
        (0, 0),
        "engineer",
        in_replay=False,
        reach="named",
        slow=True,
        uses_files=True,
    ),
    Verb(
        "testcall LIST [to=NAME]",
        lambda g: c.TestCall(g.words[0], g.option("to", _reason)),
        (1, 1),
        "operate",
        in_replay=False,
        goal=False,
        reach="named",
        slow=True,
    ),
    Verb("stop", lambda g: c.Stop(), (0, 0), "send", in_replay=False, goal=False),
    Verb("set POINT VALUE", _set, (2, 2), "send", goal=False),
    Verb("bad POINT", lambda g: i.SetValue(g.point, None), (1, 1), "send", goal=False),
    Verb("ramp POINT FROM TO over=D [every=D]", _ramp, (3, 3), "send", goal=False),
    Verb("pause [TEXT]", lambda g: c.Pause(g.words[0]), "text", None, goal=False),
    Verb(
        "expect POINT [WORDS] [condition=C] [KEY=VALUE...]",
        _expect,
        (1, 7),
        "view",
        goal=False,
        more_options=tuple(_EXPECTED),
    ),
    Verb("halt POINT", lambda g: c.Halt(g.point), (1, 1), None, goal=False),
    Verb("fault POINT VALUE|bad", _fault, (2, 2), None, goal=False),
    Verb("clear [POINT]", lambda g: c.ClearFault(g.point if g.words else None), (0, 1), None, goal=False),
    Verb("trigger NAME", lambda g: c.RunTrigger(g.words[0]), (1, 1), None, goal=False),
    Verb("cause POINT", lambda g: c.Cause(g.point), (1, 1), None),
    Verb(
        "goal within=D [label=TEXT] [weight=N] COMMAND", _goal, "command", None, in_replay=False, goal=False
    ),
    Verb(
        f"never [within=D] [label=TEXT] [weight=N] {DEED_FORM}",
        _never,
        (1, 3),
        None,
        in_replay=False,
        goal=False,
    ),
)
VERBS = {verb.name: verb for verb in _TABLE}


def _forms(offered: Callable[[Verb], bool]) -> dict[str, VerbForm]:
    return {
        verb.name: VerbForm(
            verb.form, verb.slow, tuple(verb.options), " POINT" in verb.form, "SLAVE" in verb.form
        )
        for verb in _TABLE
        if offered(verb)
    }


# What a console's command line offers.
LIVE_FORMS = _forms(lambda verb: verb.right not in (None, "send"))
NATS_FORMS = _forms(lambda verb: verb.right not in (None, "send", "station"))
REPLAY_FORMS = _forms(lambda verb: verb.in_replay)
TRAINEE_FORMS = _forms(lambda verb: verb.in_replay and verb.goal and verb.right != "station")
INSTRUCTOR_FORMS = _forms(lambda verb: verb.in_replay and (not verb.goal or verb.name in ("note", "status")))


def right_needed(verb: Verb | None) -> str:
    """Return which of a user's three rights a verb takes at a live station.

    Anyone may be told that they mistyped, or that the verb is not for a console.
    """
    if verb is None or verb.right is None or verb.right == "send":
        return "view"
    return "operate" if verb.right == "station" else verb.right


def only_by_send(what: str) -> str:
    return f"Only the station's own user can give {what}, with `alarmdesk send`"
