"""What can be done to the point under the cursor, or to the marked rows. Each becomes one text command."""

from collections.abc import Awaitable, Callable, Sequence
from functools import partial

from alarmdesk.desk.views import Request
from alarmdesk.text import command_text, condition_text, count, quote
from alarmdesk_screens.common.acknowledge import acknowledge
from alarmdesk_screens.common.display import DisplayHost
from alarmdesk_screens.common.forms import show_or_raise
from alarmdesk_screens.common.preview import preview_chosen
from alarmdesk_screens.common.target import Target
from alarmdesk_screens.kit.dialogs import Form
from alarmdesk_screens.kit.fields import Field
from alarmdesk_screens.kit.keys import Key
from alarmdesk_screens.kit.lines import Action

Aim = Target | Sequence[Target]  # An action is aimed at the row under the cursor, or at the marked rows.
_NO_REASON = "Give a reason: the next shift will read it."


def point_keys(host: DisplayHost, *, labelled: str) -> list[Key]:
    """The keys that act on points. They all work, and those named in `labelled` also stand in the footer."""

    async def on_one(action: Callable[[DisplayHost, Target], Awaitable[None]]) -> None:
        if target := host.current.aim():
            await action(host, target)

    async def on_marked(action: Callable[[DisplayHost, Aim], Awaitable[None]]) -> None:
        if aim := host.current.marked() or host.current.aim():
            await action(host, aim)

    def key(name: str, label: str, about: str, action: Action, acts: bool = True) -> Key:
        return Key(name, label if name in labelled.split() else "", about, action, acts)

    return [
        key(
            "a",
            "Ack",
            "Acknowledge; on a master, shows the slaves that go with it",
            partial(on_marked, _acknowledge),
        ),
        key(
            "g",
            "Ack+comment",
            "Acknowledge with a comment, and a choice of slaves",
            partial(on_marked, _comment),
        ),
        key("x", "Shelve", "Shelve for a time, with a reason", partial(on_marked, _shelve)),
        key("u", "Unshelve", "Unshelve", partial(on_marked, partial(_send_verb, "unshelve"))),
        key("d", "Disable", "Disable the point's alarms", partial(on_marked, _disable)),
        key("e", "Enable", "Enable the point's alarms", partial(on_marked, partial(_send_verb, "enable"))),
        key("m", "Manual", "Enter a value in place of the feed's", partial(on_one, _manual)),
        key("r", "Release", "Release a manual value", partial(on_one, partial(_send_verb, "release"))),
        key(
            "enter",
            "Status",
            "Open the point's status (or click the selected row)",
            partial(on_one, _status),
            acts=False,
        ),
        note_key(host, "Note" if "N" in labelled.split() else ""),
    ]


def note_key(host: DisplayHost, label: str) -> Key:
    return Key("N", label, "Write a note, on a point or for the shift", partial(_note, host), acts=True)


async def _status(host: DisplayHost, target: Target) -> None:
    await host.show_point(target.point, target.station)


async def _acknowledge(host: DisplayHost, aim: Aim) -> None:
    if isinstance(aim, Target):
        await acknowledge(host, aim)
    else:
        await preview_chosen(host, "ack", aim)


async def _comment(host: DisplayHost, aim: Aim) -> None:
    async def done(comment: str) -> None:
        await _send_form(host, aim, "ack", comment=comment or None)

    if isinstance(aim, Target):
        await acknowledge(host, aim, ask=True)
    else:
        host.open_dialog(Form(host, f"Acknowledge {_named(aim)}", [Field("Comment")], done))


async def _send_verb(verb: str, host: DisplayHost, aim: Aim) -> None:
    if isinstance(aim, Target):
        await host.submit(command_text(verb, aim.point), aim.seen or host.seen, aim.station)
    else:
        await preview_chosen(host, verb, [Target(each.point, each.station) for each in aim])


def _named(aim: Aim) -> str:
    return str(aim) if isinstance(aim, Target) else count(len({str(each) for each in aim}), "marked point")


async def _send_form(host: DisplayHost, aim: Aim, verb: str, *words: str, **options: str | None) -> None:
    """Send a form's command, or for marked rows preview it. A refusal stays in the form, beside what was typed."""
    if not isinstance(aim, Target):
        await preview_chosen(host, command_text(verb, *words, **options), aim, form=host.dialog)
        return
    text = command_text(verb, aim.point, *words, **options)
    chosen = aim.both_alarms if "condition" in options else None
    show_or_raise(
        host, await host.desk.submit(Request(text, aim.seen or host.seen, aim.station, chosen=chosen))
    )
    if verb != "manual":
        host.current.after_command(aim)


async def _shelve(host: DisplayHost, aim: Aim) -> None:
    async def done(reason: str, length: str) -> None:
        if not reason:
            raise ValueError(_NO_REASON)
        await _send_form(host, aim, "shelve", condition=condition, for_=length, reason=reason)

    condition, what = None, "the marked rows' alarms"
    if isinstance(aim, Target):
        condition, what = aim.condition, "each of its alarms"
        names = [condition_text(each) for each in (aim.condition, aim.folded) if each]
        if names:
            what = f"its {' and '.join(names)} {'alarms' if len(names) > 1 else 'alarm'}"
    fields = [Field("Reason"), Field("For", "1h", "such as 30m or 8h")]
    host.open_dialog(Form(host, f"Shelve {_named(aim)}", fields, done, f"Hides {what} until the time is up."))


async def _disable(host: DisplayHost, aim: Aim) -> None:
    async def done(reason: str, length: str) -> None:
        if live and not reason:
            raise ValueError(_NO_REASON)
        await _send_form(host, aim, "disable", for_=length or None, reason=reason or None)

    live = host.playback is None
    fields = [
        Field("Reason", hint="" if live else "optional"),
        Field("For", hint="until enabled; or such as 8h or 3d"),
    ]
    about = "Sets the User flag, which hides all of a point's alarms."
    host.open_dialog(Form(host, f"Disable {_named(aim)}", fields, done, about))


async def _manual(host: DisplayHost, target: Target) -> None:
    async def done(value: str) -> None:
        await _send_form(host, target, "manual", value)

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
        command = f"note point={quote(point)} {quote(text)}" if point else f"note {quote(text)}"
        show_or_raise(host, await host.desk.submit(Request(command, host.seen, station)))

    point = target.point if target and host.current.notes_on_points else ""
    fields = [Field("Note"), Field("Point", point, "none: the note is for the shift")]
    about = "A point keeps its latest note in STATUS, until an empty one clears it."
    host.open_dialog(Form(host, "Note", fields, done, about))
