"""The keys that work on every display, and the help that lists them."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from alarmdesk.desk.views import REPLAY_VERBS, VERBS
from alarmdesk_screens.common.marks import priority_mark
from alarmdesk_screens.displays.points import Points
from alarmdesk_screens.frame.command_line import CommandLine
from alarmdesk_screens.frame.replay import replay_keys
from alarmdesk_screens.kit.dialogs import Reader
from alarmdesk_screens.kit.keys import Key, without_typed
from alarmdesk_screens.kit.lines import Line, Span, backed, joined
from alarmdesk_screens.kit.palette import DARK, LIGHT

if TYPE_CHECKING:
    from alarmdesk_screens.app import ConsoleApp


def common_keys(app: ConsoleApp) -> list[Key]:
    keys = [Key("s ctrl+g", "Silence", "Silence the horn", partial(silence, app))]
    keys += replay_keys(app)
    if app.banner and app.banner.stations:
        label = "Station" if app.current.one_station else ""
        keys.append(
            Key("@ ctrl+l", label, "Turn SLAVED, GEM and REPORT to the next station", app.next_station)
        )
    keys += [
        Key(str(digit), "", f"{name}: {display.about}", partial(app.go, name))
        for digit, (name, display) in enumerate(app.displays.items(), 1)
    ]
    keys += [
        Key("w", "", "Open the status of the worst unacknowledged alarm", partial(show_worst, app)),
        Key("H", "", "List all that is hidden or set aside", partial(show_set_aside, app)),
        Key("t", "", "Change between the dark and light themes", partial(change_theme, app)),
        Key(":", "Cmd", "Open the command line", CommandLine(app).open),
        Key("?", "Help", "Show this help", app.show_help),
        Key("q ctrl+q ctrl+c", "Quit", "Quit; a live console asks first", app.action_quit),
    ]
    return without_typed(keys, but=":?") if app.current.typing else keys


async def silence(app: ConsoleApp) -> None:
    app.fault_silenced = bool(app.fault)
    await app.submit("silence", app.seen)


async def show_worst(app: ConsoleApp) -> None:
    if app.banner and app.banner.worst:
        await app.show_point(app.banner.worst.id.point, app.banner.worst.id.station)
    else:
        app.say("Nothing is unacknowledged.")


async def show_set_aside(app: ConsoleApp) -> None:
    app.display_of(Points).narrow(text="", set_aside=True)
    await app.go(Points.name)


async def change_theme(app: ConsoleApp) -> None:
    app.theme = LIGHT.name if app.current_theme.dark else DARK.name


def help_dialog(app: ConsoleApp) -> Reader:
    async def run(key: Key) -> None:
        app.close_dialog()
        await key.action()

    def entry(key: Key) -> Line:
        return backed([Span(f"{key.shown:>9}  ", "key"), Span(key.help)], "", partial(run, key))

    names = {4: "critical", 3: "high", 2: "medium", 1: "low", 0: "suppressed"}
    lines: list[Line] = [
        joined([priority_mark(priority), Span(name)] for priority, name in names.items()),
        [Span(" A filled, flashing mark is unacknowledged. Click a line below to do it.", "dim")],
        [],
        [Span(f"{app.current.name}: {app.current.about}", "strong")],
        *map(entry, app.current.keys()),
        [],
        [Span("Everywhere", "strong")],
        *map(entry, common_keys(app)),
        [],
        [Span("Commands", "strong")],
        *([Span(f"  {form}")] for verb, form in VERBS.items() if app.playback or verb not in REPLAY_VERBS),
    ]
    return Reader(app, "Help", lambda width: lines)
