"""The microgrid, without I/O: setpoints in, measurements and rows of the trace out."""

import cmath
from collections.abc import Callable, Iterable
from time import perf_counter

import numpy as np

from ..grid.arrays import Complexes
from ..grid.errors import NoSolutionError
from ..grid.flow import sharing_equilibrium
from ..wire.messages import Measurement, Setpoint
from .phasor.solver import Solver
from .records import CollapseError, Event, Layout, Notice, PlantSpec, Row
from .schedule import Schedule
from .state import State


class Plant:
    """Each tick is `begin_tick`, then `accept` for each setpoint that comes, then `end_tick`."""

    _online: list[int]  # buses; the next two are in the same order
    _angle: list[float]
    _voltage: list[float]
    _controlled: list[tuple[int, int, float, float]]  # bus, place among the online, P*, Q*

    def __init__(self, spec: PlantSpec, events: Iterable[Event], notify: Callable[[Notice], None]) -> None:
        self.spec = spec
        self.state = State(spec)
        self.schedule = Schedule(self.state, events, notify)
        self.tick = -1
        self.layout = layout = self.state.layout
        demand = self.state.demand()
        nominal_pu = layout.nominal_mva / spec.case.base_mva
        voltage = sharing_equilibrium(layout.network, demand, layout.sources, nominal_pu, spec.voltage_pu)
        self.solver = Solver(layout.network, demand, layout.sources, voltage)
        self._adopt(layout, {bus: _polar(voltage[spec.case.node_of[bus]]) for bus in layout.buses})
        self._setpoints: dict[int, Setpoint] = {}

    def begin_tick(self) -> dict[int, Measurement]:
        """Applies the tick's events, solves the network, and measures for each running agent. Raises CollapseError."""
        self.tick = tick = self.tick + 1
        state, started = self.state, perf_counter()
        self._setpoints.clear()
        self.schedule.advance(tick)
        try:
            if state.layout is not self.layout:
                self._switch(state.layout)
            elif state.demand_changed or self.spec.profile:
                self.solver.set_demand(state.demand())
            state.demand_changed = False
            self._output = self.solver.solve(self._source_voltage())
        except NoSolutionError as error:
            raise CollapseError(f"no solution at {self.spec.time_of(tick):g} s (tick {tick}): {error}") from None
        self._solve_s = perf_counter() - started
        output = (self._output * self.spec.case.base_mva).tolist()
        angle, voltage, since = self._angle, self._voltage, state.since
        return {
            bus: Measurement(tick, since[bus], output[i].real, output[i].imag, angle[i], voltage[i], p_mw, q_mvar)
            for bus, i, p_mw, q_mvar in self._controlled
        }

    def accept(self, bus: int, setpoint: Setpoint) -> None:
        if setpoint.tick >= self.state.since[bus]:
            self._setpoints[bus] = setpoint

    def end_tick(self) -> Row:
        """An inverter that has no setpoint holds its voltage, at nominal frequency."""
        angle, voltage = self._angle, self._voltage
        self._angle, self._voltage = next_angle, next_voltage = angle.copy(), voltage.copy()
        frequency = [self.spec.frequency_hz] * len(angle)
        for bus, i, _, _ in self._controlled:
            if setpoint := self._setpoints.get(bus):
                _, next_angle[i], next_voltage[i], frequency[i] = setpoint
        return Row(self.tick, self.layout, self.solver.voltage, self._output, angle, voltage, frequency, self._solve_s)

    def _source_voltage(self) -> Complexes:
        if self._voltage and min(self._voltage) <= 0:
            bus = self._online[self._voltage.index(min(self._voltage))]
            time_s = self.spec.time_of(self.tick)
            raise CollapseError(
                f"no solution at {time_s:g} s (tick {self.tick}): the voltage of bus {bus} fell to zero"
            )
        return np.array(list(map(cmath.rect, self._voltage, self._angle)), dtype=np.complex128)

    def _switch(self, layout: Layout) -> None:
        """Takes a new layout. An inverter that plugs in first takes its bus's voltage, so it starts at no power."""
        node_of = self.spec.case.node_of
        held = dict(zip(self._online, zip(self._angle, self._voltage, strict=True), strict=True))
        online = [bus for bus in layout.buses if bus in self.state.online]
        joining, self.state.unsynchronised = self.state.unsynchronised, []
        ready = {bus: held[bus] for bus in online if bus not in joining}
        for bus in joining:
            self._rebuild(layout, ready)
            self.solver.solve(np.array([cmath.rect(voltage, angle) for angle, voltage in ready.values()], complex))
            found = self.solver.voltage[node_of[bus]]
            ready[bus] = _polar(found) if found else (0.0, self.spec.voltage_pu)  # it starts a dark island
            if found and held:  # on the same turn as the others, which may have drifted many
                turn = next(iter(ready.values()))[0]
                ready[bus] = (turn + float(np.angle(found * np.exp(-1j * turn))), ready[bus][1])
        self._rebuild(layout, online)
        self._adopt(layout, ready)

    def _rebuild(self, layout: Layout, sources: Iterable[int]) -> None:
        old, nodes = self.solver, self.spec.case.nodes(sources)
        if layout.network is old.network and np.array_equal(nodes, old.sources):
            old.set_demand(self.state.demand())
        else:
            self.solver = Solver(layout.network, self.state.demand(), nodes, old.voltage)

    def _adopt(self, layout: Layout, sources: dict[int, tuple[float, float]]) -> None:
        self.layout = layout
        self._online = [bus for bus in layout.buses if bus in self.state.online]
        self._angle = [sources[bus][0] for bus in self._online]
        self._voltage = [sources[bus][1] for bus in self._online]
        nominal, active = layout.nominal_mva[layout.online].tolist(), set(layout.wiring.active)
        self._controlled = [
            (bus, i, nominal[i].real, nominal[i].imag) for i, bus in enumerate(self._online) if bus in active
        ]


def _polar(voltage: complex) -> tuple[float, float]:
    return float(np.angle(voltage)), float(abs(voltage))
