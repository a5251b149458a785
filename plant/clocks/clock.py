"""What the two clocks have in common: opening a tick, closing it, and ending the run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from time import monotonic
from typing import Protocol

from ...wire.connection import Connection
from ...wire.messages import Hello, Measurement, Tick
from ...wire.topics import SWITCHBOARD, Topics
from ..membership import Membership
from ..notices import Observer, Outcome
from ..plant import Plant
from ..traffic import TrafficLog

OUTAGE_S = 1.25  # with no message from anybody, not even a heartbeat
_LAST_COUNT_S = 3.0  # that the end of a run waits for the switchboard's count of messages


class Host(Protocol):
    """What a clock needs of the plant's process."""

    plant: Plant
    topics: Topics
    connection: Connection
    membership: Membership
    observer: Observer
    outcome: Outcome | None
    heard_at: float  # when a message last came, from anybody
    overrun_remedy: str  # for ticks that do not fit their step

    def end(self, outcome: Outcome) -> None: ...

    def notice(self, kind: str, text: str, **details: object) -> None: ...

    def soon(self, action: Callable[[], None], delay_s: float = 0.0) -> None: ...


class Clock(ABC):
    def __init__(self, process: Host) -> None:
        self.process, self.plant = process, process.plant
        self.measurements: dict[int, Measurement] = {}
        self.missing: set[int] = set()
        self.started_at = 0.0
        self.finished = False  # the last tick is recorded, and only the count of messages is awaited
        self.traffic = TrafficLog()
        self._published = -1  # the newest tick that the switchboard was told of
        self._revision = self.plant.layout.wiring.revision
        self._topic = {bus: process.topics.measurement(bus) for bus in self.plant.spec.nominal_mva}

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def answered(self, bus: int, tick: int) -> None:
        """A setpoint has been accepted."""

    @abstractmethod
    def watch(self, now: float) -> None:
        """Called several times a second."""

    @abstractmethod
    def seated(self, name: str) -> None:
        """A new process has taken a seat during the run."""

    def resume(self, paused_s: float) -> None:
        """Takes a pause of the process out of the clock."""
        self.started_at += paused_s

    def heard(self, name: str, hello: Hello) -> None:
        """Takes the counts in a heartbeat, if it is from the process that holds the seat."""
        seat = self.process.membership.heartbeats.seats.get(name)
        if hello.traffic and seat and seat.ready and hello.session == seat.session:
            self.traffic.report(hello.session, hello.traffic, links=name == SWITCHBOARD)
            if self.finished and name == SWITCHBOARD and hello.revision == self._revision:
                self._complete_if_counted()

    def begin(self) -> None:
        self.started_at = monotonic()
        self.measurements = self.plant.begin_tick()
        self.missing = set(self.measurements)

    def close_tick(self, latency_s: float, *, late: bool) -> bool:
        """Records the tick, and returns whether another follows."""
        self.process.observer.row(self.plant.end_tick(), latency_s, late)
        if self.plant.tick == self.plant.spec.last_tick:
            self.finished = True
            self.process.soon(self._complete, _LAST_COUNT_S)
            self._complete_if_counted()
        return self.process.outcome is None and not self.finished

    def _complete_if_counted(self) -> None:
        """The last count may come before the last setpoint or after it. An older switchboard gives none at all."""
        counted = self.traffic.total().tick
        if counted >= self._published or not self.traffic.has_links:
            self._complete()

    def _complete(self) -> None:
        self.process.end(Outcome("completed"))

    def publish(self, buses: Collection[int]) -> None:
        process, wiring = self.process, self.plant.layout.wiring
        if wiring.revision != self._revision:
            self._revision = wiring.revision
            process.connection.send(process.topics.tick, wiring)
        if buses:
            self._published = self.plant.tick
            tick = process.topics.tick, Tick(self.plant.tick, wiring.revision)
            process.connection.send_all([tick, *[(self._topic[bus], self.measurements[bus]) for bus in buses]])
