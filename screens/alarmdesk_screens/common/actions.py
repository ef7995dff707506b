"""What can be done to the point under the cursor, on any display. Each becomes one text command."""

from collections.abc import Awaitable, Callable
from functools import partial

from alarmdesk.desk.views import Request
from alarmdesk.text import command_text
from alarmdesk_screens.common.acknowledge import acknowledge
from alarmdesk_screens.common.hosts import ActionHost
from alarmdesk_screens.common.target import Target
from alarmdesk_screens.kit.dialogs import Form
from alarmdesk_screens.kit.fields import Field
from alarmdesk_screens.kit.keys import Key


def point_keys(host: ActionHost, *, labelled: str) -> list[Key]:
    """Every key works; those named in `labelled` also stand in the footer."""

    async def aimed(action: Callable[[ActionHost, Target], Awaitable[None]]) -> None:
        if target := host.current.aim():
            await action(host, target)

    return [
        Key(name, label if name in labelled.split() else "", about, partial(aimed, action), name != "enter")
        for name, label, about, action in (
            ("a", "Ack", "Acknowledge; on a master, shows the slaves that go with it", acknowledge),
            (
                "g",
                "Group",
                "Acknowledge with a choice of slaves and a comment",
                partial(acknowledge, ask=True),
            ),
            ("x", "Shelve", "Shelve for a time, with a reason", _shelve),
            ("u", "Unshelve", "Unshelve", partial(_plain, "unshelve")),
            ("d", "Disable", "Disable the point's alarms", _disable),
            ("e", "Enable", "Enable the point's alarms", partial(_plain, "enable")),
            ("m", "Manual", "Enter a value in place of the feed's", _manual),
            ("r", "Release", "Release a manual value", partial(_plain, "release")),
            ("enter", "Status", "Open the point's status (or click the selected row)", _status),
        )
    ]


async def _status(host: ActionHost, target: Target) -> None:
    await host.show_point(target.point, target.station)


async def _plain(verb: str, host: ActionHost, target: Target) -> None:
    await host.submit(command_text(verb, target.point), target.seen or host.seen, target.station)


async def _send(host: ActionHost, target: Target, text: str) -> None:
    """Give a form's command. A refusal stays in the form, beside what was typed."""
    answer = await host.desk.submit(Request(text, target.seen or host.seen, target.station))
    if not answer.ok:
        raise ValueError(answer.text)
    host.show_answer(answer)


async def _shelve(host: ActionHost, target: Target) -> None:
    async def done(reason: str, length: str) -> None:
        if not reason:
            raise ValueError("Give a reason: the next shift will read it.")
        text = command_text("shelve", target.point, condition=target.condition, for_=length, reason=reason)
        await _send(host, target, text)
        host.current.acted(target)

    what = f"its {target.condition} alarm" if target.condition else "each of its alarms"
    fields = [Field("Reason"), Field("For", "1h", "such as 30m or 8h")]
    host.open_dialog(Form(host, f"Shelve {target}", fields, done, f"Hides {what} until the time is up."))


async def _disable(host: ActionHost, target: Target) -> None:
    async def done(reason: str, length: str) -> None:
        await _send(
            host, target, command_text("disable", target.point, for_=length or None, reason=reason or None)
        )
        host.current.acted(target)

    fields = [Field("Reason", hint="optional"), Field("For", hint="until enabled; or such as 30m or 8h")]
    about = "Sets the User flag, which hides all of this point's alarms."
    host.open_dialog(Form(host, f"Disable {target}", fields, done, about))


async def _manual(host: ActionHost, target: Target) -> None:
    async def done(value: str) -> None:
        await _send(host, target, command_text("manual", target.point, value))

    status = await host.desk.status(target.point, target.station)
    hint = " or ".join(status.states) if status and status.states else "a number"
    about = f"Now: {status.report}" if status else ""
    host.open_dialog(Form(host, f"Manual entry for {target}", [Field("Value", hint=hint)], done, about))
