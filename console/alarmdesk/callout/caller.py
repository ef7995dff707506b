"""Makes the calls through Apprise. Each destination has its own thread, so a slow one holds up no other."""

import logging
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future

from alarmdesk.callout.rounds import Calling, Rounds, wants_call
from alarmdesk.engine.engine import Engine, Step
from alarmdesk.engine.state import Point
from alarmdesk.site.callouts import CalloutList, Destination
from alarmdesk.site.secrets import NoSecret, Secret
from alarmdesk.text import count

MOST_REPORTS = 50  # in one message

Log = Callable[[str, str, str | None], None]  # kind, text, point


def _send(destination: Destination, title: str, body: str) -> str | None:
    """Why it failed, if it did. Apprise's own words are left out, since they may quote the URL."""
    import apprise

    logging.getLogger("apprise").disabled = True
    try:
        url = destination.url.reveal() if isinstance(destination.url, Secret) else destination.url
        service = apprise.Apprise()
        if not service.add(url):
            return "Apprise does not understand its URL"
        sent = service.notify(body=body, title=title, notify_type="failure", body_format="text")
    except NoSecret as error:
        return str(error)
    except Exception as error:  # noqa: BLE001 - a plug-in's failure is a failed call
        return type(error).__name__
    return None if sent else "it could not be reached, or refused the message"


class Caller:
    def __init__(self, engine: Engine, log: Log) -> None:
        self._engine, self._log = engine, log
        self._waiting: dict[Destination, dict[str, CalloutList]] = {}  # points' keys
        self._busy: dict[Destination, tuple[Future[str | None], list[str]]] = {}
        self._lists: Sequence[CalloutList] = ()
        self.rounds = Rounds(engine, ())

    def configure(self, lists: Sequence[CalloutList], saved: Calling | None) -> None:
        if lists != self._lists:
            self._lists, self.rounds = lists, Rounds(self._engine, lists, saved)

    def follow(self, step: Step) -> bool:
        """Move the calls on. Returns whether `rounds.calling` is worth saving."""
        moved = bool(self.rounds.calling) and self.rounds.review(step.points)
        for callout, destination, key in self.rounds.due():
            self._waiting.setdefault(destination, {})[key] = callout
            moved = True
        for destination, (call, names) in list(self._busy.items()):
            if call.done():
                del self._busy[destination]
                for name in names if call.result() else ():
                    self._log("callout", f"Call to {destination.name} failed: {call.result()}", name)
        for destination in [each for each in self._waiting if each not in self._busy]:
            waiting = (
                (self._engine.points.get(key), each) for key, each in self._waiting.pop(destination).items()
            )
            if calls := [
                (point, callout) for point, callout in waiting if point and wants_call(point, callout)
            ]:
                self._call(destination, calls)
        return moved

    def _call(self, destination: Destination, calls: list[tuple[Point, CalloutList]]) -> None:
        calls.sort(
            key=lambda call: -max(alarm.priority for alarm in call[0].alarms.values() if alarm.tripped)
        )
        for point, callout in calls:
            self._log("callout", f"Calling {destination.name} ({callout.name})", point.config.name)
        names = [point.config.name for point, _ in calls]
        lines = [point.report for point, _ in calls[:MOST_REPORTS]]
        if len(calls) > MOST_REPORTS:
            lines.append(f"and {len(calls) - MOST_REPORTS:,} more")
        title = f"{self._engine.site.name}: {names[0] if len(names) == 1 else count(len(names), 'alarm')}"
        call: Future[str | None] = Future()
        self._busy[destination] = (call, names)
        # A daemon thread, so that a hung call does not hold up a stop either.
        threading.Thread(
            target=lambda: call.set_result(_send(destination, title, "\n".join(lines))), daemon=True
        ).start()
