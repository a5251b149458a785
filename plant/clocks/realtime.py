"""The clock that follows the wall's, and waits for nobody."""

import math
from collections import deque
from time import monotonic

from ...wire.connection import LONGEST_RETRY_S
from ...wire.topics import agent_name
from .clock import OUTAGE_S, Clock, Host
from .pauses import Instant, pause_between

_BACKLOG = 8  # unanswered measurements, beyond which an agent is only probed
_PROBE_S = 0.1
_RESTART_S = 1.0  # after `agent_restart`, beyond which the agent is late


class RealTime(Clock):
    """Tick k is due k steps after the first, so no drift builds up. Only a pause of the plant moves the rest."""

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
        self._restarted_at: dict[int, float] = {}
        self._awake_at = Instant.now()
        self.plant.schedule.present = self._present

    def start(self) -> None:
        self._first_at = self._watched_at = monotonic()
        self._awake_at = Instant.now()
        self._tick()

    def resume(self, paused_s: float) -> None:
        super().resume(paused_s)
        self._first_at += paused_s

    def _now(self) -> float:
        """The time, after taking any pause out of the clock. Racing to catch up would leave the grid uncontrolled."""
        earlier, self._awake_at = self._awake_at, Instant.now()
        now = self._awake_at.monotonic_s
        if pause := pause_between(earlier, self._awake_at):
            self.resume(pause.counted_s)
            self._excuse(now)
            self.process.notice(
                "paused",
                f"the run stood still for {pause.length_s:.1f} s, and its clock went on from where it had stopped",
                paused_s=round(pause.length_s, 3),
            )
        return now

    def _excuse(self, now: float) -> None:
        self._excused_at = now + LONGEST_RETRY_S  # for all to reconnect
        self.process.membership.heartbeats.excuse(now)

    def _tick(self) -> None:
        if self.finished:
            return
        now = self._now()
        due = self._first_at + (self.plant.tick + 1) * self._step_s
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
        self._quiet_since[bus] = monotonic()
        self._unanswered[bus] = max(0, min(self._unanswered[bus] - 1, self.plant.tick - tick))
        if tick < self.plant.tick:
            self._overtaken = True
        elif bus in self.missing:
            self.missing.remove(bus)
            if not self.missing:  # record it now, while all are idle, rather than delay the next tick
                self._open = False
                self.close_tick(max(0.0, self._now() - self.started_at), late=self._was_late())

    def _was_late(self) -> bool:
        self._overruns.append(self._behind or self._overtaken)  # an outage is neither
        if not self._warned and self._overruns[-1] and sum(self._overruns) >= 50:
            self._warned = True
            self.process.notice(
                "step_too_short",
                f"this machine and broker do not keep up with step_s = {self._step_s:g}, and late ticks change the "
                f"result: {self.process.overrun_remedy}",
            )
        return self._behind or bool(self.missing)

    def seated(self, name: str) -> None:
        self.process.notice("joined", f"{name} joined", member=name)

    def watch(self, now: float) -> None:
        """The watchdog. It counts only time in which others were heard, so a broker outage trips nobody."""
        if self.finished:
            return
        process, state, now = self.process, self.plant.state, self._now()
        if not process.connection.connected or max(now - process.heard_at, now - self._watched_at) > OUTAGE_S:
            self._excuse(now)
        self._watched_at = now
        self._watch_restarts()
        patience_s = max(self.plant.spec.watchdog_s, 3 * self._step_s)
        for bus in self.missing - state.agentless:
            silent_s = process.heard_at - max(self._quiet_since[bus], self._excused_at)
            if silent_s > patience_s:
                self._lost_at[bus] = now
                self._restarted_at[bus] = math.inf  # nobody has promised to restart it
                state.lose_agent(bus, trip_after_s=0.0)
                process.notice(
                    "agent_lost", f"the agent of inverter {bus} has been silent for {silent_s:.1f} s", bus=bus
                )

    def _watch_restarts(self) -> None:
        """Says once for each `agent_restart` if its agent has not come, since the run then departs from its script."""
        state, time_s = self.plant.state, self.plant.spec.time_of(self.plant.tick)
        self._restarted_at = {bus: self._restarted_at.get(bus, time_s) for bus in state.agentless - state.killed}
        for bus, restarted_at in self._restarted_at.items():
            if time_s - restarted_at > max(_RESTART_S, 2 * self._step_s):
                self._restarted_at[bus] = math.inf
                text = (
                    f"the agent of inverter {bus} is late: it has not joined within {_RESTART_S:g} s of agent_restart"
                )
                self.process.notice("restart_late", text, bus=bus)

    def _present(self, bus: int) -> bool:
        seat = self.process.membership.heartbeats.seats[agent_name(bus)]
        return seat.ready and seat.heard_at > self._lost_at.get(bus, 0.0)
