"""The microgrid, without I/O: setpoints in, measurements and rows of the trace out."""

from collections.abc import Callable, Iterable
from time import perf_counter

from ..grid.errors import NoSolutionError
from ..wire.messages import Measurement, Setpoint
from .models import MODELS
from .notices import Notice
from .physics import Setpoints, Solution
from .records import CollapseError, Layout, PlantSpec, Row
from .schedule import Schedule
from .state import Event, State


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
            self.schedule.advance(tick)
            self._follow_state()
            self._solution = self.physics.solve()
        except (NoSolutionError, CollapseError) as error:
            raise CollapseError(f"no solution at {self.spec.time_of(tick):g} s (tick {tick}): {error}") from None
        self._solve_s = perf_counter() - started
        output = (self._solution.output_pu * self.spec.case.base_mva).tolist()
        (angle, voltage), since = self.physics.setpoints, self.state.since
        return {
            bus: Measurement(tick, since[bus], output[i].real, output[i].imag, angle[i], voltage[i], p_mw, q_mvar)
            for bus, i, p_mw, q_mvar in self._controlled
        }

    def accept(self, bus: int, setpoint: Setpoint) -> None:
        if setpoint.tick >= self.state.since[bus]:
            self._answers[bus] = setpoint

    def end_tick(self) -> Row:
        """An inverter that has no setpoint holds its voltage, at nominal frequency."""
        angle, voltage = self.physics.setpoints
        next_angle, next_voltage = angle.copy(), voltage.copy()
        frequency = [self.spec.frequency_hz] * len(angle)
        for bus, i, _, _ in self._controlled:
            if setpoint := self._answers.get(bus):
                _, next_angle[i], next_voltage[i], frequency[i] = setpoint
        self._commanded = Setpoints(next_angle, next_voltage)
        return Row(self.tick, self.layout, *self._solution, angle, voltage, next_angle, frequency, self._solve_s)

    def _follow_state(self) -> None:
        """Hands to the physics what this tick's events and the profile have changed."""
        state = self.state
        if state.layout is not self.layout:
            joining, state.unsynchronised = state.unsynchronised, []
            self.physics.switch(state.layout, state.demand(), joining)
            self._adopt(state.layout)
        elif state.demand_changed or self.spec.profile:
            self.physics.set_demand(state.demand())
        state.demand_changed = False

    def _adopt(self, layout: Layout) -> None:
        self.layout = layout
        nominal, active = layout.nominal_mva[layout.online].tolist(), set(layout.wiring.active)
        self._controlled = [
            (bus, i, nominal[i].real, nominal[i].imag) for i, bus in enumerate(layout.online_buses) if bus in active
        ]
