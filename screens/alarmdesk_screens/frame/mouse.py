"""Turns clicks and the wheel into actions."""

import math
from collections.abc import Mapping
from functools import partial

from textual import events
from textual.geometry import Offset

from alarmdesk_screens.frame.console import Console
from alarmdesk_screens.frame.key_guard import REPEAT_GAP
from alarmdesk_screens.frame.refresher import Refresher
from alarmdesk_screens.kit.canvas import WHEEL_ROWS, Canvas
from alarmdesk_screens.kit.lines import Action, EveryClick

DOUBLE_CLICK_DRIFT = 2  # The mouse may slip by so many cells between the two clicks.


class Mouse:
    def __init__(self, console: Console, canvases: Mapping[str, Canvas], refresher: Refresher) -> None:
        self._console, self._canvases, self._refresher = console, canvases, refresher
        self._pressed_on: Canvas | None = None
        self._pressed_at = 0.0
        self._last_click = (Offset(), -math.inf)  # This is its place, and when the button was let go.

    async def handle(self, event: events.MouseEvent) -> None:
        console, place = self._console, event.screen_offset
        canvas = next((each for each in reversed([*self._canvases.values()]) if each.covers(place)), None)
        if isinstance(event, events.MouseScrollDown | events.MouseScrollUp):
            rows = WHEEL_ROWS if isinstance(event, events.MouseScrollDown) else -WHEEL_ROWS
            await self._refresher.refresh(after=partial((console.dialog or console.current).move, rows))
        elif isinstance(event, events.MouseDown):
            self._pressed_on, self._pressed_at = canvas, event.time
        elif isinstance(event, events.MouseUp):
            pressed_on, self._pressed_on = self._pressed_on, None
            if canvas and canvas is pressed_on and (action := canvas.action_at(place)):
                await self.click(canvas, action, place, self._pressed_at, event.time)

    async def click(
        self, canvas: Canvas, action: Action, place: Offset, down_at: float, up_at: float
    ) -> None:
        last_place, last_up_at = self._last_click
        self._last_click = (place, up_at)
        double = down_at - last_up_at < REPEAT_GAP and place.get_distance_to(last_place) <= DOUBLE_CLICK_DRIFT
        if double and not (isinstance(action, EveryClick) or self._console.still):
            return
        if not self._console.dialog or canvas.id in ("dialog", "footer"):
            await self._refresher.refresh(after=action)
