"""The host's view of the alarms: which ALIDs are ON, the variables, and the reports that an edge gives."""

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from alarmdesk.engine.engine import Engine, Step
from alarmdesk.engine.state import Alarm
from alarmdesk.gem.codec import BOOLEAN, U1, U4, A, B, Item, L, decode
from alarmdesk.gem.outbox import Outbox, Report, SpoolHistory, Subject
from alarmdesk.gem.settings import CONFIGALARMS, WBITS5, Settings
from alarmdesk.gem.stamps import stamp
from alarmdesk.site.gem import GemConfig

ON_LINE_REMOTE, HOST_OFF_LINE = 5, 3  # GEM's control states


class Variable(NamedTuple):
    name: str
    format: str
    meaning: str


VARIABLES = {
    1001: Variable("AlarmsSet", "L of U4", "The ALIDs that are on"),
    1002: Variable("AlarmsEnabled", "L of U4", "The ALIDs that the host has enabled"),
    1003: Variable("AlarmID", "U4", "The ALID of the latest edge"),
    1004: Variable("AlarmState", "BOOLEAN", "Whether the latest edge was on"),
    1005: Variable(
        "AlarmSerial", "U4", "The number of the latest edge that was reported; with S5F71 its ASER"
    ),
    1006: Variable("Clock", "A", "YYYYMMDDhhmmsscc"),
    1007: Variable(
        "ControlState", "U1", f"{ON_LINE_REMOTE} on-line; {HOST_OFF_LINE} set off-line by the host"
    ),
    1008: Variable("SpoolCountActual", "U4", "Reports in the spool"),
    1009: Variable("SpoolCountTotal", "U4", "Reports put in the spool since it last began"),
    1010: Variable("SpoolStartTime", "A", "When the spool last began; empty if never"),
    1011: Variable("SpoolFullTime", "A", "When that spool became full; empty if it has not"),
}


@dataclass(frozen=True)
class Alid:
    number: int
    point: str
    condition: str
    category: int
    text: str


@dataclass(frozen=True)
class LatestEdge:
    alid: int = 0
    on: bool = False
    serial: int = 0


@dataclass(frozen=True)
class SavedAlids:
    on: tuple[Alid, ...] = ()  # They are kept whole, to report one that leaves the site.
    latest: LatestEdge = LatestEdge()
    aser: int | None = None  # that of the latest S5F71; None in a journal that counted them with `serial`
    dataid: int = 0
    spool: SpoolHistory | None = None


def _next_serial(number: int) -> int:
    return number % (2**32 - 1) + 1


def _id_in(report: Report) -> int:
    """Return an alarm report's ALID, or an event report's CEID. The spool on disk keeps only a report's body."""
    items = (decode(report.body) or L()).items()
    match report.function:
        case 71:
            return items[1].items()[0].items()[0].number()
        case 73:
            return items[0].number()
        case _:
            return items[1].number()


def _ascii(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.replace("°", " deg").replace("µ", "u"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


class HostView:
    def __init__(
        self, engine: Engine, config: GemConfig, settings: Settings, saved: SavedAlids, outbox: Outbox
    ) -> None:
        self.engine, self.config, self.settings = engine, config, settings
        self.latest, self.on = saved.latest, {alid.number: alid for alid in saved.on}
        self.online, self._outbox = True, outbox
        self._aser, self._dataid = saved.latest.serial if saved.aser is None else saved.aser, saved.dataid
        self._must_resync = False
        self._index_alids()

    def row(self) -> SavedAlids:
        return SavedAlids(
            tuple(self.on.values()), self.latest, self._aser, self._dataid, self._outbox.history
        )

    def configure(self, config: GemConfig, missed_steps: bool) -> None:
        """Take new settings. With `missed_steps`, the view has not been following the engine."""
        if config != self.config or missed_steps:
            self.config, self._must_resync = config, True

    def _index_alids(self) -> None:
        alids = (
            Alid(
                number,
                point.config.name,
                condition,
                point.config.category,
                self._text(Alarm(point, condition)),
            )
            for point in self.engine.points.values()
            for condition, number in point.config.alids
        )
        self.alids = {alid.number: alid for alid in sorted(alids, key=lambda each: each.number)}
        self._by_alarm: dict[tuple[str | None, str | None], Alid] = {
            (a.point, a.condition): a for a in self.alids.values()
        }
        # The ALID of each CEID.
        self.ceids = {self.config.ceid(number, on): number for number in self.alids for on in (True, False)}

    def _text(self, alarm: Alarm) -> str:
        config = alarm.point.config
        suffix = "" if alarm.condition == "state" else f" {alarm.condition}"
        # The description gives way, since the condition tells a point's ALIDs apart.
        whole, room = _ascii(config.description or config.name), self.config.altx_length
        return (whole[: max(0, room - len(suffix))].rstrip() + suffix).lstrip()[:room]

    def edges(self, step: Step) -> Iterator[tuple[Alid, bool, int]]:
        """Yield each edge in a step, with its time. The view has taken an edge in by the time that it is yielded."""
        afresh = self._must_resync or step.rebuilt or bool(step.edited and step.edited.alids)
        self._must_resync = False
        if afresh:
            self._index_alids()
        for event in step.events:
            if event.edge and (alid := self._by_alarm.get((event.point, event.condition))):
                yield from self._set_state(alid, event.edge == "on", event.time)
        if afresh:  # An edit or a rewind can change an ALID with no event of its own.
            for alid in [each for each in self.on.values() if each.number not in self.alids]:
                yield from self._set_state(alid, False, self.engine.wall)
            for alid in self.alids.values():
                alarm = self.engine.point(alid.point).alarms.get(alid.condition)
                yield from self._set_state(alid, alarm is not None and alarm.on, self.engine.wall)

    def _set_state(self, alid: Alid, on: bool, time: int) -> Iterator[tuple[Alid, bool, int]]:
        was_on = self.on.pop(alid.number, None) is not None
        if on:
            self.on[alid.number] = alid
        if on != was_on:
            self.latest = replace(self.latest, alid=alid.number, on=on)
            yield alid, on, time

    def reports(self, alid: Alid, on: bool, time: int) -> Iterator[tuple[int, int, Item]]:
        """Yield the alarm report if the ALID is enabled, and then the event report if its CEID is."""
        settings, ceid = self.settings, self.config.ceid(alid.number, on)
        if alid.number in settings.alarms or ceid in settings.events:
            self.latest = LatestEdge(alid.number, on, _next_serial(self.latest.serial))
        if alid.number in settings.alarms:
            number, state, at = U4(alid.number), BOOLEAN(on), self.stamp(time)
            match self.constant(CONFIGALARMS):
                case 0:
                    yield 5, 1, self.entry(alid)
                case 1:
                    self._aser = _next_serial(self._aser)
                    yield 5, 71, L(U1(0), L(L(number, state, U4(self._aser), at)))
                case _:
                    yield 5, 73, L(number, state, at)
        if ceid in settings.events:
            self._dataid = _next_serial(self._dataid)
            yield 6, 11, self.event_report(self._dataid, ceid, time)

    def subject(self, report: Report) -> Subject:
        number = _id_in(report)
        return report.stream, self.ceids.get(number, number) if report.stream == 6 else number

    def is_enabled(self, report: Report) -> bool:
        """Return whether the host still asks for reports like this one."""
        return _id_in(report) in (self.settings.events if report.stream == 6 else self.settings.alarms)

    def event_report(self, dataid: int, ceid: int, time: int) -> Item:
        reports = (
            L(U4(rptid), L(*(self.variable(vid, time) for vid in self.settings.reports[rptid])))
            for rptid in self.settings.links.get(ceid, ())
        )
        return L(U4(dataid), U4(ceid), L(*reports))

    def entry(self, alid: Alid) -> Item:
        alcd = alid.category | 0x80 if alid.number in self.on else alid.category
        return L(B(alcd), U4(alid.number), A(alid.text))

    @property
    def defaults(self) -> dict[int, int]:
        return {CONFIGALARMS: self.config.configalarms, WBITS5: int(self.config.wbits5)}

    def constant(self, ecid: int) -> int:
        """Return the value that the host set, unless the site file's has been changed since."""
        default = self.defaults[ecid]
        value, then = self.settings.constants.get(ecid, (default, default))
        return value if then == default else default

    def enabled(self) -> list[Alid]:
        return [alid for alid in self.alids.values() if alid.number in self.settings.alarms]

    def variable(self, vid: int, time: int) -> Item:
        """Return a variable's value, or an empty list for an unknown id, as hosts expect."""
        if vid in self.defaults:
            return U1(self.constant(vid))
        spool = self._outbox.history
        match VARIABLES[vid].name if vid in VARIABLES else None:
            case "AlarmsSet":
                return L(*map(U4, sorted(self.on)))
            case "AlarmsEnabled":
                return L(*(U4(alid.number) for alid in self.enabled()))
            case "AlarmID":
                return U4(self.latest.alid)
            case "AlarmState":
                return BOOLEAN(self.latest.on)
            case "AlarmSerial":
                return U4(self._aser if self.constant(CONFIGALARMS) == 1 else self.latest.serial)
            case "Clock":
                return self.stamp(time)
            case "ControlState":
                return U1(ON_LINE_REMOTE if self.online else HOST_OFF_LINE)
            case "SpoolCountActual":
                return U4(len(self._outbox.spool))
            case "SpoolCountTotal":
                return U4(spool.total % 2**32)
            case "SpoolStartTime":
                return self.stamp(spool.began)
            case "SpoolFullTime":
                return self.stamp(spool.full)
        return L()

    def stamp(self, time: int | None) -> Item:
        """Format a time by the host's clock, if it has given one."""
        return A("") if time is None else stamp(time + self.settings.clock_ahead, self.engine.site.zone)


def fresh_view(engine: Engine, config: GemConfig) -> HostView:
    """Return the view of a host that has set nothing up."""
    return HostView(engine, config, Settings(), SavedAlids(), Outbox())
