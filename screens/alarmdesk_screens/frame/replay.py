"""The controls of a replay: play, pause, speed and seek."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING

from alarmdesk.desk.views import Steer
from alarmdesk.text import SECOND
from alarmdesk_screens.common.timeline import seek
from alarmdesk_screens.frame.picker import open_picker
from alarmdesk_screens.kit.dialogs import Reader
from alarmdesk_screens.kit.keys import Key

if TYPE_CHECKING:
    from alarmdesk_screens.app import ConsoleApp

SPEEDS = (0.25, 0.5, 1, 2, 4, 8, 16, 60, 600, math.inf)


def replay_keys(app: ConsoleApp) -> list[Key]:
    playback = app.playback
    if playback is None:
        return []
    return [
        Key(
            "space ctrl+p",
            "Pause" if playback.playing else "Play",
            "Play or pause",
            partial(play_or_pause, app),
        ),
        Key("+ =", "", "Play faster", partial(change_speed, app, 1)),
        Key("-", "", "Play slower", partial(change_speed, app, -1)),
        Key("n", "", "Step to the next event", partial(step, app)),
        Key(",", "", "Back 10 seconds; what you did since is undone", partial(jump, app, -10 * SECOND)),
        Key(".", "", "On 10 seconds", partial(jump, app, 10 * SECOND)),
        Key(
            "<",
            "",
            "Back a tenth of the way; or click the timeline",
            partial(jump, app, -(playback.length // 10)),
        ),
        Key(">", "", "On a tenth of the way", partial(jump, app, playback.length // 10)),
        Key("[", "", "Back to the start", partial(seek, app, 0)),
        Key("]", "", "On to the end", partial(seek, app, playback.length)),
        Key("o", "Drills", "Choose a drill, or start this one again", partial(open_picker, app)),
        Key("i", "", "Read the briefing and the latest prompt", partial(show_briefing, app)),
    ]


async def play_or_pause(app: ConsoleApp) -> None:
    if app.playback:
        app.tell(await app.desk.steer(Steer(playing=not app.playback.playing)))


async def step(app: ConsoleApp) -> None:
    app.tell(await app.desk.steer(Steer(step=True)))


async def jump(app: ConsoleApp, by: int) -> None:
    if app.playback:
        await seek(app, app.playback.elapsed + by)


async def change_speed(app: ConsoleApp, step: int) -> None:
    if app.playback:
        now = app.playback.speed
        further = [speed for speed in SPEEDS[::step] if (speed > now if step > 0 else speed < now)]
        app.tell(await app.desk.steer(Steer(speed=further[0] if further else now)))


async def show_briefing(app: ConsoleApp) -> None:
    if playback := app.playback:
        text = "\n\n".join(part for part in (playback.briefing, playback.prompt) if part)
        app.open_dialog(Reader.of(app, playback.title or "Replay", text or "This replay has no briefing."))
