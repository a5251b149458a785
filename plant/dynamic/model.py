"""Inverters with filters and inner loops, on a network whose lines and loads have dynamics."""

import math
from collections.abc import Sequence

import numpy as np

from ...grid.arrays import Complexes, Floats, Ints
from ...grid.circuit import Circuit
from ...grid.power import Demand
from ..inverters.fleet import Fleet
from ..records import CollapseError, Layout, PlantSpec
from .loads import Loads
from .transient import Transient

_WARY_S = 0.005  # for this long after a switching or a limit, too much happens within a step to take it whole
_HIGHEST_PU = 100.0  # a bus voltage that no switching surge reaches


class DynamicPlant(Fleet):
    _transient: Transient

    def __init__(self, spec: PlantSpec, layout: Layout, demand: Demand) -> None:
        super().__init__(spec, layout, demand)
        self._loads = Loads(spec, demand, self.start.voltage, self.step_s)
        self._wary_steps = 0
        transient = self._build()
        self.primary.speed_rad_per_s[:] = math.tau * spec.frequency_hz * self.start.slip
        nodes = transient.circuit.nodes
        transient.reference[:] = self.primary.reference()
        if self._loads.has_lag:
            self._loads.begin_tick(nodes, self._island_speeds(nodes))
            transient.drawn[:] = self._loads.wanted(self.start.voltage[nodes])
        node_of_unknown = np.concatenate([np.tile(layout.sources, 6), nodes, self._branch_nodes()])
        transient.settle(self._island_speeds(node_of_unknown))

    def run_steps(self) -> None:
        primary, transient, loads = self.primary, self._transient, self._loads
        if loads.has_lag:
            loads.begin_tick(transient.circuit.nodes, self._island_speeds(transient.circuit.nodes))
        for _ in range(self.steps):
            primary.step()
            primary.reference(transient.reference)
            np.multiply(transient.integrators, primary.turning, transient.turning)
            if loads.has_lag:
                transient.drawn[:] = loads.next_current(transient.drawn, transient.bus_voltage)
            if self._wary_steps:
                self._step_in_pieces()
            elif not self.has_limit:
                transient.step()
            elif not transient.step_if_within_limits():
                self._step_in_pieces()
            np.multiply(transient.source_voltage, transient.output_current.conj(), primary.output_pu)
        if not np.vdot(transient.bus_voltage, transient.bus_voltage).real < _HIGHEST_PU**2 * len(transient.bus_voltage):
            bus = self.spec.case.node_buses[transient.circuit.nodes[np.abs(transient.bus_voltage).argmax()]]
            raise CollapseError(f"a swing of the circuit grew without bound, most of all at bus {bus}")

    def _step_in_pieces(self) -> None:
        mean_pu, limited_s = self._transient.step_in_pieces()
        self.primary.take_mean(mean_pu, self._transient.output_pu())
        self.limited_s = self.limited_s + limited_s
        self._wary_steps = math.ceil(_WARY_S / self.step_s) if limited_s.any() else max(self._wary_steps - 1, 0)

    def switch(self, layout: Layout, demand: Demand, joining: Sequence[int]) -> None:
        old, loads = self.layout, self._loads
        same_inverters = self.has_same_inverters(layout, joining)
        same_network = layout.network is old.network and layout.short_circuits == old.short_circuits
        same_loads = np.array_equal(demand.power, loads.demand.power)
        same_loads &= np.array_equal(demand.impedance, loads.demand.impedance)
        old_buses, followed, loads.demand = self.primary.buses, loads.demand, demand
        if not same_inverters:
            self.reconnect(layout, joining)
        self.layout = layout
        if not (same_inverters and same_network and same_loads):
            self._rebuild({bus: i for i, bus in enumerate(old_buses) if bus not in joining}, followed)
            self._wary_steps = math.ceil(_WARY_S / self.step_s)

    def set_demand(self, demand: Demand) -> None:
        self._loads.demand = demand
        if self._loads.is_stale():
            self._rebuild({bus: i for i, bus in enumerate(self.primary.buses)}, demand)

    def bus_voltage(self) -> Complexes:
        voltage = self._transient.bus_voltage
        return voltage.copy() if len(voltage) == self.spec.case.size else self._by_node(self._transient, voltage)

    def source_voltage(self) -> Complexes:
        return self._transient.source_voltage.copy()

    def _build(self) -> Transient:
        layout, loads = self.layout, self._loads
        loads.rebuild()
        hardware, frequency_hz = self.hardware, self.spec.frequency_hz
        circuit = Circuit.of(layout.network, loads.impedance_pu, hardware, frequency_hz, layout.short_circuits)
        # The limiter cuts i*. Without inner loops it lowers the source's voltage, as a resistance would.
        weight = np.where([each.inner is not None for each in hardware.values()], 1.0, np.abs(self.coupling_pu))
        self._transient = Transient(circuit, self.step_s, self.limit_pu, weight, draws=loads.has_lag)
        return self._transient

    def _rebuild(self, old_place: dict[int, int], before: Demand) -> None:
        """Inductors keep their currents, and capacitors their voltages.

        `old_place` holds the inverters that stay, and `before` is the demand without this tick's load steps.
        """
        before_pu = self._loads.impedance_for(before)
        old, old_load_pu, case = self._transient, self._loads.impedance_pu, self.spec.case
        voltage = self._by_node(old, old.bus_voltage)
        new = self._build()
        nodes, load_pu = new.circuit.nodes, self._loads.impedance_pu
        new.bus_voltage[:] = voltage[nodes]

        currents = np.zeros(len(case.branches) + 3 * case.size, dtype=np.complex128)
        currents[old.circuit.branches] = old.branch_current
        in_loads = currents[len(case.branches) :][: case.size]
        drawn = self._by_node(old, old.drawn) if len(old.drawn) else np.zeros(case.size, dtype=np.complex128)
        # What a profile has added so far moves from the lagging current into the impedance.
        followed = (before_pu - old_load_pu).conj() * voltage
        in_loads += followed
        shrunk = np.abs(load_pu) < np.abs(before_pu)  # the part that is switched off takes its current along
        in_loads[shrunk] *= np.abs(load_pu[shrunk] / before_pu[shrunk])
        new.branch_current[:] = currents[new.circuit.branches]
        if len(new.drawn):
            new.drawn[:] = (drawn - followed)[nodes]

        new.reference[:] = self.primary.reference()
        for i, bus in enumerate(self.primary.buses):
            new.inverters[:, i] = old.inverters[:, old_place[bus]] if bus in old_place else self._unloaded(i, bus)
        new.hold_inputs()
        if len(just_live := np.flatnonzero(voltage[nodes] == 0)):  # these would else be dark for one more row
            new.bus_voltage[just_live] = new.preview()[new.circuit.places.bus_voltage][just_live]

    def _unloaded(self, place: int, bus: int) -> list[complex]:
        """The unknowns of an inverter that holds its reference with its breaker open."""
        voltage, inner = self._transient.reference[place], self.hardware[bus].inner
        if inner is None:
            return [voltage, 0, 0, 0, 0, 0]
        charging = 1j * math.tau * self.spec.frequency_hz * inner.capacitance_s * voltage
        return [voltage, 0, charging, charging, 0, (voltage + inner.resistance_pu * charging) / inner.kic]

    def _by_node(self, transient: Transient, of_live_nodes: Complexes) -> Complexes:
        values = np.zeros(self.spec.case.size, dtype=np.complex128)
        values[transient.circuit.nodes] = of_live_nodes
        return values

    def _branch_nodes(self) -> Ints:
        case = self.spec.case
        return np.concatenate([case.from_nodes, np.tile(np.arange(case.size), 3)])[self._transient.circuit.branches]

    def _island_speeds(self, nodes: Ints) -> Floats:
        """The mean of the inverters' speeds in the island of each of `nodes`."""
        island = self.layout.network.island
        of_sources = island[self.layout.sources]
        totals, counts = np.bincount(of_sources, self.primary.speed_rad_per_s), np.bincount(of_sources)
        return np.asarray((totals / np.maximum(counts, 1))[island[nodes]])
