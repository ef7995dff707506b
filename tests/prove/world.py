"""The real engine and call-out rounds on a small site, with the promises looking on."""

import copyreg
import io
import pickle
import tempfile
from contextlib import suppress
from dataclasses import fields, replace
from functools import cache
from pathlib import Path

import msgspec
import tomlkit

from alarmdesk.callout.point_rows import PointRows
from alarmdesk.callout.rounds import Call, Rounds, Turn
from alarmdesk.commands.parsing import parse
from alarmdesk.commands.tune import apply_tune
from alarmdesk.engine import inputs as i
from alarmdesk.engine import rows
from alarmdesk.engine.config import BLIND_POINT, Group, LogicRule, PointConfig, Schedule
from alarmdesk.engine.engine import NO_SITE, Engine
from alarmdesk.engine.events import Refused
from alarmdesk.site.callouts import CalloutList
from alarmdesk.site.changes import edit_between
from alarmdesk.site.loader import load_site
from alarmdesk.site.tuning import as_typed
from alarmdesk.station.live.own_alarms import own_alarms
from alarmdesk.text import SECOND, command_text
from prove.promises import BLIND, DEAD, FOR_EVER, LINK, TICK, Broken, Plan, Promises, within
from prove.sites import SITES

START = 1_772_452_800 * SECOND  # a noon
FAR = 200 * SECOND  # timers further off are all alike: only a schedule's next day is
ASIDE_FOR = 20
MINUTE = 60 * SECOND


@cache
def loaded(name, edited, tuned=()):
    data = SITES[name].data(edited, tuned)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "site.toml").write_text(tomlkit.dumps(data))
        file, small = load_site(path), SITES[name]
    if small.live:
        blind = {point.name: point for point in own_alarms(file) if point.name.startswith(BLIND_POINT)}
        file = replace(file, site=replace(file.site, points={**file.site.points, **blind}, live=True))
    return file, Plan(data, small.unack, small.late, small.live)


@cache
def inputs(name):
    """Every input, as the words that `World.take` reads."""
    found = ["link UP", "link DOWN", f"ack {LINK}", "wait 10", "wait 70", "timer", "reload", "restart"]
    found += ["regroup"] * ("group" in SITES[name].tables)
    found += [f"ack {BLIND}"] * SITES[name].live
    found += [f"tune {place}" for place in range(len(SITES[name].tunes))]
    found += [f"unack {point['name']}" for point in SITES[name].points if SITES[name].unack]
    small = SITES[name]
    for point in small.points:
        limits = {key: point[key] for key in ("low", "high", "high_high") if key in point}
        limits = {key: each["plus"] if isinstance(each, dict) else each for key, each in limits.items()}
        limits = [each + (5 if "high" in key else -5) for key, each in limits.items()]
        name, values = point["name"], point.get("states") or [0, *(limits or [25])]
        found += [f"{name} {value}" for value in (*values, "bad")]
        found += [f"late {name} {value}" for value in (*values, "bad") if small.late]
        found += [f"manual {name} {value}" for value in values]
        found += [
            f"{verb} {name}"
            for verb in ("ack", "disable", "pause", "enable", "shelve", "unshelve", "release")
        ]
        found += [f"control {name} ON"] * ("control_timeout" in point)
    return found


class World:
    def __init__(self, name):
        self.name, self.edited, self.tuned = name, False, ()
        file, plan = loaded(name, False)
        self.engine, self.promises = Engine(file.site, START), Promises(plan)
        self.rounds = Rounds(self.engine, file.callouts)

    def take(self, text):
        """Raises Broken."""
        plant, due = self.promises.plant, set()
        match text.split():
            case ["wait", seconds]:
                return self._wait(int(seconds))
            case ["timer"]:
                return self._wait(self._next_timer() // SECOND)
            case ["reload"]:
                self._reload()
            case ["restart"]:
                self._restart()
            case ["regroup"]:  # all the rows go offline, or come back
                plant.grouped = not plant.grouped
                self._act(i.Store(loaded(self.name, False)[0].site.groups * plant.grouped))
                self._act(i.Update())
            case ["tune", place]:
                self._tune(int(place))
            case ["unack", name]:
                self.promises.taken_back(name)
                self._act(i.Unacknowledge(name))
            case ["link", state]:
                plant.sample(LINK, state)
                self.engine.apply(i.Readings(None, [(LINK, state, None)]))
            case [name, value] if name in plant.plan.points:
                due = self._sample(
                    name, None if value == "bad" else _value(value), START
                )  # Its clock is stuck.
            case ["late", name, value]:
                due = self._sample(name, None if value == "bad" else _value(value), START - SECOND)
            case [verb, name, *value]:
                self._command(verb, name, *map(_value, value))
        return self._look(due)

    def _sample(self, name, value, stamp):
        promises, fault = self.promises, (name, "state")
        plant = promises.plant
        self.engine.apply(i.Readings("rtu", [(name, value, stamp)]))
        if plant.plan.late and not plant.believes(name, value, stamp, promises.on):
            return set()
        worse = (
            fault in promises.on
            and name not in plant.manual
            and plant.plan.faults_in(name, plant.value(name))
        )
        worse = (
            worse
            and value != plant.value(name)
            and plant.plan.faults_in(name, value)
            and not promises.causes(name)
        )
        plant.sample(name, value)
        return {fault} if worse else set()

    def _command(self, verb, name, value=None):
        plant, length = self.promises.plant, ASIDE_FOR * SECOND
        number = self.engine.point(name).config.read(value)
        match verb:
            case "disable" | "pause" | "shelve":
                plant.aside[name, verb.replace("pause", "disable")] = (
                    FOR_EVER if verb == "disable" else ASIDE_FOR
                )
            case "enable" | "unshelve":
                plant.aside.pop((name, "disable" if verb == "enable" else "shelve"), None)
            case "manual" | "release" if value is not None or name in plant.manual:
                plant.enter(name, value)
            case "control":
                plant.control[name] = (value, plant.plan.points[name]["control_timeout"])
                if plant.fed.get(name) == value and name not in plant.doubted:
                    del plant.control[name]
        actions = {
            "ack": lambda: i.Acknowledge(name),
            "disable": lambda: i.Disable(name),
            "pause": lambda: i.Disable(name, None, length),
            "enable": lambda: i.Enable(name),
            "shelve": lambda: i.Shelve(name, None, length, "why"),
            "unshelve": lambda: i.Unshelve(name),
            "manual": lambda: i.Manual(name, number),
            "release": lambda: i.Release(name),
            "control": lambda: i.Control(name, number),
        }
        self._act(actions[verb]())

    def _act(self, action):
        with suppress(Refused):
            self.engine.apply(i.Act(action, "operator"))

    def _wait(self, seconds):
        for _ in range(seconds // TICK):
            self.promises.tick()
            self.engine.apply(i.Advance(self.engine.now + TICK * SECOND))
            self._look(set())

    def _next_timer(self):
        timers = [timer.due for point in self.engine.points.values() for timer in point.timers.values()]
        timers += [timer.due for rule in self.engine.save_rules().values() for timer in rule.timers]
        timers += [time for times in self.rounds._look_at.values() for time in times.values()]
        return min((due - self.engine.now for due in timers if due - self.engine.now < FAR), default=0)

    def _reload(self):
        self.edited = not self.edited
        file, self.promises.plant.plan = loaded(self.name, self.edited, self.tuned)
        self.engine.apply(edit_between(self.engine.site, file.site))
        self.rounds.configure(file.callouts)

    def _tune(self, place):
        """As a command. The site's file has it too from then on, as a live station's would."""
        self.tuned = tuple(sorted({*self.tuned} ^ {place}))
        plan = self.promises.plant.plan = loaded(self.name, self.edited, self.tuned)[1]
        name, keys = SITES[self.name].tunes[place]
        typed = {key: as_typed(plan.points[name].get(key)) for key in keys}
        tune = parse(command_text("tune", name, **typed, reason="why"), self.engine.site).wanted
        apply_tune(self.engine.apply, self.engine, tune, "engineer")

    def _restart(self):
        """After an outage of one tick, from the rows that a journal would hold."""
        file, now = loaded(self.name, self.edited, self.tuned)[0], self.engine.now + TICK * SECOND
        saved = msgspec.json.encode((self.engine.save(), self.rounds.turns.rows))
        state, turns = msgspec.json.decode(saved, type=tuple[rows.State, dict[str, dict[str, Turn]]])
        self.engine = Engine(NO_SITE, now)
        self.engine.apply(i.Start(file.site, state, now, now))
        plant = self.promises.plant
        plant.doubted.add(LINK)  # the silence is the station's own
        self.promises.tick()
        self.promises.read(self.engine.drain().events)
        plant.faults()
        plant.restart()
        self.engine.apply(i.AwaitFeeds())
        self.rounds = Rounds(self.engine, file.callouts, PointRows(turns))

    def _look(self, due):
        step, promises = self.engine.drain(), self.promises
        screen = {
            (point.config.name, alarm.condition): (alarm.words, alarm.listed)
            for point in self.engine.points.values()
            for alarm in point.alarms.values()
            if alarm.tripped
        }
        promises.nothing_is_untold(screen, due | promises.read(step.events))
        self.rounds.follow(step)
        reached = list(self._make_calls())
        promises.everyone_is_called(screen, [(callout, name) for callout, name, _ in reached])
        promises.the_right_people_are_called(screen, reached)

    def _make_calls(self):
        plant = self.promises.plant
        while calls := [each for each in self.rounds.due() if isinstance(each, Call)]:
            for call in calls:
                (to,) = (
                    to
                    for each in plant.plan.lists
                    for to in each["to"]
                    if (each["name"], to["name"]) == (call.callout.name, call.to.name)
                )
                if not within(to, plant.clock):
                    raise Broken(f"{to['name']} is called while off duty")
                self.rounds.ended(call, reached=to["name"] != DEAD)
                if to["name"] != DEAD:
                    yield call.callout.name, self.engine.points[call.key].config.name, to["name"]

    # Telling states apart

    def key(self):
        """Equal for two worlds only if the same inputs would do the same to both."""
        engine, promises = self.engine, self.promises
        now, timeout = engine.now, promises.plant.plan.longest_timeout * SECOND
        lists = loaded(self.name, False)[0].callouts
        parts, timers = [self.edited, self.tuned, len(engine.online.groups)], []
        for point in engine.points.values():
            row, config = rows.save_point(point), point.config
            timers += [(t.due, t.number, row.name, t.kind, t.detail, t.length) for t in row.timers]
            parts += (
                _plain(row),
                sorted(row.flags),
                bool(row.manual),
                row.at is not None and min(now - row.at, config.stale_after or 0) + 1,
                row.armed_at is not None and min(now - row.armed_at, timeout) + 1,
                config.alarm == "momentary" and min(now - row.listed_at, 40 * SECOND),
                row.rate_base
                and (
                    min(now - row.rate_base.time, 30 * SECOND),
                    row.rate_base.value,
                    row.rate_base.field_time,
                ),
            )
            if SITES[self.name].late:
                parts += (
                    row.newest_stamp,
                    row.late_since is not None
                    and (
                        min(now - row.late_since.time, MINUTE),
                        row.late_since.value,
                        now - row.late.latest >= MINUTE,
                    ),
                )
            if SITES[self.name].live:
                times = (row.bad_since, engine.save_clock().started, row.up_since)
                parts.append([min(now - time, MINUTE) for time in times])
            turns = [self.rounds.turns.get(point.key, each.name) for each in lists]
            for alarm in sorted(row.alarms, key=lambda alarm: alarm.condition):
                if starts := [now - time for time in alarm.starts if now - time <= config.trip_window]:
                    parts.append(starts)
                if alarm.was_acked and SITES[self.name].unack:
                    parts.append(("was acknowledged", row.name, alarm.condition))
                if alarm.tripped or alarm.violated or alarm.shelf:
                    newer = [turn and alarm.seq > turn.newest for turn in turns]
                    parts += (
                        _plain(alarm),
                        bool(alarm.shelf),
                        alarm.on and min(now - alarm.on_at, timeout),
                        newer,
                    )
            for turn, callout in zip(turns, lists, strict=True):
                parts.append(turn and _plain(turn))
                if turn and turn.waits:
                    waited = min(now - turn.since, max(to.after for to in callout.to))
                    parts += (turn.due - now, turn.made % len(callout.to), waited, bool(turn.number))
        for key, rule in engine.save_rules().items():
            parts.append(rule.applies)
            timers += [(t.due, t.number, key, t.kind) for t in rule.timers]
        parts += [(min(due - now, FAR), *rest) for due, _, *rest in sorted(timers)]
        for each in (*vars(promises).values(), *vars(promises.plant).values()):
            if isinstance(each, dict | set):
                parts.append(sorted(each.items() if isinstance(each, dict) else each))
        return repr((parts, promises.plant.clock))

    def frozen(self):
        pickler = pickle.Pickler(data := io.BytesIO())
        pickler.dispatch_table = _BY_REFERENCE
        pickler.dump(self)
        return data.getvalue()


def _value(text):
    return text if text.isalpha() else float(text)


# Times and sequence numbers, which `key` takes relative to now, and what only a display reads. Any other field counts.
_NOT_PLAIN = {
    *(
        "alarms",
        "timers",
        "flags",
        "manual",
        "at",
        "armed_at",
        "listed_at",
        "rate_base",
        "shelf",
        "on_at",
        "due",
        "made",
        "newest",
    ),
    *("since", "seq", "changed_seq", "raised", "recurs", "via", "recur_seq", "starts", "was_acked"),
    "acked_by",
    *("bad_since", "up_since", "steady_since", "newest_stamp", "late", "late_since"),
    # These have no effect here: no point may go stale by how it is sent, and no stamps are far apart.
    *("usual_gap", "repeats", "next_repeat", "stamp"),
    # Each call ends at once, and no list's alarm is raised.
    *("number", "reached"),
}


@cache
def _plain_fields(kind):
    return [each.name for each in fields(kind) if each.name not in _NOT_PLAIN]


def _plain(row):
    return [getattr(row, name) for name in _plain_fields(type(row))]


# Configuration never changes, so copies of a world share it.
_shared = {}


def _find_shared(number):
    return _shared[number]


def _share(item):
    _shared[id(item)] = item
    return _find_shared, (id(item),)


_BY_REFERENCE = copyreg.dispatch_table | dict.fromkeys(
    (PointConfig, Group, LogicRule, Schedule, CalloutList, Plan), _share
)
