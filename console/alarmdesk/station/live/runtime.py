"""A live station's way in and way out: inputs are stamped and recorded, and their effects are committed."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice

from alarmdesk.engine.config import PointConfig, Site
from alarmdesk.engine.engine import Engine, Step
from alarmdesk.engine.state import Point
from alarmdesk.feeds.link import Reading
from alarmdesk.journal.writer import JournalWriter
from alarmdesk.recorder.record import Recorder, site_as_json
from alarmdesk.site.loader import JOURNAL_POINT
from alarmdesk.station.live.clock import Clock
from alarmdesk.station.live.site import still_unlisted, with_points
from alarmdesk.text import SECOND

MOST_UNCOMMITTED = 2000  # events
QUIET_AT_ONCE = 500


class Runtime:
    def __init__(
        self,
        engine: Engine,
        writer: JournalWriter,
        clock: Clock,
        recorder: Recorder | None,
        adopted: list[PointConfig],
    ) -> None:
        self.adopted = adopted  # points that a tool has reported and the site does not list
        self.engine, self.writer = engine, writer
        self.before_commit: list[Callable[[Step], None]] = []  # hear of each step at once; they may log
        self.after_commit: list[Callable[[Step], None]] = []  # hear of it after the commit
        self.stirred = asyncio.Event()  # there is something to commit
        self.samples = 0
        self._clock, self._recorder = clock, recorder
        self._unswept = iter(engine.points.values())
        self._swept_since = self._sweep_began = engine.now

    @property
    def site(self) -> Site:
        return self.engine.site

    def tick(self) -> None:
        now, wall = self._clock.read()
        if step := wall - now - self.engine.log.offset:
            self.record("clock", at=now, wall=wall)
        self.engine.advance(now, wall)
        if abs(step) > SECOND:
            self.log(
                "clock",
                f"The wall clock was set {'on' if step > 0 else 'back'} by {abs(step) / SECOND:.1f} s",
            )

    def record(self, kind_of_input: str, /, at: int | None = None, **fields: object) -> None:
        if self._recorder:
            self._recorder.add(at or self.engine.now, kind_of_input, **fields)

    def receive(self, feed: str | None, readings: Sequence[Reading]) -> list[str]:
        self.tick()
        self.record("samples", feed=feed, readings=readings)
        engine, now = self.engine, self.engine.now
        self.samples += len(readings)
        if any([reading[2] is not None for reading in readings]):  # noqa: C419 - a list is quicker here
            unknown = [
                name for name, value, stamp in readings if not engine.sample(now, name, value, feed, stamp)
            ]
        else:
            unknown = engine.samples([(now, name, value) for name, value, _ in readings], feed)
        if len(engine.log.events) >= MOST_UNCOMMITTED:
            self.commit()
        elif engine.log.changed:
            self.stirred.set()
        return unknown

    def log(self, kind: str, text: str, point: str | None = None, who: str | None = None) -> None:
        self.record("log", kind=kind, text=text, point=point, who=who)
        self.engine.advance(self.engine.now)
        self.engine.log.add(kind, text, self.engine.points.get((point or "").casefold()), who)
        self.stirred.set()

    def put(self, key: str, row: Callable[[], object]) -> None:
        self.writer.put(key, row)
        self.stirred.set()

    def reload(self, site: Site, who: str, text: str) -> None:
        self.tick()
        self.log("reload", text, who=who)
        self.commit()
        self.adopted = still_unlisted(site, self.adopted)
        self.put("adopted", lambda: self.adopted)
        site = with_points(site, self.adopted)
        if self._recorder:
            self.record("reload", site=site_as_json(site), who=who)
        self.engine.reload(site, who)

    def adopt(self, points: Sequence[PointConfig]) -> None:
        known = {point.name.casefold() for point in self.adopted}
        listed = {key: point for key, point in self.site.points.items() if key not in known}
        self.adopted += points
        names = ", ".join(point.name for point in points[:10]) + (", ..." if len(points) > 10 else "")
        site = replace(self.site, points=listed, groups=self.engine.stored)
        self.reload(site, f"feed {points[0].feed}", f"Added {names}, which the site does not list")
        self.commit()

    def commit(self, insist: bool = False) -> bool:
        """Commit all that has happened, and return whether it is on disk. `insist` commits even the time alone."""
        steps = [self._drain()]
        for follow in self.before_commit:
            follow(steps[0])
        steps.append(self._drain())
        self._flush_record()
        saved = self.writer.commit(insist) if insist or self.writer.behind else True
        for step in steps:
            for listen in self.after_commit:
                listen(step)
        if self.engine.points[JOURNAL_POINT].feed_value != int(not saved):
            if not saved:
                self.log("journal", f"The journal cannot be written: {self.writer.failure}", JOURNAL_POINT)
            self.record("samples", feed=None, readings=[(JOURNAL_POINT, int(not saved), None)])
            self.engine.sample(self.engine.now, JOURNAL_POINT, int(not saved))
            return self.commit()
        return saved

    def _drain(self) -> Step:
        step = self.engine.drain()
        self.writer.add(step)
        if step.rebuilt:
            self._unswept = iter(())
        return step

    def _flush_record(self) -> None:
        try:
            if self._recorder:
                self._recorder.flush()
        except OSError as error:
            assert self._recorder
            recorder, self._recorder = self._recorder, None
            recorder.close()
            self.log("journal", f"Recording to {recorder.path} has stopped: {error.strerror}")
            self.writer.add(self.engine.drain())

    def sweep(self) -> None:
        """Save a few more of the values that changed no alarm, so that a restart shows recent ones."""
        points: list[Point] = list(islice(self._unswept, QUIET_AT_ONCE))
        for point in points:
            if point.at is not None and point.at >= self._swept_since and point.key != JOURNAL_POINT:
                self.writer.add_point(point)
        if len(points) < QUIET_AT_ONCE:
            self._unswept = iter(self.engine.points.values())
            self._swept_since, self._sweep_began = self._sweep_began, self.engine.now

    def close(self) -> bool:
        for point in self.engine.points.values():
            if point.at is not None and point.at >= self._swept_since:
                self.writer.add_point(point)
        saved = self.commit(insist=True)
        if self._recorder:
            self._recorder.close()
        self.writer.journal.close()
        return saved
