"""The two promises, in terms of their own. Nothing here comes from alarmdesk.

They know the site file, the inputs, and what a person could see: the history, OPALRM and the calls. Time passes in
steps of `TICK` seconds. A count stops where nothing further depends on it, so that states which are alike are equal.
"""

from fnmatch import fnmatchcase

TICK = 10
RERAISE, FORGOTTEN, STANDS, VERDICT_KEPT, FIRST_SAMPLE = 30, 30, 30, 60, 60
BLIND_AFTER, CLOCK_SET_BACK = 60, 60
FOR_EVER = 10**6
LINK, BLIND = "feed.rtu", "station.blind.rtu"
DEAD = "dead"  # the name of a destination that no call reaches
ARMING, LIMITS = {"state", "high_high", "low_low"}, ("low", "low_low", "high", "high_high")
NOON, LAST_EDGE = 12 * 3600, 40  # when the search starts, and the last time that a schedule or a roster names


class Broken(AssertionError):
    pass


def _seconds(time):
    return sum(int(part) * unit for part, unit in zip(time.split(":"), (3600, 60, 1), strict=False))


def within(hours, clock):
    start, end, now = _seconds(hours.get("from", "00:00")), _seconds(hours.get("to", "00:00")), NOON + clock
    return start <= now < end if start < end else not end <= now < start


class Plan:
    """What a site file says."""

    def __init__(self, data, unack, late, live):
        self.unack, self.late, self.live = unack, late, live  # See `Small` in sites.py.
        link = {"name": LINK, "type": "status", "normal": ["UP"], "priority": 3}
        self.points = {point["name"]: point for point in (*data["point"], link)}
        self.sensors = [point["name"] for point in data["point"]]
        if live:
            self.points[BLIND] = {"name": BLIND, "type": "status", "normal": ["OK"]}
        self.rules, self.schedules, self.lists = (
            data.get("logic", []),
            data.get("schedule", []),
            data["callout"],
        )
        self.timed = bool(self.schedules) or any("from" in to for each in self.lists for to in each["to"])
        self.longest_after = max(to.get("after", 0) for each in self.lists for to in each["to"])
        self.above = {name: {} for name in self.points}  # each master that reaches it, with its TIMEOUT
        for top in data.get("group", []):
            below = list(top["slaves"])
            for name in below:
                self.above[name][top["master"]] = top.get("timeout", 0)
                below += [slave for row in data["group"] if row["master"] == name for slave in row["slaves"]]
        self.longest_timeout = max(
            (t for masters in self.above.values() for t in masters.values()), default=0
        )

    def faults_in(self, name, value, value_of=None):
        point = self.points[name]
        if value is None or point.get("alarm") == "none":
            return []
        if point["type"] == "status":
            return ["state"] * (value not in point["normal"])
        limits = {c: point[c] for c in LIMITS if c in point}
        for condition, limit in list(limits.items()):
            if isinstance(limit, dict) and (leader := value_of(limit["point"])) is not None:
                limits[condition] = leader + limit["plus"]
            elif isinstance(limit, dict):
                del limits[condition]
        return [c for c, limit in limits.items() if (value > limit if "high" in c else value < limit)]

    def wants(self, callout, name, condition):
        point = self.points[name]
        priority = (
            point.get("emergency_priority", 3)
            if condition in ARMING - {"state"}
            else point.get("priority", 2)
        )
        areas = (
            [each["area"] for each in self.points.values() if "area" in each]
            if name == LINK
            else [point["area"]]
        )
        return priority >= callout.get("priority", 1) and any(
            area in callout.get("areas", areas) for area in areas
        )


class Plant:
    """What is so, from the inputs alone: values, faults, and who or what has set them aside."""

    def __init__(self, plan):
        self.plan, self.clock, self.grouped = plan, 0, True
        self.fed, self.manual = {}, {}  # the latest good sample, and a value that a person entered
        self.doubted, self.failed = set(), set()  # not to be believed; and by a fault of the sensor's own
        self.kept = {}  # for how much longer a rule may go by a value from before a restart
        self.silent = {}  # for how long a sensor has said nothing over a link that is up
        self.lasted = {}  # by fault: for how long, up to its trip delay
        self.aside = {}  # by point and way: for how much longer
        self.releasing = {}  # by rule's place: how much of its release delay is left
        self.control = {}  # the state that was asked for, and the time left
        self.base, self.jumped = {}, set()  # for rates: a sample and its age
        self.starts, self.counted = (
            {},
            set(),
        )  # by fault: how long ago its latest violations began; and enough did
        self.unended = set()  # violations that no good value has ended, so none can start
        self.newest = {}  # the stamp of each point's latest sample that was in order
        self.late_runs = {}  # by point: the first of its late values in a row, its age, and the last one's
        self.unseen = {}  # for how long a point has had no good value over a link that is up
        self.blind = set()

    def value(self, name):
        return self.manual.get(name, self.fed.get(name))

    def believed(self, name):
        return name in self.manual or name not in self.doubted

    def believes(self, name, value, stamp, on):
        """Whether a sample is to be judged. One that is late may only bring bad news. `on` are the alarms that stand."""
        first, lasted, since_last = self.late_runs.pop(name, (value, 0, 0))
        if value == first and since_last >= CLOCK_SET_BACK:  # A lone duplicate starts a run of its own.
            lasted = 0
        if stamp >= self.newest.get(name, stamp) or lasted >= CLOCK_SET_BACK:
            self.newest[name] = stamp
            return True
        self.late_runs[name] = (first, lasted, 0)
        before, after = (set(self.plan.faults_in(name, each)) for each in (self.value(name), value))
        before |= {condition for point, condition in on if point == name}
        return value is None or (name not in self.manual and after > before)

    def blind_members(self):
        return {name for name in self.blind if not (name in self.manual or self.set_aside(name))}

    def sample(self, name, value):
        point = self.plan.points[name]
        self.kept.pop(name, None)
        self.silent.pop(name, None)
        if value is None:
            self._doubt(name)
            self.failed.add(name)
            return
        if name == LINK and value == "DOWN" and (self.fed.get(name) != value or name in self.doubted):
            self._lose(self.plan.points)
        self.fed[name] = value
        self.unseen.pop(name, None)
        self.blind.discard(name)
        self.doubted.discard(name)
        self.failed.discard(name)
        if self.control.get(name, [None])[0] == value:
            del self.control[name]
        if "rate" in point and name not in self.manual:
            before, age = self.base.get(name, (value, None))
            if age != 0:
                self.base[name] = (value, 0)
            if age and abs(value - before) > point["rate"] * age:
                self.jumped.add(name)

    def _doubt(self, name):
        self.doubted.add(name)
        self.base.pop(name, None)

    def _lose(self, names):
        self.silent, self.unseen = {}, {}
        for name in names:
            self._doubt(name)

    def restart(self):
        tested = {test["point"] for rule in self.plan.rules for test in rule["when"]}
        self.kept = {name: VERDICT_KEPT for name in tested if name in self.kept or self.believed(name)}
        self._lose(self.fed)

    def enter(self, name, value):
        self.base.pop(name, None)
        if value is None:
            self.manual.pop(name, None)
        else:
            self.manual[name] = value

    def _satisfied(self, rule):
        return all(
            self.value(test["point"]) == test["is"]
            and (self.believed(test["point"]) or test["point"] in self.kept)
            for test in rule["when"]
        )

    def tick(self):
        points, up = self.plan.points, self.believed(LINK) and self.value(LINK) == "UP"
        self.clock = min(self.clock + TICK, LAST_EDGE * self.plan.timed)
        for place, rule in enumerate(self.plan.rules):
            if not self._satisfied(rule):
                self.releasing[place] = max(0, self.releasing.get(place, 0) - TICK)
        self.kept = {name: left - TICK for name, left in self.kept.items() if left > TICK}
        self.aside = {key: left - TICK * (left < FOR_EVER) for key, left in self.aside.items() if left > TICK}
        self.control = {name: (state, max(0, left - TICK)) for name, (state, left) in self.control.items()}
        self.base = {name: (value, min(age + TICK, 30)) for name, (value, age) in self.base.items()}
        self.starts = {
            f: tuple(age + TICK for age in ages if age + TICK <= points[f[0]]["trip_window"])
            for f, ages in self.starts.items()
        }
        self.starts = {f: ages for f, ages in self.starts.items() if ages}
        self.lasted = {
            f: min(age + TICK, 20 * ("trip_delay" in points[f[0]])) for f, age in self.lasted.items()
        }
        self.late_runs = {
            name: (first, *(min(age + TICK, CLOCK_SET_BACK) for age in ages))
            for name, (first, *ages) in self.late_runs.items()
        }
        for name in self.plan.sensors if up and self.plan.live else ():
            if (name in self.doubted or name not in self.fed) and name not in self.blind:
                self.unseen[name] = self.unseen.get(name, 0) + TICK
                if self.unseen[name] >= BLIND_AFTER:
                    self.blind.add(name)
                    del self.unseen[name]
        for name, point in points.items():
            awaited = point.get("stale_after") or FIRST_SAMPLE * (
                name in self.doubted or name not in self.fed
            )
            if up and point.get("quality_alarm") and awaited and name not in self.failed:
                self.silent[name] = self.silent.get(name, 0) + TICK
                if self.silent[name] >= awaited:
                    self.sample(name, None)

    def faults(self):
        """Those that stand now. It is asked after every input."""
        points = self.plan.points
        for place, rule in enumerate(self.plan.rules):
            if self._satisfied(rule):
                self.releasing[place] = rule.get("release_delay", 0)
        judged = [
            n for n, point in points.items() if not (n in self.manual and point.get("alarm") == "momentary")
        ]
        present = [
            (name, c) for name in judged for c in self.plan.faults_in(name, self.value(name), self.value)
        ]
        before = self.lasted.keys() | self.unended
        self.unended = {
            f
            for f in before
            if (self.value(f[0]) is None or not self.believed(f[0])) and "trip_count" in points[f[0]]
        }
        # An edited limit cannot be tried on a value that is not believed.
        self.lasted = {
            f: self.lasted.get(f, 0)
            for f in present
            if f in self.lasted or self.believed(f[0]) or "states" in points[f[0]]
        }
        for fault in self.lasted.keys() - before:
            if needed := points[fault[0]].get("trip_count"):
                self.starts[fault] = (*self.starts.get(fault, ()), 0)[-needed:]
                self.counted |= {fault} if len(self.starts[fault]) == needed else set()
        self.counted &= self.lasted.keys()
        found = {fault for fault, age in self.lasted.items() if age >= points[fault[0]].get("trip_delay", 0)}
        found |= self.counted
        found |= {(name, "quality") for name in self.failed if points[name].get("quality_alarm")}
        found |= {(name, "control") for name, (_, left) in self.control.items() if not left}
        found |= {(name, "rate") for name in self.jumped}
        self.jumped = set()
        if self.blind_members():
            found.add((BLIND, "state"))
        return found

    def set_aside(self, name):
        """By a person, a logic rule or a schedule. A pattern spares what its own rule tests."""
        if (name, "disable") in self.aside or (name, "shelve") in self.aside:
            return True
        for place, rule in enumerate(self.plan.rules):
            tested = any(test["point"] == name for test in rule["when"])
            named = any(fnmatchcase(name, each) and (each == name or not tested) for each in rule["points"])
            if named and (self._satisfied(rule) or self.releasing.get(place)):
                return True
        return any(name in each["points"] and within(each, self.clock) for each in self.plan.schedules)


class Promises:
    """`screen` gives each tripped alarm's tag words and whether OPALRM lists it, by point and condition."""

    def __init__(self, plan):
        self.plant = Plant(plan)
        self.on, self.withheld = set(), set()  # as the history has them
        self.armed = {}  # by master: how long ago an alarm that arms went on
        self.unlisted = {}  # by momentary point: for how long its acknowledged alarm has been off OPALRM
        self.untold = {}  # by hidden fault: its time with no cause to be seen
        self.uncovered = set()  # the hidden faults that have none now
        # By alarm that an enable brought back: None, or how long it has stood since a rule or a timer let go.
        self.muted = {}
        self.owed = {}  # by list and point: how long a call has been due
        self.quiet = {}  # and how long since the last got through
        self.heard = {}  # by list, point and destination: how long since it was reached in this wait
        self.involved = set()  # and all that have been reached since the point went into alarm
        self.tripped = set()  # the alarms that the screen had when it was last looked at
        self.acknowledged = set()  # the latest alarm of each of these was
        self.ruled = set()  # the points that a rule or a schedule was the last to disable
        self.wanted_back = set()  # by an `unack` that has just been given
        self.told_blind = set()  # the points that the alarm for blind points has sounded for

    def taken_back(self, name):
        if not self.plant.set_aside(name):
            self.wanted_back = {fault for fault in self.acknowledged if fault[0] == name}

    def tick(self):
        plant = self.plant
        for fault in self.uncovered:
            self.untold[fault] = self.untold.get(fault, 0) + TICK
        for fault, stood in self.muted.items():
            if stood is not None and self._stands_good(fault):
                self.muted[fault] = min(stood + TICK, STANDS)
        plant.tick()
        self.armed = {name: min(age + TICK, plant.plan.longest_timeout) for name, age in self.armed.items()}
        self.unlisted = {name: min(age + TICK, FORGOTTEN + TICK) for name, age in self.unlisted.items()}
        self.owed = {
            key: min(age + TICK, max(10, plant.plan.longest_after)) for key, age in self.owed.items()
        }
        self.heard = {key: min(age + TICK, 60) for key, age in self.heard.items()}
        self.quiet = {key: age + TICK for key, age in self.quiet.items() if age < 60}

    def _stands_good(self, fault):
        plant, (name, condition) = self.plant, fault
        return (
            name in plant.failed if condition == "quality" else fault in plant.lasted and plant.believed(name)
        )

    def _masters(self, name):
        """That reach a point and are in alarm, with their TIMEOUTs."""
        above = self.plant.plan.above[name] if self.plant.grouped else {}
        return {
            m: t for m, t in above.items() if m in self.armed and not any(w[0] == m for w in self.withheld)
        }

    def causes(self, name):
        """The masters that may take the blame for something new."""
        masters = self._masters(name).items()
        return [m for m, timeout in masters if self.plant.believed(m) and not 0 < timeout <= self.armed[m]]

    def read(self, events):
        """Take in the history. Returns the alarms that must now be waiting for the operator."""
        due = set()
        for event in events:
            name, kind = event.point, event.kind
            fault = (name, event.condition)
            if event.edge == "on":
                self.on.add(fault)
                if event.condition in ARMING:
                    self.armed[name] = 0
            elif event.edge == "off":
                self.on.discard(fault)
                if not any(each[0] == name and each[1] in (*LIMITS, "state") for each in self.on):
                    self.armed.pop(name, None)
            if kind == "alarm" and event.master:
                if event.condition in ("quality", "control") or not (causes := self.causes(name)):
                    raise Broken(f"{name} {event.condition} is suppressed, and no master accounts for it")
                due |= {(m, "state") for m in causes if self.unlisted.get(m, 0) > FORGOTTEN}
            elif kind in ("disable", "shelve"):
                self.withheld.add((name, kind))
            elif kind in ("enable", "unshelve"):
                self.withheld.discard((name, "disable" if kind == "enable" else "shelve"))
            elif (
                kind == "ack" and event.condition == "control" and not self.plant.control.get(name, (0, 0))[1]
            ):
                self.plant.control.pop(name, None)
            if kind == "disable" and event.who.endswith(" rule"):
                self.ruled.add(name)
            elif kind in ("disable", "enable", "flag"):
                self.ruled.discard(name)
            self._follow_news(event, fault)
        return due

    def _follow_news(self, event, fault):
        name, kind = event.point, event.kind
        news = kind in ("alarm", "recur") and event.words == "ALARM"
        if news or kind in ("enable", "unshelve"):  # a cause is before the operator afresh
            self.untold = {f: t for f, t in self.untold.items() if name not in self.plant.plan.above[f[0]]}
        if kind == "ack" and self.plant.plan.unack:
            self.acknowledged.add(fault)
        elif kind in ("alarm", "unack"):
            self.acknowledged.discard(fault)
        if news or kind == "unack":
            self.muted.pop(fault, None)
        elif kind == "unshelve":
            self.muted = {f: stood for f, stood in self.muted.items() if f[0] != name}
        elif kind == "enable":
            for condition in ("state", *LIMITS, "rate", "control", "quality"):
                self.muted[name, condition] = None if event.who == "operator" else 0

    def nothing_is_untold(self, screen, due):
        """A standing fault is on OPALRM, or its cause is, or somebody who can be named has set it aside."""
        plant, hidden, self.uncovered = self.plant, set(), set()
        while self.wanted_back:
            words, listed = screen.get(fault := self.wanted_back.pop(), ("NORMAL", False))
            if not listed or "ACKNOWLEDGED" in words:
                raise Broken(f"{fault[0]} is {words} after its acknowledgement was taken back")
        if plant.blind_members() - self.told_blind:
            due = due | {(BLIND, "state")}
        self.told_blind = plant.blind_members()
        for fault in plant.faults() | self.on:
            (name, condition), (words, listed) = fault, screen.get(fault, ("NORMAL", False))
            if fault in due and words != "ALARM" and not plant.set_aside(name):
                raise Broken(f"{name} {condition} has something new to tell, and is {words}")
            if name in self.ruled and words == "ALARM, ACKNOWLEDGED":
                raise Broken(f"{name} {condition} would be silent when its rule lets go")
            taken = words == "ALARM, ACKNOWLEDGED" and plant.plan.points[name].get("alarm") == "momentary"
            if listed or taken or plant.set_aside(name):
                continue
            if words != "ALARM, SUPPRESSED":
                raise Broken(f"{name} {condition} stands, is {words}, and is not on OPALRM")
            hidden.add(fault)
            # A master that is itself suppressed is held to this promise in its turn.
            shown = [screen[each] for each in self.on if each[0] in self._masters(name)]
            if not any(listed or words == "ALARM, SUPPRESSED" for words, listed in shown):
                self.uncovered.add(fault)
                if self.untold.get(fault, 0) >= RERAISE:
                    raise Broken(
                        f"{name} {condition} has been hidden for {RERAISE} s with no cause on OPALRM"
                    )
        self.untold = {fault: time for fault, time in self.untold.items() if fault in hidden}
        off = [
            f[0]
            for f, seen in screen.items()
            if seen == ("ALARM, ACKNOWLEDGED", False) and not plant.set_aside(f[0])
        ]
        self.unlisted = {name: self.unlisted.get(name, 0) for name in off}

    def _wants(self, callout, name, condition):
        plan = self.plant.plan
        if name != BLIND:
            return plan.wants(callout, name, condition)
        members = [plan.points[each] for each in self.plant.blind_members()]
        priority = min(3, max((each["priority"] for each in members), default=0))
        return priority >= callout.get("priority", 1) and any(
            each["area"] in callout["areas"] for each in members
        )

    def everyone_is_called(self, screen, reached):
        """Each list that the rules name gets a call through within its first delay, and again after each pause."""
        plan = self.plant.plan
        waiting = {
            fault for fault, (words, listed) in screen.items() if listed and "ACKNOWLEDGED" not in words
        }
        self.muted = {fault: stood for fault, stood in self.muted.items() if fault in waiting}
        self.muted |= {
            f: 0 for f, stood in self.muted.items() if stood and stood < STANDS and not self._stands_good(f)
        }
        for key in reached:
            self.quiet[key] = 0
            if not any(name == key[1] for name, _ in waiting):
                raise Broken(f"{key[0]} is called about {key[1]}, which has no alarm waiting")
        held = [
            f
            for f, (words, _) in screen.items()
            if "SUPPRESSED" in words and not any(w[0] == f[0] for w in self.withheld)
        ]
        owed = {}
        for callout in plan.lists:
            calling = [
                f
                for f in waiting
                if f not in self.muted or (self.muted[f] == STANDS and callout.get("standing", True))
            ]
            names = {name for name, condition in calling if self._wants(callout, name, condition)}
            masters = {m for fault in held if plan.wants(callout, *fault) for m in self._masters(fault[0])}
            for name in names | (masters & {name for name, _ in waiting}):
                key = (callout["name"], name)
                owed[key] = self.owed.get(key, 0)
                if (
                    owed[key] >= callout.get("first_delay", 0)
                    and self.quiet.get(key, FOR_EVER) >= callout["pause"]
                ):
                    raise Broken(f"{callout['name']} is not being called about {name}")
        self.owed = owed

    def the_right_people_are_called(self, screen, reached):
        """Each tier joins on time and no sooner, and whoever was reached about a point hears when it gets worse.

        It is checked on sites with `after`. Their lists have no first delay and no roster, and each tier has one
        destination that can be reached, unless the list calls all at once.
        """
        plan = self.plant.plan
        if not plan.longest_after:
            return
        waiting = {f for f, (words, listed) in screen.items() if listed and "ACKNOWLEDGED" not in words}
        worse, self.tripped = {name for name, _ in waiting - self.tripped}, set(screen)
        self.heard = {key: age for key, age in self.heard.items() if key[:2] in self.owed}
        self.heard |= dict.fromkeys(reached, 0)
        for callout in plan.lists:
            for name in [name for each, name in self.owed if each == callout["name"]]:
                waited = self.owed[callout["name"], name]
                for to in (to for to in callout["to"] if to["name"] != DEAD):
                    key, joined = (callout["name"], name, to["name"]), waited >= to.get("after", 0)
                    if key in reached and not joined and key not in self.involved:
                        raise Broken(f"{to['name']} is called about {name} before its time")
                    if name in worse and key in self.involved and key not in reached:
                        raise Broken(f"{to['name']} is not told that {name} has got worse")
                    if joined and "after" in to and key not in self.heard:
                        raise Broken(f"{to['name']} has not joined the calls about {name}")
                    if (
                        joined
                        and callout.get("all_at_once")
                        and self.heard.get(key, FOR_EVER) >= callout["pause"]
                    ):
                        raise Broken(f"{to['name']} is left out of a round about {name}")
        open_points = {name for name, _ in self.on} | {name for _, name in self.owed}
        self.involved = {key for key in (*self.involved, *reached) if key[1] in open_points}
