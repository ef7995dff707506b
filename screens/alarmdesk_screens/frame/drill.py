"""What a drill adds to the console: its briefing, the goal that is due, the trainee's answer, and its end."""

from functools import partial

from alarmdesk.desk.drill import Goals
from alarmdesk.desk.views import Playback, Request, Steer
from alarmdesk.text import command_text, format_left
from alarmdesk_screens.common.display import DisplayHost
from alarmdesk_screens.common.forms import show_or_raise
from alarmdesk_screens.common.outcomes import OUTCOMES
from alarmdesk_screens.kit.dialogs import Dialog, Form, Reader
from alarmdesk_screens.kit.fields import Field
from alarmdesk_screens.kit.keys import Key, moving_keys
from alarmdesk_screens.kit.lines import Action, Line, Span, backed, spread, wrap


class Briefing(Reader):
    host: DisplayHost

    def __init__(self, host: DisplayHost, playback: Playback) -> None:
        terms = ["This is an exam: once it has started, it cannot be paused or rewound."] * (
            playback.seat == "exam"
        )
        if playback.goals:
            terms.append("Each goal shows in the banner when it is due, with its time left.")
            terms += [f"The pass mark is {playback.goals.pass_mark}%."] * bool(playback.goals.pass_mark)

        def lines(width: int) -> list[Line]:
            told = [row for part in playback.briefing.splitlines() for row in wrap(part, width)]
            return [
                *told,
                *[[]] * bool(told and terms),
                *(wrap(" ".join(terms), width, "dim") if terms else ()),
            ]

        super().__init__(host, playback.title, lines)

    def keys(self) -> list[Key]:
        return [
            Key("enter", "Start", "", self._start),
            Key(
                "space",
                "More" * self._more,
                "",
                partial(self.move, self._page) if self._more else self._start,
            ),
            Key("escape q ctrl+c", "Look around first", "", self.close),
            *moving_keys(self.move, self._page),
        ]

    async def _start(self) -> None:
        await self.close()
        self.host.show_answer(await self.host.desk.steer(Steer(playing=True)))


class TheEnd(Dialog):
    host: DisplayHost

    def __init__(self, host: DisplayHost, playback: Playback) -> None:
        super().__init__(host, "The drill is over")
        self._marking = playback.goals and playback.goals.marking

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
        if isinstance(host.dialog, Briefing | TheEnd):
            host.close_dialog()
        if host.dialog or host.current.takes_typing:
            return
        if playback.stage == "briefing":
            host.open_dialog(Briefing(host, playback))
        elif playback.stage == "over" and before is not None:
            host.open_dialog(TheEnd(host, playback))


def goal_line(goals: Goals, debrief: Action, width: int) -> Line:
    if goals.marking:
        role = "p3" if goals.marking.result == "failed" else "strong"
        left, right = [Span(f" {goals.marking}", role)], [Span(" 7", "key"), Span(" Debrief ")]
    elif goals.due:
        first, *others = goals.due
        left = [Span(" GOAL ", "replay"), Span(f" {first.label}", "strong")]
        right = [Span(" c", "key"), Span(" Answer ")] * first.asks_cause
        right += [
            Span(f" {format_left(first.left)} left ", "strong"),
            Span(f" +{len(others)} more " * bool(others)),
        ]
    elif goals.latest:
        sign, role = OUTCOMES[goals.latest.outcome]
        left, right = [Span(f" {sign[0]} ", role), Span(str(goals.latest), "dim")], []
    else:
        left, right = [Span(" No goal is due.", "dim")], []
    return backed(spread(left, right, width), "prompt", debrief)


async def name_the_cause(host: DisplayHost) -> None:
    async def done(point: str) -> None:
        show_or_raise(host, await host.desk.submit(Request(command_text("cause", point))))

    goals = host.playback and host.playback.goals
    if not (asked := [each.label for each in goals.due if each.asks_cause] if goals else []):
        host.say("No goal asks for the cause just now.", ok=False)
        return
    target = host.current.target()
    fields = [Field("Point", target.point if target else "")]
    host.open_dialog(Form(host, "The cause", fields, done, f"{asked[0].rstrip('.?')}. You have one answer."))
