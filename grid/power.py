"""The AC power equations and their Jacobians, in per unit."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .arrays import Complexes, Floats, Ints, Sparse
from .network import Network


@dataclass(frozen=True, eq=False)
class Demand:
    """What each node draws: `power` whatever the voltage, and `impedance` times its square."""

    power: Complexes
    impedance: Complexes

    @classmethod
    def of(cls, load: Complexes, generation: Complexes, *, constant_impedance: bool) -> "Demand":
        return cls(-generation, load.copy()) if constant_impedance else cls(load - generation, np.zeros_like(load))

    def at(self, voltage: Complexes) -> Complexes:
        drawn: Complexes = self.power + self.impedance * np.abs(voltage) ** 2
        return drawn

    def scaled(self, factor: float) -> "Demand":
        return Demand(self.power * factor, self.impedance * factor)


def supply(network: Network, demand: Demand, voltage: Complexes) -> Complexes:
    """What a source at each node must give: its injection into the network plus its own load."""
    return np.asarray(voltage * (network.admittance @ voltage).conj() + demand.at(voltage), dtype=np.complex128)


def jacobian(network: Network, demand: Demand, voltage: Complexes) -> Sparse:
    """∂supply/∂x. Rows are (P₀, Q₀, P₁, Q₁, …) and columns (θ₀, E₀, θ₁, E₁, …)."""
    y = network.admittance.tocoo()
    magnitude = np.where(voltage == 0, 1.0, np.abs(voltage))  # a dark node has no entries
    term = voltage[y.row] * (y.data * voltage[y.col]).conj()  # injection i is the sum of its row of terms
    injection = voltage * (network.admittance @ voltage).conj()
    by_angle = np.concatenate([-1j * term, 1j * injection])
    by_voltage = np.concatenate([term / magnitude[y.col], injection / magnitude + 2 * demand.impedance * magnitude])
    nodes = np.arange(len(voltage))
    row, column = 2 * np.concatenate([y.row, nodes]), 2 * np.concatenate([y.col, nodes])
    values = np.concatenate([by_angle.real, by_voltage.real, by_angle.imag, by_voltage.imag])
    places = np.concatenate([row, row, row + 1, row + 1]), np.concatenate([column, column + 1, column, column + 1])
    return sparse.csr_array((values, places), shape=(2 * len(nodes), 2 * len(nodes)))


def pairs(nodes: Ints) -> Ints:
    """The two rows or columns of the Jacobian that belong to each node."""
    return np.stack([2 * nodes, 2 * nodes + 1], axis=1).ravel()


def load_nodes(network: Network, sources: Ints) -> Ints:
    """The live nodes whose voltage no source sets."""
    return np.setdiff1d(np.flatnonzero(network.live(sources)), sources)


def sensitivity(network: Network, demand: Demand, voltage: Complexes, sources: Ints) -> Floats:
    """∂(P, Q)/∂(θ, E) of the sources with the load buses solved: J_II − J_IL·J_LL⁻¹·J_LI."""
    full = jacobian(network, demand, voltage)
    inner, outer = pairs(sources), pairs(load_nodes(network, sources))
    reduced: Floats = full[inner][:, inner].toarray()
    if len(outer):
        motion = splu(full[outer][:, outer].tocsc()).solve(full[outer][:, inner].toarray())
        reduced -= full[inner][:, outer] @ motion
    return reduced
