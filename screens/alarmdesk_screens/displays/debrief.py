"""DEBRIEF: how the drill has gone so far."""

from collections.abc import Sequence
from functools import partial

from alarmdesk.desk.drill import AckTimes, Act, Check, Debrief
from alarmdesk.desk.views import Banner
from alarmdesk.text import format_tenths, stopwatch
from alarmdesk_screens.common.display import Display, DisplayHost
from alarmdesk_screens.common.forms import save_as
from alarmdesk_screens.common.marks import OUTCOMES, priority_mark
from alarmdesk_screens.common.timeline import seek, timeline
from alarmdesk_screens.kit.keys import Key, moving_keys
from alarmdesk_screens.kit.lines import Line, Span, backed, indent, width_of, wrap


class DebriefDisplay(Display[Debrief]):
    name = "DEBRIEF"
    about = "how the drill has gone"
    docks_status = False

    def __init__(self, host: DisplayHost) -> None:
        super().__init__(host)
        self._top, self._page, self._more = 0, 1, False

    def has_tab(self, banner: Banner) -> bool:
        return banner.playback is not None and not banner.playback.fixed

    async def load(self, height: int) -> None:
        self._page = height
        self.loaded = await self.host.desk.debrief() if self.host.playback else None
        if not self.fully_loaded:
            self.host.request_refresh()

    @property
    def fully_loaded(self) -> bool:
        return not (self.loaded and self.loaded.partial)

    async def move(self, rows: int) -> None:
        self._top += rows

    def keys(self) -> list[Key]:
        if not self.host.playback or self.host.playback.fixed:
            return []
        scenario = "The script, with your actions in it, as a new scenario."
        return [
            Key(
                "E",
                "Save as HTML",
                "Write this debrief to a new HTML file",
                partial(save_as, self.host, "debrief", "debrief.html", ""),
            ),
            Key(
                "W",
                "Save as scenario",
                scenario,
                partial(save_as, self.host, "scenario", "played.toml", scenario),
            ),
            *moving_keys(self.move, self._page),
        ]

    def summary(self) -> Line:
        return [Span("↓ more below", "strong", partial(self.move, self._page))] if self._more else []

    def draw(self, width: int, height: int) -> list[Line]:
        debrief = self.loaded
        if debrief is None:
            return [[], [Span("  Only a drill has a debrief. REPORT measures a live station.", "dim")]]

        def section(title: str, lines: list[Line], otherwise: str) -> list[Line]:
            return [
                [Span(f"{title} ", "strong"), Span("─" * (width - len(title) - 3), "rule")],
                *(lines or [[Span(otherwise, "dim")]]),
            ]

        def lane(title: str, kind: str) -> Line:
            marks = (mark for mark in debrief.marks if mark.kind == kind)
            length = max(debrief.length, debrief.elapsed)
            return [
                Span(f"{title:<8}", "dim"),
                *timeline(self.host, marks, debrief.elapsed, length, width - 10),
            ]

        def acts(given: Sequence[Act]) -> list[Line]:
            return [backed(_act(act), "", partial(seek, self.host, act.at)) for act in given]

        failed = debrief.marking and debrief.marking.result == "failed"
        lines = [
            *wrap(debrief.headline, width - 2, "p3" if failed else "strong"),
            *wrap(debrief.circumstances, width - 2, "dim"),
            *section(
                "Goals",
                [row for check in debrief.checks for row in _check(check, bool(debrief.trainee), width - 2)],
                "None so far.",
            ),
        ]
        if debrief.failed_checks:
            rows = [row for text in debrief.failed_checks for row in wrap(text, width - 2, "p3")]
            lines += section("The author's checks that failed", rows, "")
        lines += [
            *section(
                "Time to acknowledge", list(map(_ack_times, debrief.ack_times)), "No alarm has been listed."
            ),
            lane("Alarms", "alarm"),
            lane("Actions", "action"),
            *section("The trainee's actions (click one to go back to it)", acts(debrief.acts), "None yet."),
        ]
        if debrief.instructed:
            lines += section("What the instructor did", acts(debrief.instructed), "")
        self._top = max(0, min(self._top, len(lines) - height))
        self._more = self._top + height < len(lines)
        return indent(lines[self._top : self._top + height])


def _act(act: Act) -> Line:
    refused = Span("  refused" if act.refused else "", "p3")
    return [Span(f"{stopwatch(act.at):>7}  ", "dim"), Span(act.text), refused]


def _ack_times(times: AckTimes) -> Line:
    line = [priority_mark(times.priority), Span(f"{times.acknowledged:>4,} acknowledged")]
    if times.median is not None and times.longest is not None:
        line.append(Span(f", median {format_tenths(times.median)}, longest {format_tenths(times.longest)}"))
    waiting = f"  {times.waiting:,} still waiting" if times.waiting else ""
    gone = f"  {times.gone:,} set aside or done by others" if times.gone else ""
    return [*line, Span(waiting, "p3"), Span(gone, "aside")]


def _check(check: Check, scored: bool, width: int) -> list[Line]:
    sign, word, role = OUTCOMES[check.outcome]
    points = f"{check.points}/{check.weight}" if check.weight else str(check.points or "")
    head = [Span(f"{stopwatch(check.at):>7}  ", "dim"), Span(f"{sign} {word:<8}", role)]
    head.append(Span(f"{points:>4}  " if scored else " ", "dim"))
    first, *rest = wrap(str(check), width - width_of(head), "dim" if role == "dim" else "")
    return [[*head, *first], *indent(rest, width_of(head))]
