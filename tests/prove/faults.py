"""Fixes to take out, one at a time, to show that the search would have found what they fixed."""

import inspect
import sys
import textwrap
from contextlib import contextmanager, nullcontext
from typing import NamedTuple
from unittest.mock import patch

from alarmdesk.callout import matching
from alarmdesk.callout.rounds import Rounds
from alarmdesk.engine import editing, rows
from alarmdesk.engine.arrivals import Arrivals
from alarmdesk.engine.blindness import Blindness
from alarmdesk.engine.judging import Judge
from alarmdesk.engine.lifecycle import Lifecycle
from alarmdesk.engine.quality import Quality
from alarmdesk.engine.rules import Rules
from alarmdesk.engine.suppression import Suppression
from alarmdesk.site import relations
from prove import world


class Undo(NamedTuple):
    """An edit that takes a fix out of a function."""

    function: object
    fixed: str  # a piece of the function's source
    faulty: str


class Fault(NamedTuple):
    site: str  # the site on which it shows
    inputs: str  # what the search finds to show it, as `make prove` prints it
    undo: Undo
    also: Undo | None = None  # a second fix that would cover for it


FAULTS = {
    "a master that flaps restarts the re-raise time": Fault(
        "a master with a reset time",
        "link UP; M OFF; S OFF; M ON; S ON; ack M; M OFF; wait 20; M ON; regroup; wait 10",
        Undo(Suppression._count_holder, "pause=True", "pause=False"),
    ),
    "a momentary master that was forgotten stays quiet": Fault(
        "a momentary master",
        "link UP; S OFF; M ON; ack M; wait 70; S ON",
        Undo(Suppression._forgotten, "> FORGOTTEN_AFTER", "< 0"),
    ),
    "a jump within one instant is lost to the rate": Fault(
        "a rate and a control under a master",
        "link UP; V OFF; T 0; T 25; wait 10; T 25",
        Undo(Judge._too_fast, "if gap or base is None", "if True or base is None"),
    ),
    "a stuck field time turns rate alarms off": Fault(
        "a rate and a control under a master",
        "link UP; V OFF; T 0; V ON; wait 10; T 25",
        Undo(Judge._too_fast, " and log.field_time > base[1]", ""),
    ),
    "a release while BAD keeps the manual value": Fault(
        "a master with a reset time",
        "link UP; M OFF; S OFF; M ON; S ON; ack M; link DOWN; manual M OFF; release M",
        Undo(Judge.release, "None, point.fed, None", "None, before if point.bad else point.fed, None"),
    ),
    "a release with no sample keeps the manual value": Fault(
        "a logic rule with a pattern",
        "manual P.RUN OFF; release P.RUN; P.FLOW -15",
        Undo(
            Judge.release, "None, point.fed, None", "None, before if point.fed is None else point.fed, None"
        ),
    ),
    "a rule's pattern disables what it tests": Fault(
        "a logic rule with a pattern",
        "link UP; P.RUN OFF",
        Undo(relations._matching, "for name in names if name not in tested", "for name in names"),
    ),
    "an unshelve opens a new TIMEOUT": Fault(
        "a TIMEOUT, and a slave with a worse state",
        "link UP; S OFF; M ON; pause M; timer; S ON",
        Undo(Suppression.came_on, "alarm.on_at if armed_at", "self._log.now if armed_at"),
    ),
    "a worse state stays suppressed after TIMEOUT": Fault(
        "a TIMEOUT, and a slave with a worse state",
        "link UP; S OFF; M ON; S ON; wait 10; link DOWN; S FIRE",
        Undo(Lifecycle.other_abnormal_state, "if alarm.masters and", "if False and"),
    ),
    "an old master suppresses after a restart": Fault(
        "a master with a reset time",
        "M ON; restart; S ON",
        Undo(Quality.await_feeds, "point.at is not None", "False"),
    ),
    "an old STOPPED goes on disabling after a restart": Fault(
        "a logic rule with a pattern",
        "link UP; P.RUN OFF; P.FLOW -15; restart; wait 70",
        Undo(Rules.timer_over, "self._review(rule)", "self._log.start_timer(rule, kind, '', VERDICT_KEPT)"),
    ),
    "an acknowledgement outlasts a logic rule": Fault(
        "a logic rule with a pattern",
        "link UP; P.RUN OFF; P.FLOW -15; P.RUN ON; wait 20; ack P.FLOW; P.RUN OFF",
        Undo(Rules._set, "self._life.end_acknowledgements(point)", "pass"),
    ),
    "an acknowledgement outlasts a schedule": Fault(
        "a schedule on a master, and a roster",
        "link UP; M ON; wait 10; ack M; wait 10",
        Undo(Rules._set, "self._life.end_acknowledgements(point)", "pass"),
    ),
    "an acknowledged alarm that recurs under a rule stays acknowledged": Fault(
        "a release delay, and flags that are not independent",
        "link UP; P.TRIP ON; P.TRIP OFF; ack P.TRIP; P.RUN OFF; P.TRIP ON",
        Undo(Lifecycle._recur, "self.end_acknowledgements(alarm.point)", "pass"),
    ),
    "a sensor that is BAD at a restart is not watched": Fault(
        "sensors that go silent",
        "link UP; STALE OFF; restart; link UP; wait 70",
        Undo(editing.judge_afresh, "watch(points)", "watch(p for p in points if not p.bad)"),
        also=Undo(Judge.sample, "(regained or value != fed_before)", "value != fed_before"),
    ),
    "a point that never gets a sample looks healthy": Fault(
        "sensors that go silent",
        "link UP; STALE OFF; wait 70",
        Undo(Quality.watch, "point.bad or point.at is None", "point.at is not None and point.bad"),
    ),
    "nobody is called when a rule lets go": Fault(
        "a logic rule with a pattern",
        "link UP; P.RUN OFF; P.FLOW -15; P.RUN ON; wait 20; wait 10",
        Undo(matching.calling_alarms, "callout.standing and", "False and"),
    ),
    "nobody is called for a slave whose master is in another area": Fault(
        "a master in another area",
        "link UP; S OFF; M ON; S ON; wait 10",
        Undo(
            matching.calling_alarms,
            "not alarm.withheld",
            "not alarm.withheld and callout.covers(point.config.area)",
        ),
    ),
    "a list with areas is not called for a lost feed": Fault(
        "sensors that go silent",
        "link UP; STALE OFF; link DOWN",
        Undo(matching.matches, "if config.is_link:", "if False:"),
    ),
    "a failed call waits out the pause": Fault(
        "a master in another area", "link UP; S OFF; M ON", Undo(Rounds.ended, "if reached:", "if True:")
    ),
    "the first person is not told of a worse alarm": Fault(
        "tiers, in turn and all at once",
        "link UP; A 15; A 25",
        Undo(Rounds._waiting, "worse=True", "worse=False"),
    ),
    "an acknowledgement forgets who was called": Fault(
        "tiers, in turn and all at once",
        "link UP; A 15; wait 20; wait 10; ack A; A 25",
        Undo(Rounds._resting, "called=turn.called, ", ""),
    ),
    "a tier waits for the pause before it joins": Fault(
        "tiers, in turn and all at once",
        "link UP; A 15; wait 20",
        Undo(Rounds._index, "min((new.due, *joins))", "new.due"),
    ),
    "a list that is to call all calls one": Fault(
        "tiers, in turn and all at once",
        "link UP; A 15",
        Undo(Rounds._move_on, "chosen = untried", "chosen = untried[:1]"),
    ),
    "calls do not resume after an unack": Fault(
        "an acknowledgement taken back",
        "link UP; M OFF; S ON; wait 10; disable S; enable S; M ON; wait 70; ack M; unack S",
        Undo(Lifecycle.unacknowledge, " = alarm.no_callout = False", " = False"),
    ),
    "an alarm that has gone cannot be unacknowledged": Fault(
        "an acknowledgement taken back",
        "link UP; M OFF; S ON; wait 10; disable S; enable S; M ON; M OFF; ack M; unack M",
        Undo(Lifecycle.unacknowledge, "alarm.tripped = True", "pass"),
    ),
    "a follower waits for its own next sample": Fault(
        "a limit that follows a point",
        "link UP; A 10; SP 0",
        Undo(Judge._judge_followers, "if point.trusted:", "if False:"),
    ),
    "a manual value moves no limit": Fault(
        "a limit that follows a point",
        "link UP; A 10; manual SP 0",
        Undo(Judge.manual, "self._judge_followers(point)", "pass"),
    ),
    "a late sample clears a standing alarm": Fault(
        "late samples",
        "link UP; A 15; ack A; late A 0",
        Undo(Arrivals._take_late, "not _only_starts_violations(point, value)", "False"),
    ),
    "a late sample raises no alarm": Fault(
        "late samples",
        "S OFF; late S ON",
        Undo(Arrivals._take_late, "not _only_starts_violations(point, value)", "True"),
    ),
    "a point that is never heard raises nothing": Fault(
        "blind points",
        "link UP; wait 70",
        Undo(Blindness.check, "point.blind = True", "pass"),
    ),
    "a second blind point makes no sound": Fault(
        "blind points",
        "link UP; S OFF; wait 50; wait 10; ack station.blind.rtu; S bad; wait 50; wait 10",
        Undo(Blindness._update, "if joined and not point.manual:", "if False:"),
    ),
    "a count starts afresh at a restart": Fault(
        "a count of violations, and tuning",
        "link UP; A 15; A 0; wait 10; A 15; A 0; restart; A 15",
        Undo(rows._load_alarm, "saved.starts", "()"),
    ),
    "a tuned limit waits for the next sample": Fault(
        "a count of violations, and tuning",
        "link UP; A 15; A 0; wait 10; A 15; A 0; tune 0",
        Undo(editing.apply_edit, "judge_afresh(parts, [*changed, ", "judge_afresh(parts, ["),
    ),
}


@contextmanager
def put_back(fault):
    with _applied(fault.undo), _applied(fault.also) if fault.also else nullcontext():
        yield


@contextmanager
def _applied(undo):
    source = textwrap.dedent(inspect.getsource(undo.function))
    assert source.count(undo.fixed) == 1, f"{undo.function.__qualname__} no longer has: {undo.fixed}"
    module, made = sys.modules[undo.function.__module__], {}
    exec(source.replace(undo.fixed, undo.faulty), vars(module), made)
    *owner, name = undo.function.__qualname__.split(".")
    world.loaded.cache_clear()
    try:
        with patch.object(getattr(module, *owner) if owner else module, name, made[name]):
            yield
    finally:
        world.loaded.cache_clear()
