"""The month and the area that a report is about."""

import re
from datetime import datetime, tzinfo

from alarmdesk.analysis.counting import RAISES
from alarmdesk.desk.report import roughly
from alarmdesk.engine.config import Site
from alarmdesk.engine.events import Event, EventKind
from alarmdesk.journal.old_wording import facts_of
from alarmdesk.problems import nearest
from alarmdesk.text import SECOND, area_path, count, first_few, in_area, to_micros


class Month:
    """A calendar month, and the time in it for which the station was stopped."""

    def __init__(self, typed: str, now: datetime, zone: tzinfo) -> None:
        """Raises ValueError."""
        if typed.strip().lower() == "last":
            today = now.astimezone(zone)
            year, month = (today.year, today.month - 1) if today.month > 1 else (today.year - 1, 12)
        elif given := re.fullmatch(r"([12][0-9]{3})-(0?[1-9]|1[0-2])", typed.strip()):
            year, month = int(given[1]), int(given[2])
        else:
            raise ValueError(f'"{typed}" is not a month: give such as 2026-03, or last')
        first = datetime(year, month, 1, tzinfo=zone)
        self.key, self.name = f"{first:%Y-%m}", f"{first:%B %Y}"
        self.since = to_micros(first)
        self.until = to_micros(datetime(year + month // 12, month % 12 + 1, 1, tzinfo=zone)) - 1
        self._outages: list[tuple[int, int]] = []

    def add(self, event: Event) -> None:
        """Note an outage.

        Events after the month are needed too, since only the next start gives an outage's length.
        """
        if event.kind == EventKind.START and (outage := facts_of(event).length):
            self._outages.append((event.time - outage, event.time))

    def stopped(self, start: int, end: int) -> int:
        return sum(max(0, min(end, until) - max(start, since)) for since, until in self._outages)

    def notes(self, start: int, end: int) -> list[str]:
        stopped = self.stopped(start, end)
        missing = self.until - self.since - (end - start - stopped)
        if missing < SECOND:
            return []
        why = f" The station was stopped for {roughly(stopped)}." if stopped else ""
        return [
            f"The history misses {roughly(missing)} of {self.name}.{why} "
            f"Rates are over the {roughly(end - start - stopped)} that it covers."
        ]


class Area:
    """An area and its parts. An alarm belongs where its point was when it was logged."""

    def __init__(self, typed: str, site: Site | None) -> None:
        self._typed, self._site = typed, site
        self._known = dict.fromkeys(point.area for point in site.points.values()) if site else {}
        self._logged = self._elsewhere = 0

    def add(self, event: Event) -> None:
        """Note an event's area, since any event may show that an area exists."""
        if event.area:
            self._known[event.area] = None

    def has(self, event: Event) -> bool:
        return in_area(event.area or self._area_now(event), self._typed)

    def _area_now(self, event: Event) -> str:
        config = self._site.find(event.point) if self._site and event.point else None
        return config.area if config else ""

    def keeps(self, event: Event) -> bool:
        """Return whether an event of the period counts. A return always does, wherever its point has gone."""
        self.add(event)
        if self.has(event):
            self._logged += 1
            return True
        if event.kind in RAISES and in_area(self._area_now(event), self._typed):
            self._elsewhere += 1
        return event.kind not in RAISES

    def name(self) -> str:
        """Return the area as the input spells it, once that has been read. Raises ValueError."""
        paths = [area_path(area) for area in self._known]
        names = list(dict.fromkeys("/".join(path[: n + 1]) for path in paths for n in range(len(path))))
        if not names:
            raise ValueError("the input has no areas")
        found = next((n for n in names if in_area(n, self._typed) and in_area(self._typed, n)), None)
        if found is None:
            hint = nearest(self._typed, names) or f"; it has {first_few(sorted(names), 8)}"
            raise ValueError(f'the input has no area "{self._typed}"{hint}')
        if self._elsewhere and not self._logged:
            raise ValueError(f'in this period, the points of "{found}" were logged under another area')
        return found

    def notes(self) -> list[str]:
        if self._elsewhere:
            alarms = count(self._elsewhere, "alarm")
            return [f"Left out: {alarms} logged under another area, of points that are now in this one."]
        return [] if self._logged else ["Nothing was logged for this area in the period."]
