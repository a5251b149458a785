"""The clock that waits for every agent."""

from time import monotonic

from ...wire.messages import Wiring
from ...wire.topics import COORDINATOR, SWITCHBOARD, agent_name
from ..notices import Outcome
from .clock import OUTAGE_S, Clock, Host

_RESEND_S = 0.5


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
            self._switchboard_has_state |= _needs_memory(self.plant.layout.wiring)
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
        if self.finished:
            return
        if bus is not None and (bus not in self.measurements or self.measurements[bus].since == self.plant.tick):
            return  # its law starts afresh anyway
        if name == COORDINATOR or (name == SWITCHBOARD and not self._switchboard_has_state):
            self._replaced_tick = self.plant.tick
            return
        self._fail(f"{name} was replaced by a new process, which lacks its state")

    def watch(self, now: float) -> None:
        if self.finished:
            return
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


def _needs_memory(wiring: Wiring) -> bool:
    """Whether what the switchboard does at one tick can depend on earlier ones."""
    withholds = bool(wiring.sending.period_s or wiring.sending.threshold)
    return withholds or any(x.longest_delay_s or x.jitter_s or x.burst_s or x.freeze for x in wiring.links)
