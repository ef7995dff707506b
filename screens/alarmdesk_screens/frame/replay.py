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
    pause = "" if playback.seat == "exam" else "Pause"
    tenth = playback.length // 10
    return [
        Key(
            "space ctrl+p",
            pause if playback.playing else "Play",
            "Play or pause",
            partial(play_or_pause, host),
        ),
        Key("+ =", "", "Play faster", partial(change_speed, host, 1)),
        Key("-", "", "Play slower", partial(change_speed, host, -1)),
        Key("n", "", "Step to the next event", partial(_step, host)),
        Key(",", "", "Back 10 seconds; what you did since is undone", partial(_jump, host, -10 * SECOND)),
        Key(".", "", "On 10 seconds", partial(_jump, host, 10 * SECOND)),
        Key("<", "", "Back a tenth of the way; or click the timeline", partial(_jump, host, -tenth)),
        Key(">", "", "On a tenth of the way", partial(_jump, host, tenth)),
        Key("[", "", "Back to the start", partial(seek, host, 0)),
        Key("]", "", "On to the end", partial(seek, host, playback.length)),
        Key("G", "Go to" if playback.fixed else "", "Go to a typed time", partial(ask_for_time, host)),
        Key(
            "o",
            "" if playback.seat else "Drills",
            "Choose a drill, or start this one again",
            partial(open_picker, host),
        ),
        Key("i", "", "Read the briefing and the latest prompt", partial(show_briefing, host)),
    ]


async def play_or_pause(host: DisplayHost) -> None:
    if host.playback:
        host.show_answer(await host.desk.steer(Steer(playing=not host.playback.playing)))


async def _step(host: DisplayHost) -> None:
    host.show_answer(await host.desk.steer(Steer(step=True)))


async def _jump(host: DisplayHost, by: int) -> None:
    if host.playback:
        await seek(host, host.playback.elapsed + by)


async def change_speed(host: DisplayHost, step: int) -> None:
    """Play at the next speed up if `step` is 1, or down if it is -1."""
    if host.playback:
        now = host.playback.speed
        if step > 0:
            speed = min((each for each in SPEEDS if each > now), default=now)
        else:
            speed = max((each for each in SPEEDS if each < now), default=now)
        host.show_answer(await host.desk.steer(Steer(speed=speed)))


async def show_briefing(host: DisplayHost) -> None:
    if playback := host.playback:
        text = "\n\n".join(part for part in (playback.briefing, playback.notice, playback.prompt) if part)
        host.open_dialog(Reader.of(host, playback.title or "Replay", text or "This replay has no briefing."))
