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
from .records import CollapseError, Commands, Layout, Metered, PlantSpec, Row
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
        return self.measurements(self.solve_tick())

    def solve_tick(self) -> Metered:
        """The first half of `begin_tick`."""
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
        (voltage, output_pu, sources), (angle_rad, voltage_pu) = self._solution, self.physics.setpoints
        if sources is None:
            return Metered(output_pu * self.spec.case.base_mva, angle_rad, voltage_pu, voltage_pu, voltage_pu, None)
        power_mva, terminal_pu, source_pu = self._meters.read(self.layout, voltage, sources)
        return Metered(power_mva, angle_rad, voltage_pu, terminal_pu, source_pu, sources.droop_hz.tolist())

    def measurements(self, metered: Metered) -> dict[int, Measurement]:
        """An inverter knows its frequency only by its own clock, so no reading shows that clock's error."""
        power_mva, angle, e, terminal, source, droop_hz = metered
        p, q = power_mva.real.tolist(), power_mva.imag.tolist()
        tick, since, changes, set_hz = self.tick, self.state.since, self.state.agent_changes.get, self._set_hz
        measurements = {}
        for bus, i, p0, q0 in self._controlled:
            hz = set_hz[bus] - droop_hz[i] if droop_hz else set_hz[bus]
            fields = tick, since[bus], p[i], q[i], angle[i], e[i], p0, q0, terminal[i], source[i], hz, changes(bus)
            measurements[bus] = _new(Measurement, fields)
        return measurements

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

    def end_tick(self, commands: Commands | None = None) -> Row:
        """`commands` stand in for accepted setpoints, when every online inverter has a running agent."""
        if commands:
            self._set_hz.update(zip(self.layout.online_buses, commands.frequency_hz, strict=True))
        next_angle, next_voltage, frequency = commands or self._accepted()
        self._commanded = Setpoints(next_angle, next_voltage)
        (buses, output_pu, sources), (angle, voltage) = self._solution, self.physics.setpoints
        return Row(
            self.tick, self.layout, buses, output_pu, angle, voltage, next_angle, frequency, self._solve_s, sources
        )

    def _accepted(self) -> Commands:
        """An inverter that has no setpoint holds its voltage, at nominal frequency."""
        angle, voltage = map(list.copy, self.physics.setpoints)
        frequency, answers, set_hz = [self.spec.frequency_hz] * len(angle), self._answers, self._set_hz
        for bus, i, _, _ in self._controlled:
            if bus in answers:
                _, angle[i], voltage[i], frequency[i], _ = answers[bus]
            set_hz[bus] = frequency[i]
        return Commands(angle, voltage, frequency)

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
