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
from alarmdesk.engine.judging import Judge
from alarmdesk.engine.lifecycle import Lifecycle
from alarmdesk.engine.quality import Quality
from alarmdesk.engine.rules import Rules
from alarmdesk.engine.suppression import Suppression
from alarmdesk.site import relations
from prove import world


class Fault(NamedTuple):
    site: str  # on which it shows
    function: object
    fixed: str  # a piece of the function's source
    faulty: str
    also: "Fault | None" = None  # a second fix that would cover for it


FAULTS = {
    "a master that flaps restarts the re-raise time": Fault(
        "a master with a reset time", Suppression._count_holder, "pause=True", "pause=False"
    ),
    "a momentary master that was forgotten stays quiet": Fault(
        "a momentary master", Suppression._forgotten, "> FORGOTTEN_AFTER", "< 0"
    ),
    "a jump within one instant is lost to the rate": Fault(
        "a rate and a control under a master", Judge._too_fast, "if gap or base is None", "if True or base is None"
    ),
    "a stuck field time turns rate alarms off": Fault(
        "a rate and a control under a master", Judge._too_fast, " and log.field_time > base[1]", ""
    ),
    "a release while BAD keeps the manual value": Fault(
        "a master with a reset time", Judge.release, "None, point.fed, None", "None, before if point.bad else point.fed, None"
    ),
    "a release with no sample keeps the manual value": Fault(
        "a logic rule with a pattern", Judge.release, "None, point.fed, None", "None, before if point.fed is None else point.fed, None"
    ),
    "a rule's pattern disables what it tests": Fault(
        "a logic rule with a pattern", relations._matching, "for name in names if name not in tested", "for name in names"
    ),
    "an unshelve opens a new TIMEOUT": Fault(
        "a TIMEOUT, and a slave with a worse state", Suppression.came_on, "alarm.on_at if armed_at", "self._log.now if armed_at"
    ),
    "a worse state stays suppressed after TIMEOUT": Fault(
        "a TIMEOUT, and a slave with a worse state", Lifecycle.other_abnormal_state, "if alarm.masters and", "if False and"
    ),
    "an old master suppresses after a restart": Fault(
        "a master with a reset time", Quality.await_feeds, "point.at is not None", "False"
    ),
    "an old STOPPED goes on disabling after a restart": Fault(
        "a logic rule with a pattern", Rules.timer_over, "self._review(rule)", "self._log.start_timer(rule, kind, '', VERDICT_KEPT)"
    ),
    "an acknowledgement outlasts a logic rule": Fault(
        "a logic rule with a pattern", Rules._set, "self._life.end_acknowledgements(point)", "pass"
    ),
    "an acknowledgement outlasts a schedule": Fault(
        "a schedule on a master, and a roster", Rules._set, "self._life.end_acknowledgements(point)", "pass"
    ),
    "an acknowledged alarm that recurs under a rule stays acknowledged": Fault(
        "a release delay, and flags that are not independent", Lifecycle._recur, "self.end_acknowledgements(alarm.point)", "pass"
    ),
    "a sensor that is BAD at a restart is not watched": Fault(
        "sensors that go silent", editing._judge_afresh, "watch(points)", "watch(p for p in points if not p.bad)",
        Fault("", Judge.sample, "(regained or value != fed_before)", "value != fed_before"),
    ),
    "a point that never gets a sample looks healthy": Fault(
        "sensors that go silent", Quality.watch, "point.bad or point.at is None", "point.at is not None and point.bad"
    ),
    "nobody is called when a rule lets go": Fault(
        "a logic rule with a pattern", matching.calling_alarms, "callout.standing and", "False and"
    ),
    "nobody is called for a slave whose master is in another area": Fault(
        "a master in another area", matching.calling_alarms,
        "not alarm.withheld", "not alarm.withheld and callout.covers(point.config.area)"
    ),
    "a list with areas is not called for a lost feed": Fault(
        "sensors that go silent", matching.matches, "if config.is_link:", "if False:"
    ),
    "a failed call waits out the pause": Fault(
        "a master in another area", Rounds.ended, "if reached:", "if True:"
    ),
    "calls do not resume after an unack": Fault(
        "an acknowledgement taken back", Lifecycle.unacknowledge, " = alarm.no_callout = False", " = False"
    ),
    "an alarm that has gone cannot be unacknowledged": Fault(
        "an acknowledgement taken back", Lifecycle.unacknowledge, "alarm.tripped = True", "pass"
    ),
    "a follower waits for its own next sample": Fault(
        "a limit that follows a point", Judge._judge_followers, "if point.trusted:", "if False:"
    ),
    "a manual value moves no limit": Fault(
        "a limit that follows a point", Judge.manual, "self._judge_followers(point)", "pass"
    ),
    "a count starts afresh at a restart": Fault(
        "a count of violations, and tuning", rows._load_alarm, "saved.starts", "()"
    ),
    "a tuned limit waits for the next sample": Fault(
        "a count of violations, and tuning", editing.apply_edit, "_judge_afresh(parts, [*changed, ", "_judge_afresh(parts, ["
    ),
}  # fmt: skip


@contextmanager
def put_back(fault):
    source = textwrap.dedent(inspect.getsource(fault.function))
    assert source.count(fault.fixed) == 1, f"{fault.function.__qualname__} no longer has: {fault.fixed}"
    made = {}
    exec(
        source.replace(fault.fixed, fault.faulty),
        vars(module := sys.modules[fault.function.__module__]),
        made,
    )
    *owner, name = fault.function.__qualname__.split(".")
    world.loaded.cache_clear()
    try:
        with (
            patch.object(getattr(module, *owner) if owner else module, name, made[name]),
            put_back(fault.also) if fault.also else nullcontext(),
        ):
            yield
    finally:
        world.loaded.cache_clear()
