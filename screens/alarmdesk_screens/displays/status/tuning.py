"""The form for `tune`, which shows what-if before it acts."""

from functools import partial

from alarmdesk.desk.slaved import Section
from alarmdesk.desk.views import PointTuning, Request
from alarmdesk.text import command_text
from alarmdesk_screens.common.display import DisplayHost
from alarmdesk_screens.common.sections import SlowSections
from alarmdesk_screens.common.target import Target
from alarmdesk_screens.kit.dialogs import Form
from alarmdesk_screens.kit.fields import Field
from alarmdesk_screens.kit.keys import Key
from alarmdesk_screens.kit.lines import Line, Span, fit, wrap


async def open_tuning(host: DisplayHost, target: Target) -> None:
    if tuning := await host.desk.tuning(target.point, target.station):
        host.open_dialog(TuneForm(host, target, tuning))


class TuneForm(Form):
    host: DisplayHost
    max_width = 100

    def __init__(self, host: DisplayHost, target: Target, tuning: PointTuning) -> None:
        self._target, self._current, self._advice = target, dict(tuning.settings), tuning.advice
        self._advised: int | None = None
        fields = [Field(key, typed) for key, typed in tuning.settings]
        super().__init__(
            host, f"Tune {target}", [*fields, Field("Reason", hint="for the history")], self._try
        )

    def keys(self) -> list[Key]:
        finish, *rest = super().keys()
        advice = [Key("ctrl+n", "Advice", "", self._next_advice)] if self._advice else []
        return [Key("enter", "What if", "", finish.action), *advice, *rest]

    async def _next_advice(self) -> None:
        await self._take(0 if self._advised is None else (self._advised + 1) % len(self._advice))

    async def _take(self, place: int) -> None:
        """Put one piece of advice into the form. It replaces the last, since they are alternatives."""
        fields = {field.label: field for field in self.fields}
        if self._advised is not None:
            fields[self._advice[self._advised].key].set(self._current[self._advice[self._advised].key])
        self._advised, (key, value, why) = place, self._advice[place]
        fields[key].set(value)
        if fields["Reason"].text in ("", *(each.why for each in self._advice)):
            fields["Reason"].set(why)

    async def _try(self, *typed: str) -> None:
        *values, reason = typed
        changed = {
            key: value
            for key, value in zip(self._current, values, strict=True)
            if value != self._current[key]
        }
        if not changed:
            raise ValueError("Nothing is changed.")
        if not reason:
            self.focus = len(self.fields) - 1
            raise ValueError("Give a reason: the history will keep it.")
        request = Request(
            command_text("tune", self._target.point, **changed, reason=reason), station=self._target.station
        )
        if problem := await self.host.desk.tuning_problem(request):
            raise ValueError(problem)
        lines = (
            f"{key}: {self._current[key] or 'not set'} -> {value or 'not set'}"
            for key, value in changed.items()
        )
        self.host.open_dialog(_WhatIf(self, request, Section("The change", tuple(lines))))

    def content(self, width: int, height: int) -> list[Line]:
        *settings, reason = range(len(self.fields))
        rows, half = (len(settings) + 1) // 2, (width - 2) // 2
        margin, right = (
            max(len(self.fields[place].label) for place in column) + 1
            for column in (settings[:rows], settings[rows:])
        )
        narrow = min(half, right + 14)  # The limits, on the left, may be the names of points.
        grid = [self.field_line(place, margin, width - 2 - narrow) for place in settings[:rows]]
        for line, place in zip(grid, settings[rows:], strict=False):
            line += [Span("  "), *self.field_line(place, right, narrow)]
        below = [self.field_line(reason, margin, width)]
        if self.problem:
            below += wrap(f"✗ {self.problem}", width, "p3")[:3]
        elif self._advice:
            line = [Span("It chatters. Try ", "aside")]
            for place, (key, value, _) in enumerate(self._advice):
                role = "chosen" if place == self._advised else "key"
                if place:
                    line.append(Span(" or ", "aside"))
                line.append(Span(f"{key} {value}", role, partial(self._take, place)))
            below.append(fit(line, width))
        room = max(1, height - len(below))
        top = max(0, (self.focus % rows if self.focus != reason else 0) - room + 1)
        gap: list[Line] = [[]] if rows < room else []
        return [*grid[top : top + room], *gap, *below]


class _WhatIf(SlowSections):
    def __init__(self, form: TuneForm, request: Request, change: Section) -> None:
        self._form, self._request, self._change = form, request, change
        super().__init__(form.host, f"{form.title}: what if", self._ask(), form)

    async def _ask(self) -> tuple[Section, ...]:
        return (self._change, *await self._form.host.desk.try_tuning(self._request))

    def keys(self) -> list[Key]:
        apply = [Key("y", "Tune", "", self._apply, acts=True)] if self.job.done else []
        return [*apply, Key("escape n", "Back", "", self.close), *self.scrolling_keys()]

    async def _apply(self) -> None:
        self.host.close_dialog()
        self._form.host.submit_in_background(self._request.text, self._request.station)
