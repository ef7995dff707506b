"""An operator's seat at a real console: reads the screen, presses keys and clicks on words."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from time import monotonic

from textual import events
from textual.pilot import Pilot

from alarmdesk.desk import Desk
from alarmdesk.desk.views import AlarmQuery
from alarmdesk.station.replay.station import ReplayStation
from alarmdesk_screens.app import ConsoleApp

DRILL = Path(__file__).with_name("drill.toml")
NAMED_KEYS = {"enter", "escape", "tab", "space", "up", "down", "right", "home", "end", "pageup", "pagedown"}


def drill(seconds: float = 20, path: Path = DRILL) -> ReplayStation:
    station = ReplayStation.open(path, operator="trainee")
    station.play_to(seconds)
    return station


def keys(*words: str) -> list[str]:
    """A word is a key's name, or text to type."""
    named = [[word] if word in NAMED_KEYS or word.startswith(("ctrl+", "shift+")) else word for word in words]
    return ["space" if key == " " else key for each in named for key in each]


def steps(*given: str | int) -> Callable[[Pilot[None]], Awaitable[None]]:
    """For `run_before`: words as for `keys`, and times to play to."""

    async def play(pilot: Pilot[None]) -> None:
        seat = Seat(pilot)
        await seat.ready()
        for step in given:
            if isinstance(step, int):
                seat.host.desk.play_to(step)
                await seat.app.update_screen()
            else:
                await seat.press(step)

    return play


def flood(folder: Path, points: int = 100) -> ReplayStation:
    """A station, not yet played, in which point P<n> goes into alarm at n seconds."""
    script = "\n".join(f"{n} set P{n:03} ON" for n in range(1, points + 1))
    tables = "".join(f'[[point]]\nname = "P{n:03}"\ntype = "status"\n' for n in range(1, points + 1))
    path = folder / "flood.toml"
    path.write_text(f"[scenario]\nscript = '''\n{script}\n'''\n{tables}")
    return drill(0, path)


async def unacknowledged(desk: Desk) -> set[str]:
    page = await desk.alarms(AlarmQuery(count=1000))
    return {f"{row.id.point} {row.id.condition}" for row in page.rows if row.unacknowledged}


class Seat:
    def __init__(self, pilot: Pilot[None]) -> None:
        assert isinstance(pilot.app, ConsoleApp)
        self.pilot, self.app, self.host = pilot, pilot.app, pilot.app.host

    @property
    def lines(self) -> list[str]:
        return [strip.text for strip in self.app.screen._compositor.render_strips()]

    @property
    def text(self) -> str:
        return "\n".join(self.lines)

    @property
    def cursor(self) -> str:
        return next((line for line in self.lines if line.startswith("▶")), "")

    async def until(self, condition: Callable[[], object]) -> None:
        deadline = monotonic() + 20
        while not condition():
            assert monotonic() < deadline, f"It never happened. The screen shows:\n{self.text}"
            await asyncio.sleep(0.01)

    async def ready(self) -> None:
        await self.until(lambda: "Quit" in self.text or self.host.dialog)
        await self.settle()

    async def sees(self, text: str) -> None:
        await self.until(lambda: text in self.text)
        await self.settle()

    async def settle(self) -> None:
        """Wait for the keys sent so far to be taken, and their result painted."""
        taken = asyncio.Event()
        self.app.call_later(taken.set)
        await taken.wait()
        await self.pilot.pause(0)
        await self.until(lambda: not self.app.canvases["body"].unpainted)

    def send(self, *words: str) -> None:
        """Type ahead without waiting. A word is a key's name, or text to type."""
        for key in keys(*words):
            self.send_at(self.app.clock(), key)

    def send_at(self, time: float, key: str) -> None:
        event = events.Key(key, " " if key == "space" else None)
        event.time = time
        self.app.post_message(event)

    async def wait_until(self, time: float) -> None:
        """Move the console's clock, and let it draw what is due by then."""
        self.app.clock = lambda: time
        await self.app.update_screen()
        await self.settle()

    async def press_at(self, time: float, *words: str) -> None:
        self.app.clock = lambda: time
        await self.press(*words)

    async def press(self, *words: str) -> None:
        for word in words:
            self.send(word)
            await self.settle()

    async def click(self, text: str) -> None:
        """Click the lowest place where `text` shows."""
        await self.sees(text)
        y, line = [(y, line) for y, line in enumerate(self.lines) if text in line][-1]
        await self.pilot.click(offset=(line.index(text), y))
        await self.settle()


@asynccontextmanager
async def seated(
    desk: Desk, size: tuple[int, int] = (80, 24), *, display: str = "OPALRM", still: bool = True
) -> AsyncIterator[Seat]:
    """The console's clock stands at 0 until a test moves it."""
    app = ConsoleApp(desk, display=display, still=still)
    app.clock = lambda: 0
    async with app.run_test(size=size) as pilot:
        seat = Seat(pilot)
        await seat.ready()
        yield seat
