"""When the next tick starts: in lockstep, or by the wall's clock."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Collection
from time import monotonic
from typing import Protocol

from ..wire.connection import Connection
from ..wire.messages import Measurement, Tick
from ..wire.topics import COORDINATOR, SWITCHBOARD, Topics, agent_name
from .membership import Membership
from .notices import Observer, Outcome
from .plant import Plant

_RESEND_S = 0.5
_BACKLOG = 8  # unanswered measurements, beyond which an agent is only probed
_PROBE_S = 0.1
OUTAGE_S = 1.25  # with no message from anybody, not even a heartbeat


class Host(Protocol):
    """What a clock needs of the plant's process."""

    plant: Plant
    topics: Topics
    connection: Connection
    membership: Membership
    observer: Observer
    outcome: Outcome | None
    heard_at: float  # when a message last came, from anybody

    def end(self, outcome: Outcome) -> None: ...

    def notice(self, kind: str, text: str, **details: object) -> None: ...

    def soon(self, action: Callable[[], None], delay_s: float = 0.0) -> None: ...


class Clock(ABC):
    def __init__(self, process: Host) -> None:
        self.process, self.plant = process, process.plant
        self.measurements: dict[int, Measurement] = {}
        self.missing: set[int] = set()
        self.started_at = 0.0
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

    def begin(self) -> None:
        self.started_at = monotonic()
        self.measurements = self.plant.begin_tick()
        self.missing = set(self.measurements)

    def close_tick(self, latency_s: float, *, late: bool) -> bool:
        """Records the tick, and returns whether another follows."""
        self.process.observer.row(self.plant.end_tick(), latency_s, late)
        if self.plant.tick == self.plant.spec.last_tick:
            self.process.end(Outcome("completed"))
        return self.process.outcome is None

    def publish(self, buses: Collection[int]) -> None:
        process, wiring = self.process, self.plant.layout.wiring
        if wiring.revision != self._revision:
            self._revision = wiring.revision
            process.connection.send(process.topics.tick, wiring)
        if buses:
            tick = process.topics.tick, Tick(self.plant.tick, wiring.revision)
            process.connection.send_all([tick, *[(self._topic[bus], self.measurements[bus]) for bus in buses]])


class Lockstep(Clock):
    """The next tick starts when every agent has answered. A tick that takes `stall_s` ends the run."""

    def __init__(self, process: Host, stall_s: float) -> None:
        super().__init__(process)
        self._stall_s = stall_s
        self._sent_at = self._watched_at = monotonic()
        self._waited_s = 0.0
        self._watched_tick = self._replaced_tick = -1
        self._switchboard_has_state = COORDINATOR in process.membership.heartbeats.seats

    def start(self) -> None:
        wiring = self.plant.layout.wiring
        self.begin()
        if self.plant.tick == 0 or self.plant.layout.wiring is not wiring:
            links = self.plant.layout.wiring.links
            self._switchboard_has_state |= any(x.delay_s or x.jitter_s or x.burst_s or x.freeze for x in links)
        self.publish(self.measurements)
        if not self.missing:
            self.process.soon(self._advance)

    def answered(self, bus: int, tick: int) -> None:
        if tick == self.plant.tick and bus in self.missing:
            self.missing.remove(bus)
            if not self.missing:
                self._advance()

    def _advance(self) -> None:
        if self.close_tick(monotonic() - self.started_at, late=False):
            self.start()

    def seated(self, name: str) -> None:
        bus = self.process.membership.bus_of.get(name)
        if bus is not None and (bus not in self.measurements or self.measurements[bus].since == self.plant.tick):
            return  # its law starts afresh anyway
        if name == COORDINATOR or (name == SWITCHBOARD and not self._switchboard_has_state):
            self._replaced_tick = self.plant.tick
            return
        self._fail(f"{name} was replaced by a new process, which lacks its state")

    def watch(self, now: float) -> None:
        # Time in which the plant itself was suspended is nobody's stall.
        elapsed_s, self._watched_at = min(now - self._watched_at, _RESEND_S), now
        if self.plant.tick != self._watched_tick:
            self._watched_tick, self._waited_s, self._sent_at = self.plant.tick, 0.0, now
            return
        self._waited_s += elapsed_s
        if self._waited_s > self._stall_s:
            self._fail(f"{self._culprit(now)} did not answer for {self._stall_s:g} s (control.stall_s)")
        elif now - self._sent_at > _RESEND_S:
            self._sent_at = now
            # A new switchboard needs every bulletin of the tick, even from agents that the old one had served.
            self.publish(self.measurements if self._replaced_tick == self.plant.tick else self.missing)

    def _culprit(self, now: float) -> str:
        process = self.process
        if not process.connection.connected or now - process.heard_at > OUTAGE_S:
            return f"the broker at {process.connection.endpoint.url}"
        idle = {agent_name(bus) for bus in self.plant.spec.nominal_mva if bus not in self.measurements}
        absent = [name for name in process.membership.heartbeats.absent(now) if name not in idle]
        return ", ".join(absent or [agent_name(bus) for bus in sorted(self.missing)])

    def _fail(self, why: str) -> None:
        self.process.end(Outcome("failed", f"at tick {self.plant.tick}, {why}"))


class RealTime(Clock):
    """Tick k is due k steps after the first, whatever happened between, so no drift builds up."""

    def __init__(self, process: Host) -> None:
        super().__init__(process)
        buses = self.plant.spec.nominal_mva
        self._step_s = self.plant.spec.step_s
        self._first_at = self._watched_at = self._excused_at = 0.0
        self._open = self._behind = self._overtaken = False
        self._overruns: deque[bool] = deque(maxlen=100)
        self._warned = False
        self._unanswered = dict.fromkeys(buses, 0)
        self._sent_at = dict.fromkeys(buses, 0.0)
        self._quiet_since = dict.fromkeys(buses, 0.0)
        self._lost_at: dict[int, float] = {}
        self.plant.schedule.present = self._present

    def start(self) -> None:
        self._first_at = self._watched_at = monotonic()
        self._tick()

    def _tick(self) -> None:
        due = self._first_at + (self.plant.tick + 1) * self._step_s
        now = monotonic()
        if now < due:  # the loop's timers count whole milliseconds
            self.process.soon(self._tick, due - now)
            return
        if self._open and not self.close_tick(math.nan if self.missing else 0.0, late=self._was_late()):
            return
        self.begin()
        self._open, self._behind, self._overtaken = True, now - due > self._step_s, False
        self.publish([bus for bus in self.measurements if self._may_send(bus, now)])
        self.process.soon(self._tick, due + self._step_s - monotonic())

    def _may_send(self, bus: int, now: float) -> bool:
        """Keeps every queue between here and an agent short, however slow that agent or the broker is."""
        if not self._unanswered[bus] or self.measurements[bus].since == self.plant.tick:
            self._unanswered[bus], self._quiet_since[bus] = 0, now
        elif self._unanswered[bus] >= _BACKLOG and now - self._sent_at[bus] < _PROBE_S:
            return False
        self._unanswered[bus] += 1
        self._sent_at[bus] = now
        return True

    def answered(self, bus: int, tick: int) -> None:
        self._quiet_since[bus] = now = monotonic()
        self._unanswered[bus] = max(0, min(self._unanswered[bus] - 1, self.plant.tick - tick))
        if tick < self.plant.tick:
            self._overtaken = True
        elif bus in self.missing:
            self.missing.remove(bus)
            if not self.missing:  # record it now, while all are idle, rather than delay the next tick
                self._open = False
                self.close_tick(now - self.started_at, late=self._was_late())

    def _was_late(self) -> bool:
        self._overruns.append(self._behind or self._overtaken)  # an outage is neither
        if not self._warned and self._overruns[-1] and sum(self._overruns) >= 50:
            self._warned = True
            self.process.notice(
                "step_too_short",
                f"this machine and broker do not keep up with step_s = {self._step_s:g}, and late ticks change the "
                "result: lengthen the step, use Mosquitto, or run with --mode lockstep",
            )
        return self._behind or bool(self.missing)

    def seated(self, name: str) -> None:
        self.process.notice("joined", f"{name} joined", member=name)

    def watch(self, now: float) -> None:
        """The watchdog. It counts only time in which others were heard, so a broker outage trips nobody."""
        process, state = self.process, self.plant.state
        if not process.connection.connected or max(now - process.heard_at, now - self._watched_at) > OUTAGE_S:
            self._excused_at = now + 1.0  # for all to reconnect
            process.membership.heartbeats.excuse(now)
        self._watched_at = now
        patience_s = max(self.plant.spec.watchdog_s, 3 * self._step_s)
        for bus in self.missing - state.agentless:
            silent_s = process.heard_at - max(self._quiet_since[bus], self._excused_at)
            if silent_s > patience_s:
                self._lost_at[bus] = now
                state.lose_agent(bus, trip_after_s=0.0)
                process.notice(
                    "agent_lost", f"the agent of inverter {bus} has been silent for {silent_s:.1f} s", bus=bus
                )

    def _present(self, bus: int) -> bool:
        seat = self.process.membership.heartbeats.seats[agent_name(bus)]
        return seat.ready and seat.heard_at > self._lost_at.get(bus, 0.0)
