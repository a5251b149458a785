"""The load-bus solve of one tick, for one setting of the breakers."""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import splu

from ...grid.arrays import Complexes, Ints, Sparse
from ...grid.flow import solve_loads
from ...grid.network import Network
from ...grid.power import Demand, load_nodes

_TOLERANCE_PU = 1e-11  # on the error that is left, as a 2-norm over all load buses
_ROUNDS = 40
_DENSE_BELOW = 150  # load nodes; a dense inverse beats sparse factors up to about here

_Map = Callable[[Complexes], Complexes]  # from (the currents drawn, the sources' voltages) to the load voltages


class Solver:
    """Iterates V_L ← −Y_LL⁻¹·(conj(S_L/V_L) + Y_LI·V_I), and falls back on Newton.

    Constant-impedance loads are part of Y_LL. The iteration starts from the last currents, extrapolated.
    On a small grid the cost is that of the NumPy calls, so there are as few as can be.
    """

    def __init__(self, network: Network, demand: Demand, sources: Ints, voltage: Complexes) -> None:
        self.network, self.sources = network, sources
        self.newton_solves = 0
        self._loads = loads = load_nodes(network, sources)
        order = np.concatenate([loads, sources])
        self._by_node = np.full(len(voltage), len(order))  # a dark node takes the 0 at the end of `_solved`
        self._by_node[order] = np.arange(len(order))
        self._solved = np.append(voltage[order], 0)
        self._given = np.zeros(len(order), dtype=np.complex128)  # the currents drawn, then the sources' voltages
        self._drawn = self._given[: len(loads)]
        self._history: list[Complexes] = []

        self._factored = demand.impedance.copy()
        y = (network.admittance + diags_array(demand.impedance.conj())).tocsr()
        at_sources = y[sources][:, order]
        self._source_currents = (at_sources.toarray() if len(loads) < _DENSE_BELOW else at_sources).dot
        self._voltage_map = _voltage_map(y[loads][:, loads], y[loads][:, sources])
        self._has_impedance = bool(demand.impedance.any())
        self.set_demand(demand)

    @property
    def voltage(self) -> Complexes:
        """Of every node, at the last solve. Each is a new array."""
        return self._solved.take(self._by_node)

    def set_demand(self, demand: Demand) -> None:
        self._demand = demand
        self._load_power, self._source_power = demand.power[self._loads].conj(), demand.power[self.sources]
        self._extra = None
        if self._has_impedance or np.count_nonzero(demand.impedance):
            extra = demand.impedance - self._factored  # is iterated on, which spares a new factorisation
            self._extra = extra if np.count_nonzero(extra) else None

    def solve(self, source_voltage: Complexes) -> Complexes:
        """Returns each source's output. Raises NoSolutionError."""
        count, solved = len(self._loads), self._solved
        solved[count:-1] = self._given[count:] = source_voltage
        if count:
            voltage = self._iterate()
            solved[:count] = self._newton() if voltage is None else voltage
        output: Complexes = source_voltage * self._source_currents(solved[:-1]).conj() + self._source_power
        if self._extra is not None:
            output += self._extra[self.sources] * np.abs(source_voltage) ** 2
        return output

    def _iterate(self) -> Complexes | None:
        if self._voltage_map is None:
            return None
        given, drawn, history = self._given, self._drawn, self._history
        load_voltages = self._voltage_map(given)
        if len(history) == 3:  # the parabola through the last three
            np.add(history[0], 3 * (history[2] - history[1]), drawn)
        power, extra = self._load_power, None if self._extra is None else self._extra[self._loads].conj()
        voltage, last = load_voltages(given), math.inf
        for _ in range(_ROUNDS):
            np.divide(power, voltage.conj(), drawn)
            if extra is not None:
                drawn += extra * voltage
            change, voltage = voltage, load_voltages(given)
            change -= voltage
            step = math.sqrt(np.vdot(change, change).real)
            if not step < last:
                break
            # The rounds to come add up to step·r/(1 − r), where r is the rate of contraction.
            if step < _TOLERANCE_PU or (last < 1e-6 and step * step < _TOLERANCE_PU * (last - step)):
                self._history = [*history[-2:], drawn.copy()]
                return voltage
            last = step
        return None

    def _newton(self) -> Complexes:
        self.newton_solves += 1
        start = self.voltage
        if not self._history and self._voltage_map:  # after switching, the last voltages may be far off, or 0
            self._drawn[:] = 0
            start[self._loads] = self._voltage_map(self._given)(self._given)
        voltage = solve_loads(self.network, self._demand, self.sources, start)[self._loads]
        self._drawn[:] = self._load_power / voltage.conj()
        self._history = [self._drawn.copy()]
        return voltage


def _voltage_map(among_loads: Sparse, from_sources: Sparse) -> Callable[[Complexes], _Map] | None:
    """Called once a solve, it gives the map for the rounds, in which only the currents change.

    None if Y_LL is singular, as at a resonance.
    """
    count = among_loads.shape[0]
    try:
        if count < _DENSE_BELOW:
            columns = np.hstack([np.eye(count), from_sources.toarray()])
            dense: Complexes = -np.linalg.solve(among_loads.toarray(), columns)
            return lambda given: dense.dot
        # Y has a symmetric pattern and a strong diagonal, which this ordering and pivoting keep.
        factors = splu(
            (-among_loads).tocsc(), "MMD_AT_PLUS_A", 0.01, relax=1, panel_size=1, options={"SymmetricMode": True}
        )
    except (RuntimeError, np.linalg.LinAlgError):
        return None

    def for_sources(given: Complexes) -> _Map:
        fed = from_sources @ given[count:]
        return lambda given: np.asarray(factors.solve(given[:count] + fed))

    return for_sources
