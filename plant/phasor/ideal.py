"""Inverters as ideal voltage sources on a phasor network: each bus with an inverter is at its setpoint."""

import cmath
from collections.abc import Iterable, Sequence

import numpy as np

from ...grid.arrays import Complexes
from ...grid.flow import sharing_equilibrium
from ...grid.network import Network
from ...grid.power import Demand
from ..physics import Setpoints, Solution
from ..records import CollapseError, Layout, PlantSpec
from .faults import with_short_circuits
from .solver import Solver

_Polar = tuple[float, float]  # angle in rad, and magnitude in p.u.


class IdealSources:
    setpoints: Setpoints
    _online: list[int]

    def __init__(self, spec: PlantSpec, layout: Layout, demand: Demand) -> None:
        self._spec, self._layout = spec, layout
        nominal_pu = layout.nominal_mva / spec.case.base_mva
        voltage = sharing_equilibrium(layout.network, demand, layout.sources, nominal_pu, spec.voltage_pu)
        self.solver = Solver(layout.network, demand, layout.sources, voltage)
        self._adopt(layout, {bus: _polar(voltage[spec.case.node_of[bus]]) for bus in layout.buses})

    def advance(self, setpoints: Setpoints) -> None:
        self.setpoints = setpoints

    def set_demand(self, demand: Demand) -> None:
        self.solver.set_demand(with_short_circuits(demand, self._layout))

    def solve(self) -> Solution:
        angles, magnitudes = self.setpoints
        if magnitudes and min(magnitudes) <= 0:
            raise CollapseError(f"the voltage of bus {self._online[magnitudes.index(min(magnitudes))]} fell to zero")
        output_pu = self.solver.solve(_phasors(angles, magnitudes))
        return Solution(self.solver.voltage, output_pu)

    def switch(self, layout: Layout, demand: Demand, joining: Sequence[int]) -> None:
        """An inverter that plugs in first takes its bus's voltage, so it starts at no power."""
        demand, faults_changed = (
            with_short_circuits(demand, layout),
            layout.short_circuits != self._layout.short_circuits,
        )
        if faults_changed:
            self.solver = Solver(layout.network, demand, self.solver.sources, self.solver.voltage)
        self._layout = layout
        before = dict(zip(self._online, zip(*self.setpoints, strict=True), strict=True))
        connected = {bus: before[bus] for bus in layout.online_buses if bus not in joining}
        for bus in joining:
            self._factorise(layout.network, demand, connected)
            connected[bus] = self._synchronised(bus, connected, keep_turn=bool(before))
        self._factorise(layout.network, demand, layout.online_buses)
        self._adopt(layout, connected)

    def _synchronised(self, bus: int, connected: dict[int, _Polar], *, keep_turn: bool) -> _Polar:
        """The voltage of `bus` under the inverters that are `connected`."""
        angles, magnitudes = [x[0] for x in connected.values()], [x[1] for x in connected.values()]
        self.solver.solve(_phasors(angles, magnitudes))
        bus_voltage = self.solver.voltage[self._spec.case.node_of[bus]]
        if not bus_voltage:  # it starts a dark island
            return 0.0, self._spec.voltage_pu
        angle_rad, magnitude_pu = _polar(bus_voltage)
        if keep_turn:  # the others may have drifted by many whole turns
            angle_rad = angles[0] + float(np.angle(bus_voltage * np.exp(-1j * angles[0])))
        return angle_rad, magnitude_pu

    def _factorise(self, network: Network, demand: Demand, buses: Iterable[int]) -> None:
        sources = self._spec.case.nodes(buses)
        if network is self.solver.network and np.array_equal(sources, self.solver.sources):
            self.solver.set_demand(demand)
        else:
            self.solver = Solver(network, demand, sources, self.solver.voltage)

    def _adopt(self, layout: Layout, sources: dict[int, _Polar]) -> None:
        self._online = online = layout.online_buses
        self.setpoints = Setpoints([sources[bus][0] for bus in online], [sources[bus][1] for bus in online])


def _phasors(angles: list[float], magnitudes: list[float]) -> Complexes:
    return np.array(list(map(cmath.rect, magnitudes, angles)), dtype=np.complex128)


def _polar(voltage: complex) -> _Polar:
    return float(np.angle(voltage)), float(abs(voltage))
