"""The Desk of a console that is attached to stations in other processes."""

import asyncio
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from alarmdesk.commands.parsing import peek
from alarmdesk.commands.verbs import LIVE_FORMS, NATS_FORMS, Verb
from alarmdesk.desk import Desk
from alarmdesk.desk.areas import AreaQuery, Areas
from alarmdesk.desk.handover import Handover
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
    Request,
    Steer,
)
from alarmdesk.desk.without_replay import WithoutReplay
from alarmdesk.journal.export import export_csv
from alarmdesk.remote.banner import merged_banner
from alarmdesk.remote.history import history_page
from alarmdesk.remote.merging import MergedAlarms, ask_each, points_page, seen_at, seen_by_all
from alarmdesk.remote.past import PastDesk
from alarmdesk.remote.proxy import DeskProxy, Method
from alarmdesk.remote.stations import ContactLost, RemoteStation, Room
from alarmdesk.remote.summing import all_affected, all_areas, all_handovers


class RemoteDesk(WithoutReplay, DeskProxy):
    """The methods that are defined here combine several stations. Any other call goes to one station."""

    def __init__(self, room: Room) -> None:
        super().__init__(self._ask_one_station)
        self.room = room
        self.verbs = LIVE_FORMS if room.local else NATS_FORMS
        self._operator = ""  # who has taken over at this console
        self._alarms = MergedAlarms()
        self._chosen = ""
        self._epoch = 0  # of the merged views; see `Seen`
        self._station_epochs: dict[str, int] = {}  # of the stations that were live when `_epoch` began
        self._muted: dict[str, int] = {}  # each station's `sounded`, when its horn was silenced only here

    def _live_stations(self) -> list[RemoteStation]:
        """List the stations in contact. A new epoch begins if they or their own epochs have changed."""
        live = [station for station in self.room.stations.values() if station.live]
        epochs = {station.name: station.banner.seen.epoch for station in live if station.banner}
        if epochs != self._station_epochs:
            self._epoch += 1
            self._station_epochs = epochs
        return live

    def _label(self, name: str) -> str:
        """Return a station's name as rows show it, which is only if there are several."""
        return name if len(self.room.stations) > 1 else ""

    @property
    def chosen(self) -> str:
        """The station of SLAVED, GEM and REPORT. It never changes by itself."""
        self._chosen = self._chosen or next(iter(self.room.stations), "")
        return self._chosen

    def _station(self, name: str = "") -> RemoteStation:
        """Return the station that is named, or else the chosen one."""
        if not self.chosen:
            raise ContactLost("CONTACT LOST: no station has been heard")
        return self.room.stations[name or self.chosen]

    async def _ask_one_station(self, method: Method, arguments: dict[str, Any]) -> Any:
        """A call names its station in a `station` argument, or in the `station` field of a query or a request."""
        name = arguments.get("station", "")
        for argument in arguments.values():
            name = name or getattr(argument, "station", "")
        return await getattr(self._station(name).desk, method.name)(**arguments)

    # Views

    async def changed(self) -> None:
        with suppress(TimeoutError):  # A station's silence is a change too.
            async with asyncio.timeout(0.5):
                await self.room.changed.wait()
        self.room.changed.clear()

    async def banner(self) -> Banner:
        muted = {
            each.name
            for each in self._live_stations()
            if each.banner and self._muted.get(each.name) == each.banner.sounded
        }
        banner = merged_banner(self.room, self.chosen, muted, self._epoch)
        return replace(banner, operator=self._operator or banner.operator)

    async def areas(self, query: AreaQuery) -> Areas:
        return all_areas(await ask_each(self._live_stations(), lambda each: each.desk.areas(query)))

    async def handover(self) -> Handover:
        found = await ask_each(self._live_stations(), lambda each: each.desk.handover())
        return all_handovers(found, await self.banner(), self._label)

    async def alarms(self, query: AlarmQuery) -> AlarmPage:
        stations = self._live_stations()
        if query.held_by:
            stations = [each for each in stations if query.held_by.station == self._label(each.name)]
        return await self._alarms.page(stations, query, self._label, self._epoch)

    async def points(self, query: PointQuery) -> PointPage:
        return await points_page(self._live_stations(), query, self._label, self._epoch)

    async def history(self, query: HistoryQuery) -> HistoryPage:
        return await history_page(self._live_stations(), query, self._label, self._epoch)

    async def _statuses(self, point: str, station: str = "") -> dict[str, PointStatus]:
        """Return a point's status at each station that has it, or only at the one that is named."""
        stations = [each for each in self._live_stations() if station in ("", each.name)]
        found = await ask_each(stations, lambda each: each.desk.status(point))
        return {name: status for name, status in found.items() if status}

    async def status(self, point: str, station: str = "") -> PointStatus | None:
        found = await self._statuses(point, station)
        if len(found) != 1:  # The next key may act on this point, so it must not be a guess.
            return None
        name, status = found.popitem()
        label = self._label(name)
        slaves = tuple(replace(row, station=label) for row in status.ack_slaves)
        seen = seen_by_all({name: status.seen}, self._epoch)
        return replace(status, row=replace(status.row, station=label), ack_slaves=slaves, seen=seen)

    async def trend(self, query: TrendQuery) -> Trend | None:
        station = self._station(query.station)
        return await station.desk.trend(query) if station.live else None

    async def names(self, typed: str, limit: int = 20, chosen_only: bool = False) -> list[str]:
        stations = [each for each in self._live_stations() if each.name == self.chosen or not chosen_only]
        found = await ask_each(stations, lambda each: each.desk.names(typed, limit))
        names = dict.fromkeys(name for each in found.values() for name in each)
        wanted = typed.casefold()

        def best_first(name: str) -> tuple[bool, bool]:
            return name.casefold() != wanted, not name.casefold().startswith(wanted)

        return sorted(names, key=best_first)[:limit]

    # What the console does itself

    async def past(self, moment: Moment, station: str = "") -> Desk:
        return await PastDesk.open(partial(self._station(station).ask_past, moment))

    async def export_history(self, query: HistoryQuery, path: str) -> Answer:
        stations = self._live_stations()
        pages = partial(history_page, stations, label=lambda name: name, epoch=0)
        answer = await export_csv(pages, query, path, stations=len(self.room.stations) > 1)
        lost = [name for name, each in self.room.stations.items() if not (each.live and each in stations)]
        if answer.ok and lost:
            return Answer(False, f"{path} is incomplete: CONTACT LOST with {', '.join(lost)}")
        return answer

    async def steer(self, steer: Steer) -> Answer:
        if steer.station not in self.room.stations:
            return Answer(False, "Live stations keep their own time")
        self._chosen = steer.station
        return Answer(True, f"SLAVED, GEM and REPORT now show {steer.station}")

    # Commands

    async def affected(self, request: Request) -> Affected | None:
        stations = [each for each in self._live_stations() if request.station in ("", each.name)]
        found = await ask_each(stations, lambda each: each.desk.affected(request))
        return all_affected(found, self._label, self._epoch)

    async def submit(self, request: Request) -> Answer:
        verb, point = peek(request)
        names = await self._route(request, verb, point)
        if isinstance(names, Answer):
            return names
        if names[0] not in self.room.stations:
            return Answer(False, f'Not done: there is no station "{names[0]}" here')
        answers = await asyncio.gather(*(self._submit_to(name, request, verb) for name in names))
        self.room.changed.set()
        lines = [
            f"{name}: {answer.text}" if self._label(name) else answer.text
            for name, answer in zip(names, answers, strict=True)
        ]
        ok = all(answer.ok for answer in answers)
        if ok and answers[0].operator:
            self._operator = answers[0].operator
        return Answer(ok, "\n".join(lines), idle=all(answer.idle for answer in answers))

    async def _route(self, request: Request, verb: Verb | None, point: str) -> list[str] | Answer:
        """Return the names of the stations that a command is for, or else the answer that says why it goes to none."""
        stations = self.room.stations
        # A request with a version comes from SLAVED, which shows the operator which station is chosen.
        if request.station or len(stations) <= 1 or request.version:
            return [request.station or self.chosen]
        reach = verb.reach if verb else "point"
        if reach == "named":
            return Answer(False, f"Not done: say which station, as in @{self.chosen} {request.text}")
        if reach == "all" and not point:
            return list(stations)
        if reach == "horn":
            sounding = [each.name for each in self._live_stations() if each.banner and each.banner.horn]
            return sounding or Answer(True, "No station's horn is sounding", idle=True)
        names = list(await self._statuses(point))
        if not names:
            return [self.chosen]  # That station will say what is wrong with the command.
        # A station that is out of contact might be the one that is meant.
        if len(names) > 1 or len(self._live_stations()) < len(stations):
            return Answer(False, f"Not done: say which station, as in @{names[0]} {request.text}")
        return names

    async def _submit_to(self, name: str, request: Request, verb: Verb | None) -> Answer:
        station = self.room.stations[name]
        seen = seen_at(name, request.seen) if request.seen else None
        banner = station.banner
        answer = await station.submit(
            replace(request, seen=seen, station="", who=self._operator or request.who), verb
        )
        if verb and verb.reach == "horn" and answer.denied and banner:
            self._muted[name] = banner.sounded  # Even a viewer may have some peace.
            return Answer(True, "Horn silenced at this console only")
        return answer
