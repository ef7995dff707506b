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


def display_keys(console: Console) -> list[Key]:
    """The keys of the display on show. Where no command may be given, a key that acts says so instead."""
    keys, playback = console.current.keys(), console.playback
    if console.past:
        keys = [
            _refused(console, key, f"{PAST_IS_FIXED}. Esc returns to LIVE.") for key in _without_escape(keys)
        ]
        return [Key("escape", "Live", "Back to the live console", console.leave_past), *keys]
    if playback and playback.fixed:
        return [_refused(console, key, f"{PAST_IS_FIXED}.") for key in keys]
    if playback and playback.seat == "instructor":
        # An instructor may still write a note, which prompts the trainee.
        why = "Not done: that is for the trainee to do."
        return [key if key.names == "N" else _refused(console, key, why) for key in keys]
    return keys


def _without_escape(keys: list[Key]) -> list[Key]:
    kept = []
    for key in keys:
        if names := [name for name in key.names.split() if name != "escape"]:
            kept.append(replace(key, names=" ".join(names)))
    return kept


def _refused(console: Console, key: Key, why: str) -> Key:
    """Return the key as it is if it only looks, and otherwise one that says why it does not act."""

    async def refuse() -> None:
        console.say(why, ok=False)

    return Key(key.names, "", key.help, refuse) if key.acts else key


def common_keys(console: Console) -> list[Key]:
    keys = [Key("s ctrl+g", "Silence", "Silence the horn", console.silence)]
    keys += replay_keys(console)
    if console.playback and console.playback.seat == "instructor":
        keys.append(Key("!", "Fault", "Hold a point at a value until `clear`", partial(_type_fault, console)))
    elif console.playback and console.playback.goals:
        keys.append(Key("c", "", "Name the cause, when a goal asks for it", partial(name_the_cause, console)))
    if console.banner and console.banner.stations:
        label = "Station" if console.current.one_station else ""
        keys.append(
            Key("@ ctrl+l", label, "Turn SLAVED, GEM and REPORT to the next station", console.next_station)
        )
    keys += [
        Key(
            key,
            "" if key.isdigit() else name.title(),
            f"{name}: {console.displays[name].about}",
            partial(console.show_display, name),
        )
        for name, key in display_keys_by_name(console.displays).items()
    ]
    keys += [
        Key("w", "", "Open the status of the worst unacknowledged alarm", partial(_show_worst, console)),
        Key("t", "", "Change between the dark and light themes", console.app.toggle_theme),
        Key(":", "Cmd", "Open the command line", console.open_command_line),
        Key("?", "Help", "Show this help", partial(show_help, console)),
        Key("q ctrl+q ctrl+c", "Quit", "Quit; a live console asks first", console.quit),
    ]
    return without_typed(keys, but=":?") if console.current.takes_typing else keys


async def _type_fault(console: Console) -> None:
    target = console.current.target()
    await console.open_command_line(f"fault {quote(target.point)} " if target else "fault ")


async def _show_worst(console: Console) -> None:
    worst = console.live.banner.worst if console.live.banner else None
    if worst:
        await console.leave_past()
        await console.show_point(worst.id.point, worst.id.station)
    else:
        console.say_there_is_none("Nothing is unacknowledged.")


async def show_help(console: Console) -> None:
    async def run(key: Key) -> None:
        console.close_dialog()
        await key.action()

    def entry(key: Key) -> Line:
        return backed([Span(f"{key.shown:>9}  ", "key"), Span(key.help)], "", partial(run, key))

    names = {4: "critical", 3: "high", 2: "medium", 1: "low", 0: "suppressed"}
    lines: list[Line] = [
        joined([priority_mark(priority), Span(name)] for priority, name in names.items()),
        [Span(" A flashing mark is unacknowledged; a hollow one is too, but is over.", "dim")],
        [Span(" Click a line below to do it.", "dim")],
        [],
        [Span(f"{console.current.name}: {console.current.about}", "strong")],
        *map(entry, display_keys(console)),
        [],
        [Span("Everywhere", "strong")],
        *map(entry, common_keys(console)),
        [],
        [Span("Commands", "strong")],
        *([Span(f"  {verb.form}")] for verb in console.desk.verbs.values()),
        [Span(f"  {TEST_HORN}")],
    ]
    console.open_dialog(Reader(console, "Help", lambda width: lines))
