"""The Desk of a console that is attached to stations in other processes."""

import asyncio
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, cast

from alarmdesk.commands.parsing import verb_and_point
from alarmdesk.commands.verbs import LIVE_FORMS, NATS_FORMS
from alarmdesk.desk import Desk
from alarmdesk.desk.areas import AreaQuery, Areas
from alarmdesk.desk.handover import Handover
from alarmdesk.desk.slaved import Section
from alarmdesk.desk.trend import Trend, TrendQuery
from alarmdesk.desk.views import (
    Affected,
    AlarmPage,
    AlarmQuery,
    Answer,
    Banner,
    HistoryPage,
    HistoryQuery,
    Moment,
    PointPage,
    PointQuery,
    PointStatus,
    PointTuning,
    Request,
    Steer,
)
from alarmdesk.journal.export import export_csv
from alarmdesk.remote.asking import AskingDesk
from alarmdesk.remote.banner import merged_banner
from alarmdesk.remote.history import history_page
from alarmdesk.remote.merging import Alarms, ask_each, points_page, seen_at, seen_by_all
from alarmdesk.remote.past import PastDesk
from alarmdesk.remote.stations import ContactLost, Remote, Room
from alarmdesk.remote.summing import all_affected, all_areas, all_handovers


class RemoteDesk(AskingDesk):
    def __init__(self, room: Room) -> None:
        self.room = room
        self.verbs = LIVE_FORMS if room.local else NATS_FORMS
        self._operator = ""  # who has taken over at this console
        self._alarms = Alarms()
        self._chosen = ""
        self._epoch, self._heard = 0, list[object]()
        self._muted: dict[str, int] = {}  # `sounded`, when a horn was silenced only here

    @property
    def _live(self) -> list[Remote]:
        live = [station for station in self.room.stations.values() if station.live]
        heard: list[object] = [(each, each.banner and each.banner.seen.epoch) for each in live]
        if heard != self._heard:  # the merged history is another one now, or a replay has gone back
            self._epoch, self._heard = self._epoch + 1, heard
        return live

    def _label(self, name: str) -> str:
        return name if len(self.room.stations) > 1 else ""

    @property
    def chosen(self) -> str:
        """The station of SLAVED, GEM and REPORT. It never changes by itself."""
        self._chosen = self._chosen or next(iter(self.room.stations), "")
        return self._chosen

    def _station(self, name: str = "") -> Remote:
        """The one that is named, or else the chosen one."""
        if not self.chosen:
            raise ContactLost("CONTACT LOST: no station has been heard")
        return self.room.stations[name or self.chosen]

    async def _ask(self, name: str, *args: object) -> Any:
        return await self._station().view(name, *args)

    # Looking at all the stations

    async def changed(self) -> None:
        with suppress(TimeoutError):  # a station's silence is news too
            async with asyncio.timeout(0.5):
                await self.room.changed.wait()
        self.room.changed.clear()

    async def banner(self) -> Banner:
        muted = {
            each.name
            for each in self._live
            if each.banner and self._muted.get(each.name) == each.banner.sounded
        }
        banner = merged_banner(self.room, self.chosen, muted, self._epoch)
        return replace(banner, operator=self._operator or banner.operator)

    async def areas(self, query: AreaQuery) -> Areas:
        return all_areas(await ask_each(self._live, lambda each: each.view("areas", query)))

    async def handover(self) -> Handover:
        found = await ask_each(self._live, lambda each: each.view("handover"))
        return all_handovers(found, await self.banner(), self._label)

    async def affected(self, request: Request) -> Affected | None:
        stations = [each for each in self._live if request.station in ("", each.name)]
        found = await ask_each(stations, lambda each: each.view("affected", request))
        return all_affected(found, self._label, self._epoch)

    async def tuning(self, point: str, station: str = "") -> PointTuning | None:
        return cast(PointTuning | None, await self._station(station).view("tuning", point, ""))

    async def tuning_problem(self, request: Request) -> str:
        return cast(str, await self._station(request.station).view("tuning_problem", request))

    async def try_tuning(self, request: Request) -> tuple[Section, ...]:
        return cast(tuple[Section, ...], await self._station(request.station).view("try_tuning", request))

    async def alarms(self, query: AlarmQuery) -> AlarmPage:
        master = query.held_by
        stations = [each for each in self._live if not master or master.station == self._label(each.name)]
        return await self._alarms.page(stations, query, self._label, self._epoch)

    async def points(self, query: PointQuery) -> PointPage:
        return await points_page(self._live, query, self._label, self._epoch)

    async def history(self, query: HistoryQuery) -> HistoryPage:
        return await history_page(self._live, query, self._label, self._epoch)

    async def _statuses(self, point: str, station: str) -> dict[str, PointStatus]:
        stations = [each for each in self._live if station in ("", each.name)]
        found = await ask_each(stations, lambda each: each.view("status", point, ""))
        return {name: status for name, status in found.items() if status}

    async def status(self, point: str, station: str = "") -> PointStatus | None:
        found = await self._statuses(point, station)
        if len(found) != 1:  # never a guess: the next key may act on it
            return None
        (name,) = found
        status, label = found[name], self._label(name)
        slaves = tuple(replace(row, station=label) for row in status.ack_slaves)
        seen = seen_by_all({name: status.seen}, self._epoch)
        return replace(status, row=replace(status.row, station=label), ack_slaves=slaves, seen=seen)

    async def trend(self, query: TrendQuery) -> Trend | None:
        station = self._station(query.station)
        return cast(Trend | None, await station.view("trend", query)) if station.live else None

    async def past(self, moment: Moment, station: str = "") -> Desk:
        return await PastDesk.open(partial(self._station(station).ask_past, moment))

    async def names(self, typed: str, limit: int = 20, chosen_only: bool = False) -> list[str]:
        stations = [each for each in self._live if each.name == self.chosen or not chosen_only]
        found = await ask_each(stations, lambda each: each.view("names", typed, limit, False))
        names, wanted = dict.fromkeys(name for each in found.values() for name in each), typed.casefold()
        return sorted(
            names, key=lambda name: (name.casefold() != wanted, not name.casefold().startswith(wanted))
        )[:limit]

    async def export_history(self, query: HistoryQuery, path: str) -> Answer:
        stations = self._live
        pages = partial(history_page, stations, label=str, epoch=0)
        answer = await export_csv(pages, query, path, stations=len(self.room.stations) > 1)
        lost = [name for name, each in self.room.stations.items() if not (each.live and each in stations)]
        if answer.ok and lost:
            return Answer(False, f"{path} is incomplete: CONTACT LOST with {', '.join(lost)}")
        return answer

    # Acting

    async def submit(self, request: Request) -> Answer:
        verb, point = verb_and_point(request.text)
        reach = verb.reach if verb and not (point and verb.reach == "all") else "point"
        stations = self.room.stations
        if request.station or len(stations) <= 1 or request.version:  # SLAVED shows which is chosen
            names = [request.station or self.chosen]
        elif reach == "named":
            return Answer(False, f"Not done: say which station, as in @{self.chosen} {request.text}")
        elif reach == "all":
            names = list(stations)
        elif reach == "horn":
            names = [each.name for each in self._live if each.banner and each.banner.horn]
            if not names:
                return Answer(True, "No station's horn is sounding", idle=True)
        else:
            names = list(await self._statuses(point, ""))
            # A station that is out of contact might be the one that is meant.
            if len(names) > 1 or (names and len(self._live) < len(stations)):
                return Answer(False, f"Not done: say which station, as in @{names[0]} {request.text}")
            names = names or [self.chosen]  # which will say what is wrong
        if names[0] not in stations:
            return Answer(False, f'Not done: there is no station "{names[0]}" here')
        answers = await asyncio.gather(
            *(self._submit_to(stations[name], request, reach == "horn") for name in names)
        )
        self.room.changed.set()
        lines = [
            f"{self._label(name)}: {answer.text}".removeprefix(": ")
            for name, answer in zip(names, answers, strict=True)
        ]
        ok = all(answer.ok for answer in answers)
        if ok and answers[0].operator:
            self._operator = answers[0].operator
        return Answer(ok, "\n".join(lines), idle=all(answer.idle for answer in answers))

    async def _submit_to(self, station: Remote, request: Request, silencing: bool) -> Answer:
        seen = request.seen and seen_at(station.name, request.seen)
        banner = station.banner
        answer = await station.submit(
            replace(request, seen=seen, station="", who=self._operator or request.who)
        )
        if silencing and answer.denied and banner:  # even a viewer may have some peace
            self._muted[station.name] = banner.sounded
            return Answer(True, "Horn silenced at this console only")
        return answer

    async def steer(self, steer: Steer) -> Answer:
        if steer.station not in self.room.stations:
            return Answer(False, "Live stations keep their own time")
        self._chosen = steer.station
        return Answer(True, f"SLAVED, GEM and REPORT now show {steer.station}")
