"""The microgrid, without I/O: setpoints in, measurements and rows of the trace out."""

from collections.abc import Callable, Iterable
from time import perf_counter
from typing import Any

from ..grid.errors import NoSolutionError
from ..wire.messages import Measurement, Setpoint
from .inverters.meters import Meters
from .inverters.protection import Protection
from .models import MODELS
from .notices import Notice
from .physics import Setpoints, Solution
from .records import CollapseError, Layout, PlantSpec, Row, Sources
from .schedule import Schedule
from .state import Event, State

_new: Any = tuple.__new__  # quicker than a NamedTuple's own constructor


class Plant:
    """Each tick is `begin_tick`, then `accept` for each setpoint that comes, then `end_tick`."""

    layout: Layout
    _controlled: list[tuple[int, int, float, float]]  # bus, place among the online, P*, Q*
    _solution: Solution

    def __init__(self, spec: PlantSpec, events: Iterable[Event], notify: Callable[[Notice], None]) -> None:
        self.spec = spec
        self.state = State(spec)
        self.schedule = Schedule(self.state, events, notify)
        self.tick = -1
        self.physics = MODELS[spec.model](spec, self.state.layout, self.state.demand())
        self._adopt(self.state.layout)
        self._notify, self._meters, self._protection = notify, Meters(spec), Protection(spec)
        self._set_hz = dict.fromkeys(spec.nominal_mva, spec.frequency_hz)  # the frequency setpoints in force
        self._answers: dict[int, Setpoint] = {}
        self._commanded: Setpoints | None = None  # at the last tick, for the coming one

    def begin_tick(self) -> dict[int, Measurement]:
        """Applies the tick's events, solves the network, and measures for each running agent. Raises CollapseError."""
        self.tick = tick = self.tick + 1
        started = perf_counter()
        self._answers.clear()
        try:
            if self._commanded:
                self.physics.advance(self._commanded)
                if self._protection.is_armed:
                    self._trip_at_the_limit()
            self.schedule.advance(tick)
            self._follow_state()
            self._solution = self.physics.solve()
        except (NoSolutionError, CollapseError) as error:
            what = "no solution" if self.spec.model == "phasor" else "it blew up"
            raise CollapseError(f"{what} at {self.spec.time_of(tick):g} s (tick {tick}): {error}") from None
        self._solve_s = perf_counter() - started
        sources = self._solution.sources
        return self._measure_ideal() if sources is None else self._measure(sources)

    def _measure_ideal(self) -> dict[int, Measurement]:
        output = (self._solution.output_pu * self.spec.case.base_mva).tolist()
        (angle, e), since, set_hz, tick = self.physics.setpoints, self.state.since, self._set_hz, self.tick
        changes, measurements = self.state.agent_changes, {}
        for bus, i, p_mw, q_mvar in self._controlled:
            fields = tick, since[bus], output[i].real, output[i].imag, angle[i], e[i], p_mw, q_mvar
            measurements[bus] = _new(Measurement, (*fields, e[i], e[i], set_hz[bus], changes.get(bus)))
        return measurements

    def _measure(self, sources: Sources) -> dict[int, Measurement]:
        """An inverter knows its frequency only by its own clock, so no reading shows that clock's error."""
        power, terminal_pu, source_pu = self._meters.read(self.layout, self._solution.voltage, sources)
        (angle, e), since, droop_hz = self.physics.setpoints, self.state.since, sources.droop_hz.tolist()
        return {
            bus: Measurement(
                self.tick,
                since[bus],
                power[i].real,
                power[i].imag,
                angle[i],
                e[i],
                p_mw,
                q_mvar,
                terminal_pu[i],
                source_pu[i],
                self._set_hz[bus] - droop_hz[i],
                self.state.agent_changes.get(bus),
            )
            for bus, i, p_mw, q_mvar in self._controlled
        }

    def _trip_at_the_limit(self) -> None:
        """Such an inverter stays off until an event plugs it in."""
        sources = self.physics.solve().sources
        assert sources is not None
        for bus in self._protection.trips(self.layout.online_buses, sources.limited_s):
            self.state.unplug(bus)
            text = f"inverter {bus} tripped: it was at its current limit for {self.spec.hardware[bus].trip_s:g} s"
            limited_s = float(sources.limited_s[self.layout.online_buses.index(bus)])  # in this last tick
            details = {"bus": bus, "cause": "current_limit", "limited_s": limited_s}
            self._notify(Notice(self.tick, "tripped", text, details))

    def accept(self, bus: int, setpoint: Setpoint) -> None:
        """Before `control.start_s` no setpoint counts, whatever an agent sends."""
        if setpoint.tick >= self.state.since[bus] and setpoint.tick >= self.spec.sending.start_tick:
            self._answers[bus] = setpoint

    def end_tick(self) -> Row:
        """An inverter that has no setpoint holds its voltage, at nominal frequency."""
        angle, voltage = self.physics.setpoints
        next_angle, next_voltage = angle.copy(), voltage.copy()
        frequency = [self.spec.frequency_hz] * len(angle)
        for bus, i, _, _ in self._controlled:
            if setpoint := self._answers.get(bus):
                _, next_angle[i], next_voltage[i], frequency[i], _ = setpoint
            self._set_hz[bus] = frequency[i]
        self._commanded = Setpoints(next_angle, next_voltage)
        buses, output_pu, sources = self._solution
        return Row(
            self.tick, self.layout, buses, output_pu, angle, voltage, next_angle, frequency, self._solve_s, sources
        )

    def _follow_state(self) -> None:
        """Hands to the physics what this tick's events and the profile have changed."""
        state = self.state
        if state.layout is not self.layout or state.demand_changed:
            joining, state.unsynchronised = state.unsynchronised, []
            self._set_hz |= dict.fromkeys(joining, self.spec.frequency_hz)
            self.physics.switch(state.layout, state.demand(), joining)
            self._adopt(state.layout)
        elif self.spec.profile:
            self.physics.set_demand(state.demand())
        state.demand_changed = False

    def _adopt(self, layout: Layout) -> None:
        self.layout = layout
        nominal, active = layout.nominal_mva[layout.online].tolist(), set(layout.wiring.active)
        self._controlled = [
            (bus, i, nominal[i].real, nominal[i].imag) for i, bus in enumerate(layout.online_buses) if bus in active
        ]
