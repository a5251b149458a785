"""The load-bus solve of one tick, for one setting of the breakers."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import splu

from ..grid.arrays import Complexes, Ints, Sparse
from ..grid.flow import solve_loads
from ..grid.network import Network
from ..grid.power import Demand, load_nodes

_TOLERANCE_PU = 1e-11  # on the last step; the error left is smaller by the rate of contraction
_ROUNDS = 40
_DENSE_BELOW = 150  # load nodes; a dense inverse beats sparse factors up to about here


class Solver:
    """Iterates V_L ← Y_LL⁻¹·(−conj(S_L/V_L) − Y_LI·V_I) from the last solution, and falls back on Newton.

    Constant-impedance loads are part of Y_LL, so with those alone one round is exact.
    """

    def __init__(self, network: Network, demand: Demand, sources: Ints, voltage: Complexes) -> None:
        self.network, self.sources = network, sources
        self.newton_solves = 0
        self._loads = loads = load_nodes(network, sources)
        self._factored = demand.impedance.copy()
        y = (network.admittance + diags_array(demand.impedance.conj())).tocsr()
        self._from_sources, self._at_sources = y[loads][:, sources], y[sources]
        if len(loads) < _DENSE_BELOW:
            self._from_sources, self._at_sources = self._from_sources.toarray(), self._at_sources.toarray()
        self._invert = _inverse(y[loads][:, loads])
        self.voltage = np.zeros_like(voltage)
        self.voltage[sources], self.voltage[loads] = voltage[sources], voltage[loads]
        self.set_demand(demand)

    def set_demand(self, demand: Demand) -> None:
        self._demand = demand
        self._power = demand.power[self._loads]
        extra = demand.impedance - self._factored  # is iterated on, which spares a new factorisation
        self._extra = extra if extra.any() else None

    def restart(self) -> None:
        """Starts the next solve from the no-load voltages. After switching, the last ones may be far off, or 0."""
        if self._invert and len(self._loads):
            self.voltage[self._loads] = -self._invert(self._from_sources @ self.voltage[self.sources])

    def solve(self, source_voltage: Complexes) -> Complexes:
        """Updates `voltage`, and returns each source's output. Raises NoSolutionError."""
        voltage = self.voltage.copy()
        voltage[self.sources] = source_voltage
        if len(self._loads):
            solved = self._iterate(source_voltage, voltage[self._loads])
            if solved is None:
                self.newton_solves += 1
                voltage = solve_loads(self.network, self._demand, self.sources, voltage)
            else:
                voltage[self._loads] = solved
        self.voltage = voltage
        output: Complexes = source_voltage * (self._at_sources @ voltage).conj() + self._demand.power[self.sources]
        if self._extra is not None:
            output += self._extra[self.sources] * np.abs(source_voltage) ** 2
        return output

    def _iterate(self, source_voltage: Complexes, voltage: Complexes) -> Complexes | None:
        invert, power = self._invert, self._power
        if invert is None:
            return None
        driven = -(self._from_sources @ source_voltage)
        extra = None if self._extra is None else self._extra[self._loads].conj()
        last_step = np.inf
        for _ in range(_ROUNDS):
            current = driven - (power / voltage).conj()
            if extra is not None:
                current -= extra * voltage
            new = invert(current)
            step = np.abs(new - voltage).max()
            if step < _TOLERANCE_PU:
                return new
            if not step < last_step:
                break
            voltage, last_step = new, step
        return None


def _inverse(matrix: Sparse) -> Callable[[Complexes], Complexes] | None:
    """None if it is singular, as at a resonance."""
    try:
        apply: Callable[[Complexes], Complexes] = (
            np.linalg.inv(matrix.toarray()).dot if matrix.shape[0] < _DENSE_BELOW else splu(matrix.tocsc()).solve
        )
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    return apply
