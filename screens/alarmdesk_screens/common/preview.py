"""Shows what a command on several points would act on, and then acts on exactly that."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

from alarmdesk.desk.views import Affected, AffectedRow, Answer, Request
from alarmdesk.text import condition_text, count
from alarmdesk_screens.common.display import DisplayHost
from alarmdesk_screens.common.marks import priority_mark
from alarmdesk_screens.common.target import TOO_SOON, Target
from alarmdesk_screens.kit.dialogs import Dialog
from alarmdesk_screens.kit.keys import Key, moving_keys
from alarmdesk_screens.kit.lines import Column, Line, Span, wrap
from alarmdesk_screens.kit.lists import NamedRow, named_table

_COLUMNS = (
    Column("PRI", 4),
    Column("STATION", max_width=10),
    Column("POINT"),
    Column("", stretch=True),
    Column("STATE", 5),
)


def verb_of(command: str) -> str:
    """A command's first word as the station reads it, which is in any case and may be quoted."""
    words = command.split()
    return words[0].replace('"', "").lower() if words else ""


async def preview_typed(host: DisplayHost, text: str, station: str = "", without_area: bool = False) -> bool:
    """Preview a command. Return False if it names one point, and so needs no preview."""
    if found := await host.desk.affected(Request(text, station=station, without_area=without_area)):
        _open(host, text, found)
    return found is not None


async def preview_chosen(
    host: DisplayHost, text: str, targets: Sequence[Target], form: Dialog | None = None
) -> None:
    """Preview a command on these targets. If it comes from a `form`, a mistake in it raises ValueError for that to show."""
    stations = dict.fromkeys(target.station for target in targets)
    found = []
    for station in stations:
        chosen = tuple((each.point, each.condition) for each in targets if each.station == station)
        page = await host.desk.affected(Request(text, station=station, chosen=chosen))
        if page is None or page.problem:
            problem = page.problem if page else "That cannot be done here."
            if form:
                raise ValueError(problem)
            host.say(problem, ok=False)
            return
        found.append(page)
    rows = sorted((row for page in found for row in page.rows), key=lambda row: -row.priority)
    seen = found[0].seen._replace(stations=tuple(each for page in found for each in page.seen.stations))
    total = sum(page.total for page in found)
    _open(host, text, replace(found[0], rows=tuple(rows), total=total, seen=seen), form)


def _open(host: DisplayHost, text: str, found: Affected, form: Dialog | None = None) -> None:
    if found.problem:
        host.say(found.problem, ok=False)
    elif not found.rows:
        host.say(f"{text}: there is nothing for it to do.", ok=None)
    else:
        host.open_dialog(Preview(host, text, found, form))


class Preview(Dialog):
    """The list holds still. An alarm that stands, or has priority 4, is acknowledged only if there was time to see it."""

    host: DisplayHost
    max_width = 100

    def __init__(self, host: DisplayHost, text: str, found: Affected, form: Dialog | None) -> None:
        super().__init__(host, text)
        self._found, self._form, self._verb = found, form, verb_of(text)
        self._top, self._page = 0, 1
        self._rows_seen: set[int] = set()

    def rows_in_view(self) -> range:
        return range(self._top, min(self._top + self._page, len(self._found.rows)))

    def when_shown(self) -> Callable[[float], None]:
        add_frame = super().when_shown()

        def note(time: float) -> None:
            self._note_rows_seen(time)
            add_frame(time)

        return note

    def _note_rows_seen(self, time: float) -> None:
        if frames := self.frames.last_half_second(time):
            self._rows_seen |= set(frames[0]).intersection(*frames)

    def _taken(self, seen: set[int]) -> list[AffectedRow]:
        """The rows that Enter acts on, given the places of those that have been seen."""

        def unseen_will_do(row: AffectedRow) -> bool:
            return self._verb != "ack" or (self._found.only_over and row.priority < 4)

        return [row for place, row in enumerate(self._found.rows) if place in seen or unseen_will_do(row)]

    def keys(self) -> list[Key]:
        more = self.rows_in_view().stop < len(self._found.rows)
        label = "Acknowledge" if self._verb == "ack" else self._verb.title()
        return [
            Key("enter", label, "", self._finish, acts=True),
            Key("space", "More" if more else "", "", partial(self.move, self._page)),
            Key("escape ctrl+c", "Cancel", "", self._cancel),
            *moving_keys(self.move, self._page),
        ]

    async def move(self, rows: int) -> None:
        self._top = max(0, min(self._top + rows, len(self._found.rows) - self._page))

    async def _cancel(self) -> None:
        self.host.close_dialog(back_to=self._form)

    async def _finish(self) -> None:
        if self._verb == "ack" and not self.had_time_to_be_seen():
            self.host.say(TOO_SOON, ok=False)
            return
        await self.close()
        self._note_rows_seen(self.host.input_at)
        taken, answers = self._taken(self._rows_seen), []
        for station, rows in groupby(sorted(taken, key=lambda row: row.station), lambda row: row.station):
            chosen = tuple((row.point, row.condition) for row in rows)
            answers.append(
                await self.host.desk.submit(Request(self.title, self._found.seen, station, chosen=chosen))
            )
        if not answers:
            self.host.say("Nothing done: none of those alarms had been shown.", ok=False)
            return
        ok, left = all(answer.ok for answer in answers), self._found.total - len(taken)
        lines = [answer.text for answer in answers]
        if left:
            lines.insert(0, f"Left {left:,} not shown.")
        if not ok and self._form:
            self.host.close_dialog(back_to=self._form)
        self.host.show_answer(Answer(ok, "\n".join(lines), idle=all(answer.idle for answer in answers)))
        if ok:
            self.host.current.after_command_on_several()

    def content(self, width: int, height: int) -> list[Line]:
        found = self._found
        self._page = max(0, height - 3)
        self._top = max(0, min(self._top, len(found.rows) - self._page))
        window = self.rows_in_view()
        taken = len(self._taken(self._rows_seen | set(window)))
        rows = [_row(found.rows[place], found.only_over) for place in window]
        lines = [wrap(self._what_enter_takes(taken), width, "strong")[0], *named_table(_COLUMNS, rows, width)]
        if len(window) < len(found.rows):
            lines.append(
                [Span(f"{window.start + 1:,}–{window.stop:,} of {len(found.rows):,}".rjust(width), "dim")]
            )
        return lines

    def _what_enter_takes(self, taken: int) -> str:
        found = self._found
        noun = "alarm" if self._verb == "ack" else "point"
        if taken < found.total:
            rest = (
                "scroll to take the rest" if taken < len(found.rows) else "the rest do not fit in this list"
            )
            return f"Enter takes {taken:,} of {count(found.total, noun)}: {rest}."
        what = f"all {count(taken, noun)}" if taken > 1 else count(taken, noun)
        about = "which are over" if found.only_over and taken > 1 else found.how_long
        return f"Enter takes {what}, {about}." if about else f"Enter takes {what}."


def _row(row: AffectedRow, over: bool) -> NamedRow:
    which = condition_text(row.condition) if row.condition and row.condition != "state" else ""
    return NamedRow(
        [[priority_mark(row.priority or None, over=over)], [Span(row.station)]],
        Span(row.point, "strong"),
        Span(row.description),
        [Span(f" {which}")] if which else [],
        [[Span(row.brief_words, "dim")]],
    )
