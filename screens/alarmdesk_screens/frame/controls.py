"""The keys that work on every display, and the help that lists them."""

from dataclasses import replace
from functools import partial

from alarmdesk.desk.views import PAST_IS_FIXED
from alarmdesk.text import quote
from alarmdesk_screens.common.marks import priority_mark
from alarmdesk_screens.frame.command_line import TEST_HORN
from alarmdesk_screens.frame.console import Console
from alarmdesk_screens.frame.drill import name_the_cause
from alarmdesk_screens.frame.replay import replay_keys
from alarmdesk_screens.frame.tabs import display_keys_by_name
from alarmdesk_screens.kit.dialogs import Reader
from alarmdesk_screens.kit.keys import Key, without_typed
from alarmdesk_screens.kit.lines import Line, Span, backed, joined


def display_keys(host: Console) -> list[Key]:
    """In the past, Esc always comes back. There, in a record's replay and for an instructor, a key that would act says why it does not."""
    playback = host.playback
    if host.past or (playback and playback.fixed):
        why, spared = f"{PAST_IS_FIXED}.{' Esc returns to LIVE.' * bool(host.past)}", ""
    elif playback and playback.seat == "instructor":
        why, spared = "Not done: that is for the trainee to do.", "N"  # a note prompts them
    else:
        return host.current.keys()

    async def refuse() -> None:
        host.say(why, ok=False)

    keys = [Key("escape", "Live", "Back to the live console", host.leave_past)] if host.past else []
    for key in host.current.keys():  # noqa: SIM118 - it is no mapping
        if names := " ".join(name for name in key.names.split() if not (host.past and name == "escape")):
            keys.append(
                Key(names, "", key.help, refuse)
                if key.acts and names != spared
                else replace(key, names=names)
            )
    return keys


def common_keys(host: Console) -> list[Key]:
    keys = [Key("s ctrl+g", "Silence", "Silence the horn", host.silence)]
    keys += replay_keys(host)
    if host.playback and host.playback.seat == "instructor":
        keys.append(Key("!", "Fault", "Hold a point at a value until `clear`", partial(type_fault, host)))
    elif host.playback and host.playback.goals:
        keys.append(Key("c", "", "Name the cause, when a goal asks for it", partial(name_the_cause, host)))
    if host.banner and host.banner.stations:
        label = "Station" if host.current.one_station else ""
        keys.append(
            Key("@ ctrl+l", label, "Turn SLAVED, GEM and REPORT to the next station", host.next_station)
        )
    keys += [
        Key(
            key,
            "" if key.isdigit() else name.title(),
            f"{name}: {host.displays[name].about}",
            partial(host.show_display, name),
        )
        for name, key in display_keys_by_name(host.displays).items()
    ]
    keys += [
        Key("w", "", "Open the status of the worst unacknowledged alarm", partial(show_worst, host)),
        Key("t", "", "Change between the dark and light themes", host.app.toggle_theme),
        Key(":", "Cmd", "Open the command line", host.open_command_line),
        Key("?", "Help", "Show this help", partial(show_help, host)),
        Key("q ctrl+q ctrl+c", "Quit", "Quit; a live console asks first", host.quit),
    ]
    return without_typed(keys, but=":?") if host.current.takes_typing else keys


async def type_fault(host: Console) -> None:
    target = host.current.target()
    await host.open_command_line(f"fault {quote(target.point)} " if target else "fault ")


async def show_worst(host: Console) -> None:
    if worst := host.live.banner and host.live.banner.worst:
        await host.leave_past()
        await host.show_point(worst.id.point, worst.id.station)
    else:
        host.say_there_is_none("Nothing is unacknowledged.")


async def show_help(host: Console) -> None:
    async def run(key: Key) -> None:
        host.close_dialog()
        await key.action()

    def entry(key: Key) -> Line:
        return backed([Span(f"{key.shown:>9}  ", "key"), Span(key.help)], "", partial(run, key))

    names = {4: "critical", 3: "high", 2: "medium", 1: "low", 0: "suppressed"}
    lines: list[Line] = [
        joined([priority_mark(priority), Span(name)] for priority, name in names.items()),
        [Span(" A flashing mark is unacknowledged; a hollow one is too, but is over.", "dim")],
        [Span(" Click a line below to do it.", "dim")],
        [],
        [Span(f"{host.current.name}: {host.current.about}", "strong")],
        *map(entry, display_keys(host)),
        [],
        [Span("Everywhere", "strong")],
        *map(entry, common_keys(host)),
        [],
        [Span("Commands", "strong")],
        *([Span(f"  {verb.form}")] for verb in host.desk.verbs.values()),
        [Span(f"  {TEST_HORN}")],
    ]
    host.open_dialog(Reader(host, "Help", lambda width: lines))
