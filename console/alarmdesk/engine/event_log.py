"""What all parts of the engine share: the time, the timers, and the record of what happened."""

from alarmdesk.engine.events import Event, EventKind, Facts
from alarmdesk.engine.floods import Floods
from alarmdesk.engine.state import Alarm, Point
from alarmdesk.engine.timers import Owner, Timers

Restated = tuple[int, str, float | None]  # (engine time, a point's key, its value or None if that is BAD)


class EventLog:
    """Holds the engine's clock, and gathers events and changes until they are drained."""

    def __init__(self, now: int) -> None:
        self.now = now  # engine time
        self.started = now  # the engine time at which the station last started
        self.offset = 0  # wall time less engine time
        self.field_time: int | None = None  # that of the sample being judged
        self.seq = 0
        self.silenced = False
        self.sounded = 0  # how often an alarm has ended a silence, or would have
        self.floods = Floods()
        self.timers = Timers()
        self.events: list[Event] = []
        self.changed: dict[Point, None] = {}  # points whose rows have changed, as an ordered set
        self.changed_shared: set[str] = set()  # the names of other rows that have changed
        self.doubted: list[tuple[int, Point]] = []  # points that went BAD, each with the engine time
        self.restated: list[Restated] = []
        self.blind_changed: dict[Point, None] = {}  # blind points that may have joined or left their alarm

    @property
    def wall(self) -> int:
        return self.now + self.offset

    def sound(self) -> None:
        self.silenced = False
        self.sounded += 1

    def doubt(self, point: Point) -> None:
        """Mark a value BAD."""
        if not point.bad:
            self.doubted.append((self.now, point))
        point.doubt(self.now)

    def restate(self, point: Point) -> None:
        """Say what a point's value is, where its samples alone would not show that."""
        self.restated.append((self.now, point.key, point.feed_value))

    def start_timer(self, owner: Owner, kind: str, detail: str, delay: int) -> None:
        self.timers.start(owner, (kind, detail), self.now + delay, delay)

    def add_alarm(
        self,
        kind: EventKind,
        alarm: Alarm,
        priority: int,
        edge: str | None = None,
        master: str | None = None,
        who: str | None = None,
        text: str | None = None,
    ) -> None:
        """Log a step in an alarm's life."""
        point = alarm.point
        config = point.config
        self.seq += 1
        self.changed[point] = None
        # This runs for every edge, so it skips the Python call that Event(...) makes.
        self.events.append(
            tuple.__new__(
                Event,
                (
                    self.seq,
                    self.now + self.offset,
                    kind,
                    config.name,
                    alarm.condition,
                    alarm.words,
                    priority,
                    config.plain(point.value),
                    master,
                    edge,
                    self.field_time,
                    alarm.withheld or None,
                    who,
                    text,
                    config.area or None,
                    None,
                ),
            )
        )

    def add(
        self,
        kind: EventKind,
        text: str | None,
        point: Point | None = None,
        who: str | None = None,
        condition: str | None = None,
        facts: Facts | None = None,
    ) -> None:
        """Log any other event, with its point's value and words if it has a point."""
        event = Event(
            0,
            0,
            kind,
            condition=condition,
            who=who,
            text=text,
            field_time=self.field_time,
            facts=facts,
        )
        if point is not None:
            config = point.config
            self.changed[point] = None
            if point.blind:  # Every way to set a point aside, or to bring it back, is logged here.
                self.blind_changed[point] = None
            event = event._replace(
                point=config.name,
                words=point.words,
                value=config.plain(point.value),
                area=config.area or None,
            )
        self.append(event)

    def append(self, event: Event) -> None:
        """Number and stamp an event."""
        self.seq += 1
        self.events.append(event._replace(seq=self.seq, time=self.wall))
