"""Real inverters on a phasor network: sources behind a coupling, with primary droop and a current limit."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import splu

from ...grid.arrays import Complexes
from ...grid.errors import NoSolutionError
from ...grid.power import Demand, load_nodes
from ...grid.steady import Coupled
from ..inverters.fleet import Fleet
from ..inverters.limiter import Limiter
from ..records import CollapseError, Layout, PlantSpec
from .faults import with_short_circuits
from .solver import Solver

_TOLERANCE_PU = 1e-10
_ROUNDS = 200


class CoupledSources(Fleet):
    _coupled: Coupled
    _solver: Solver
    _limiter: tuple[Limiter, Complexes] | None  # and the admittances among the sources; made when first needed
    _correction: Complexes  # what the limit takes from each source's voltage
    _source_voltage: Complexes

    def __init__(self, spec: PlantSpec, layout: Layout, demand: Demand) -> None:
        super().__init__(spec, layout, demand)
        self._factorise(demand, self.start.voltage)
        self.primary.jump(self._solve_network())

    def run_steps(self) -> None:
        primary = self.primary
        for _ in range(self.steps):
            primary.step()
            primary.output_pu[:] = self._solve_network()
            if self._limiter and self._correction.any():
                self.limited_s = self.limited_s + self.step_s * (self._correction != 0)

    def switch(self, layout: Layout, demand: Demand, joining: Sequence[int]) -> None:
        old, voltage = self.layout, self.bus_voltage()
        same_inverters = self.has_same_inverters(layout, joining)
        if not same_inverters:
            self.reconnect(layout, joining)
        self.layout = layout
        if not same_inverters or layout.network is not old.network or layout.short_circuits != old.short_circuits:
            self._factorise(demand, voltage)
        self.set_demand(demand)

    def set_demand(self, demand: Demand) -> None:
        self._demand = self._coupled.widen(with_short_circuits(demand, self.layout))
        self._solver.set_demand(self._demand)
        self.primary.jump(self._solve_network())

    def bus_voltage(self) -> Complexes:
        return self._solver.voltage[: self.spec.case.size]

    def source_voltage(self) -> Complexes:
        return self._source_voltage

    def _factorise(self, demand: Demand, bus_voltage: Complexes) -> None:
        self._coupled = coupled = Coupled.of(self.layout.network, self.hardware)
        self._demand = coupled.widen(with_short_circuits(demand, self.layout))
        guess = np.resize(bus_voltage, coupled.network.case.size)
        guess[coupled.sources] = self.primary.reference()
        self._solver = Solver(coupled.network, self._demand, coupled.sources, guess)
        self._limiter, self._correction = None, np.zeros(len(coupled.sources), dtype=np.complex128)

    def _solve_network(self) -> Complexes:
        """Returns each source's output."""
        reference = self.primary.reference()
        if not (self._limiter and self._correction.any()):
            self._source_voltage, output_pu = reference, self._solver.solve(reference)
            if not (self.has_limit and (np.abs(output_pu) > self.limit_pu * np.abs(reference)).any()):
                return output_pu
        return self._solve_at_the_limit(reference)

    def _solve_at_the_limit(self, reference: Complexes) -> Complexes:
        """The limiter takes the network as linear. Loads that hold their power are not, so the two take turns."""
        if self._limiter is None:
            admittance = self._admittance_among_sources()
            self._limiter = Limiter(admittance, self.coupling_pu, self.limit_pu), admittance
        limiter, admittance = self._limiter
        for _ in range(_ROUNDS):
            self._source_voltage = voltage = reference + self._correction
            try:
                output_pu = self._solver.solve(voltage)
            except NoSolutionError:
                break
            before = self._correction
            self._correction = limiter.correction((output_pu / voltage).conj() - admittance @ before)
            if np.abs(self._correction - before).max() < _TOLERANCE_PU:
                return output_pu
        limited = ", ".join(str(bus) for bus, cut in zip(self.hardware, self._correction, strict=True) if cut)
        raise CollapseError(
            f"inverter {limited} reached the current limit, and the load could not be carried within it"
        )

    def _admittance_among_sources(self) -> Complexes:
        """Kron's reduction, with each load as the impedance that it is at 1 p.u."""
        network, sources = self._coupled.network, self._coupled.sources
        y = (network.admittance + diags_array((self._demand.impedance + self._demand.power).conj())).tocsr()
        loads = load_nodes(network, sources)
        through_loads = splu(y[loads][:, loads].tocsc()).solve(y[loads][:, sources].toarray())
        return np.asarray(y[sources][:, sources].toarray() - y[sources][:, loads] @ through_loads)
