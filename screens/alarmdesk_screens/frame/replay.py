"""The controls of a replay: play, pause, speed and seek."""

import math
from functools import partial

from alarmdesk.desk.views import Steer
from alarmdesk.text import SECOND
from alarmdesk_screens.common.display import DisplayHost
from alarmdesk_screens.common.timeline import ask_for_time, seek
from alarmdesk_screens.frame.console import Console
from alarmdesk_screens.frame.picker import open_picker
from alarmdesk_screens.kit.dialogs import Reader
from alarmdesk_screens.kit.keys import Key

SPEEDS = (0.25, 0.5, 1, 2, 4, 8, 16, 60, 600, math.inf)


def replay_keys(host: Console) -> list[Key]:
    playback = host.playback
    if playback is None:
        return []
    return [
        Key(
            "space ctrl+p",
            "Pause" * (playback.seat != "exam") if playback.playing else "Play",
            "Play or pause",
            partial(play_or_pause, host),
        ),
        Key("+ =", "", "Play faster", partial(change_speed, host, 1)),
        Key("-", "", "Play slower", partial(change_speed, host, -1)),
        Key("n", "", "Step to the next event", partial(step, host)),
        Key(",", "", "Back 10 seconds; what you did since is undone", partial(jump, host, -10 * SECOND)),
        Key(".", "", "On 10 seconds", partial(jump, host, 10 * SECOND)),
        Key(
            "<",
            "",
            "Back a tenth of the way; or click the timeline",
            partial(jump, host, -(playback.length // 10)),
        ),
        Key(">", "", "On a tenth of the way", partial(jump, host, playback.length // 10)),
        Key("[", "", "Back to the start", partial(seek, host, 0)),
        Key("]", "", "On to the end", partial(seek, host, playback.length)),
        Key("G", "Go to" * playback.fixed, "Go to a typed time", partial(ask_for_time, host)),
        Key(
            "o",
            "Drills" * (not playback.seat),
            "Choose a drill, or start this one again",
            partial(open_picker, host),
        ),
        Key("i", "", "Read the briefing and the latest prompt", partial(show_briefing, host)),
    ]


async def play_or_pause(host: DisplayHost) -> None:
    if host.playback:
        host.show_answer(await host.desk.steer(Steer(playing=not host.playback.playing)))


async def step(host: DisplayHost) -> None:
    host.show_answer(await host.desk.steer(Steer(step=True)))


async def jump(host: DisplayHost, by: int) -> None:
    if host.playback:
        await seek(host, host.playback.elapsed + by)


async def change_speed(host: DisplayHost, step: int) -> None:
    if host.playback:
        now = host.playback.speed
        further = [speed for speed in SPEEDS[::step] if (speed > now if step > 0 else speed < now)]
        host.show_answer(await host.desk.steer(Steer(speed=further[0] if further else now)))


async def show_briefing(host: DisplayHost) -> None:
    if playback := host.playback:
        text = "\n\n".join(part for part in (playback.briefing, playback.notice, playback.prompt) if part)
        host.open_dialog(Reader.of(host, playback.title or "Replay", text or "This replay has no briefing."))
