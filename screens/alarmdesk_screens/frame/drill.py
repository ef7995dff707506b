"""What a drill adds to the console: its briefing, the goal that is due, the trainee's answer, and its end."""

from functools import partial

from alarmdesk.desk.drill import Goals
from alarmdesk.desk.views import Playback, Request, Steer
from alarmdesk.text import command_text, format_left
from alarmdesk_screens.common.display import DisplayHost
from alarmdesk_screens.common.forms import show_or_raise
from alarmdesk_screens.common.marks import OUTCOMES
from alarmdesk_screens.kit.dialogs import Dialog, Form, Reader
from alarmdesk_screens.kit.fields import Field
from alarmdesk_screens.kit.keys import Key, moving_keys
from alarmdesk_screens.kit.lines import Action, Line, Span, backed, paragraphs, spread, wrap


def _briefing_lines(playback: Playback, width: int) -> list[Line]:
    terms = []
    if playback.seat == "exam":
        terms.append("This is an exam: once it has started, it cannot be paused or rewound.")
    if playback.goals:
        terms.append("Each goal shows in the banner when it is due, with its time left.")
        if playback.goals.pass_mark:
            terms.append(f"The pass mark is {playback.goals.pass_mark}%.")
    lines = paragraphs(playback.briefing, width)
    if lines and terms:
        lines.append([])
    if terms:
        lines += wrap(" ".join(terms), width, "dim")
    return lines


class Briefing(Reader):
    host: DisplayHost

    def __init__(self, host: DisplayHost, playback: Playback) -> None:
        super().__init__(host, playback.title, partial(_briefing_lines, playback))

    def keys(self) -> list[Key]:
        if self._more:
            space = Key("space", "More", "", partial(self.move, self._page))
        else:
            space = Key("space", "", "", self._start)
        return [
            Key("enter", "Start", "", self._start),
            space,
            Key("escape q ctrl+c", "Look around first", "", self.close),
            *moving_keys(self.move, self._page),
        ]

    async def _start(self) -> None:
        await self.close()
        self.host.show_answer(await self.host.desk.steer(Steer(playing=True)))


class DrillOver(Dialog):
    host: DisplayHost

    def __init__(self, host: DisplayHost, playback: Playback) -> None:
        super().__init__(host, "The drill is over")
        self._marking = playback.goals.marking if playback.goals else None

    def keys(self) -> list[Key]:
        return [Key("enter 7", "Debrief", "", self._debrief), Key("escape q ctrl+c", "Close", "", self.close)]

    async def _debrief(self) -> None:
        await self.close()
        await self.host.show_display("DEBRIEF")

    def content(self, width: int, height: int) -> list[Line]:
        return wrap(
            f"{self._marking}." if self._marking else "The debrief shows how it went.", width, "strong"
        )


class DrillDialogs:
    """Opens the briefing and the offer of the debrief, but never over something that is being typed."""

    def __init__(self, host: DisplayHost) -> None:
        self._host = host
        self._stage: str | None = None

    def follow(self, playback: Playback | None) -> None:
        host, before = self._host, self._stage
        if playback is None or playback.seat == "instructor" or playback.stage == before:
            return
        self._stage = playback.stage
        if isinstance(host.dialog, Briefing | DrillOver):
            host.close_dialog()
        if host.dialog or host.current.takes_typing:
            return
        if playback.stage == "briefing":
            host.open_dialog(Briefing(host, playback))
        elif playback.stage == "over" and before is not None:
            host.open_dialog(DrillOver(host, playback))


def goal_line(goals: Goals, debrief: Action, width: int) -> Line:
    if goals.marking:
        role = "p3" if goals.marking.result == "failed" else "strong"
        left, right = [Span(f" {goals.marking}", role)], [Span(" 7", "key"), Span(" Debrief ")]
    elif goals.due:
        first, *others = goals.due
        left = [Span(" GOAL ", "replay"), Span(f" {first.label}", "strong")]
        right = [Span(" c", "key"), Span(" Answer ")] if first.asks_cause else []
        right.append(Span(f" {format_left(first.left)} left ", "strong"))
        right.append(Span(f" +{len(others)} more " if others else ""))
    elif goals.latest:
        sign, _, role = OUTCOMES[goals.latest.outcome]
        left, right = [Span(f" {sign} ", role), Span(str(goals.latest), "dim")], []
    else:
        left, right = [Span(" No goal is due.", "dim")], []
    return backed(spread(left, right, width), "prompt", debrief)


async def name_the_cause(host: DisplayHost) -> None:
    async def done(point: str) -> None:
        show_or_raise(host, await host.desk.submit(Request(command_text("cause", point))))

    goals = host.playback.goals if host.playback else None
    asked = [goal.label for goal in goals.due if goal.asks_cause] if goals else []
    if not asked:
        host.say("No goal asks for the cause just now.", ok=False)
        return
    target = host.current.target()
    fields = [Field("Point", target.point if target else "")]
    host.open_dialog(Form(host, "The cause", fields, done, f"{asked[0].rstrip('.?')}. You have one answer."))
