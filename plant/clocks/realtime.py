"""The clock that follows the wall's, and waits for nobody."""

import math
from collections import deque
from time import monotonic

from ...wire.topics import agent_name
from .clock import OUTAGE_S, Clock, Host

_BACKLOG = 8  # unanswered measurements, beyond which an agent is only probed
_PROBE_S = 0.1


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

    def resume(self, paused_s: float) -> None:
        super().resume(paused_s)
        self._first_at += paused_s

    def _tick(self) -> None:
        if self.finished:
            return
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
        if self.finished:
            return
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
        if self.finished:
            return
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
