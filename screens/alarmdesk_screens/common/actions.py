"""What can be done to the point under the cursor, or to the marked rows. Each becomes one text command."""

from collections.abc import Awaitable, Callable, Sequence
from functools import partial

from alarmdesk.desk.views import Request
from alarmdesk.text import command_text, condition_text, count, quote
from alarmdesk_screens.common.acknowledge import acknowledge
from alarmdesk_screens.common.display import DisplayHost
from alarmdesk_screens.common.forms import show_or_raise
from alarmdesk_screens.common.preview import preview_chosen, preview_typed
from alarmdesk_screens.common.target import Target
from alarmdesk_screens.kit.dialogs import Form
from alarmdesk_screens.kit.fields import Field
from alarmdesk_screens.kit.keys import Key

Aim = Target | Sequence[Target]  # the row under the cursor, or the marked ones
_NO_REASON = "Give a reason: the next shift will read it."


def point_keys(host: DisplayHost, *, labelled: str) -> list[Key]:
    """Every key works; those named in `labelled` also stand in the footer."""

    async def on_one(action: Callable[[DisplayHost, Target], Awaitable[None]]) -> None:
        if target := host.current.aim():
            await action(host, target)

    async def on_marked(action: Callable[[DisplayHost, Aim], Awaitable[None]]) -> None:
        if aim := host.current.marked() or host.current.aim():
            await action(host, aim)

    keys = [
        Key(name, label if name in labelled.split() else "", about, action, name != "enter")
        for name, label, about, action in (
            (
                "a",
                "Ack",
                "Acknowledge; on a master, shows the slaves that go with it",
                partial(on_marked, _acknowledge),
            ),
            (
                "g",
                "Ack+comment",
                "Acknowledge with a comment, and a choice of slaves",
                partial(on_marked, _comment),
            ),
            ("x", "Shelve", "Shelve for a time, with a reason", partial(on_marked, _shelve)),
            ("u", "Unshelve", "Unshelve", partial(on_marked, partial(_plain, "unshelve"))),
            ("d", "Disable", "Disable the point's alarms", partial(on_marked, _disable)),
            ("e", "Enable", "Enable the point's alarms", partial(on_marked, partial(_plain, "enable"))),
            ("m", "Manual", "Enter a value in place of the feed's", partial(on_one, _manual)),
            ("r", "Release", "Release a manual value", partial(on_one, partial(_plain, "release"))),
            (
                "enter",
                "Status",
                "Open the point's status (or click the selected row)",
                partial(on_one, _status),
            ),
        )
    ]
    return [*keys, note_key(host, "Note" * ("N" in labelled.split()))]


def note_key(host: DisplayHost, label: str) -> Key:
    return Key("N", label, "Write a note, on a point or for the shift", partial(_note, host), acts=True)


async def acknowledge_over(host: DisplayHost, within: str | None = None) -> None:
    await preview_typed(host, command_text("ack", over="Y", area=within or None), without_area=within == "")


async def _status(host: DisplayHost, target: Target) -> None:
    await host.show_point(target.point, target.station)


async def _acknowledge(host: DisplayHost, aim: Aim) -> None:
    await (acknowledge(host, aim) if isinstance(aim, Target) else preview_chosen(host, "ack", aim))


async def _comment(host: DisplayHost, aim: Aim) -> None:
    async def done(comment: str) -> None:
        await _send(host, aim, "ack", comment=comment or None)

    if isinstance(aim, Target):
        await acknowledge(host, aim, ask=True)
    else:
        host.open_dialog(Form(host, f"Acknowledge {_named(aim)}", [Field("Comment")], done))


async def _plain(verb: str, host: DisplayHost, aim: Aim) -> None:
    if isinstance(aim, Target):
        await host.submit(command_text(verb, aim.point), aim.seen or host.seen, aim.station)
    else:
        await preview_chosen(host, verb, [Target(each.point, each.station) for each in aim])


def _named(aim: Aim) -> str:
    return str(aim) if isinstance(aim, Target) else count(len({str(each) for each in aim}), "marked point")


async def _send(host: DisplayHost, aim: Aim, verb: str, *words: str, **options: str | None) -> None:
    """Give a form's command. A refusal stays in the form, beside what was typed."""
    if not isinstance(aim, Target):
        await preview_chosen(host, command_text(verb, *words, **options), aim, over=host.dialog)
        return
    text, chosen = (
        command_text(verb, aim.point, *words, **options),
        aim.both if "condition" in options else None,
    )
    show_or_raise(
        host, await host.desk.submit(Request(text, aim.seen or host.seen, aim.station, chosen=chosen))
    )
    if verb != "manual":
        host.current.after_command(aim)


async def _shelve(host: DisplayHost, aim: Aim) -> None:
    async def done(reason: str, length: str) -> None:
        if not reason:
            raise ValueError(_NO_REASON)
        await _send(host, aim, "shelve", condition=condition, for_=length, reason=reason)

    condition, what = None, "the marked rows' alarms"
    if isinstance(aim, Target):
        condition, names = (
            aim.condition,
            [condition_text(each) for each in (aim.condition, aim.folded) if each],
        )
        what = f"its {' and '.join(names)} alarm{'s' * (len(names) > 1)}" if names else "each of its alarms"
    fields = [Field("Reason"), Field("For", "1h", "such as 30m or 8h")]
    host.open_dialog(Form(host, f"Shelve {_named(aim)}", fields, done, f"Hides {what} until the time is up."))


async def _disable(host: DisplayHost, aim: Aim) -> None:
    async def done(reason: str, length: str) -> None:
        if live and not reason:
            raise ValueError(_NO_REASON)
        await _send(host, aim, "disable", for_=length or None, reason=reason or None)

    live = host.playback is None
    fields = [
        Field("Reason", hint="" if live else "optional"),
        Field("For", hint="until enabled; or such as 8h or 3d"),
    ]
    about = "Sets the User flag, which hides all of a point's alarms."
    host.open_dialog(Form(host, f"Disable {_named(aim)}", fields, done, about))


async def _manual(host: DisplayHost, target: Target) -> None:
    async def done(value: str) -> None:
        await _send(host, target, "manual", value)

    status = await host.desk.status(target.point, target.station)
    hint = " or ".join(status.states) if status and status.states else "a number"
    about = f"Now: {status.report}" if status else ""
    host.open_dialog(Form(host, f"Manual entry for {target}", [Field("Value", hint=hint)], done, about))


async def _note(host: DisplayHost) -> None:
    target = host.current.target()

    async def done(text: str, point: str) -> None:
        if not (text or point):
            raise ValueError("There is no note.")
        station = target.station if target and point == target.point else ""
        if point and not await host.desk.status(point, station):
            raise ValueError(f'No one point is named "{point}", among the stations that are in contact.')
        command = " ".join(filter(None, ["note", point and f"point={quote(point)}", quote(text)]))
        show_or_raise(host, await host.desk.submit(Request(command, host.seen, station)))

    point = target.point if target and host.current.notes_on_points else ""
    fields = [Field("Note"), Field("Point", point, "none: the note is for the shift")]
    about = "A point keeps its latest note in STATUS, until an empty one clears it."
    host.open_dialog(Form(host, "Note", fields, done, about))
