"""The admittance matrix and the islands of a case, for one setting of its breakers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .arrays import Bools, Complexes, Floats, Ints, Sparse
from .case import Case


@dataclass(frozen=True, eq=False)
class Network:
    case: Case
    closed: Bools  # for each branch

    @classmethod
    def of(cls, case: Case) -> "Network":
        return cls(case, case.closed)

    @cached_property
    def admittance(self) -> Sparse:
        """Y, in per unit. Phase shifters make it unsymmetric."""
        case, branches, closed = self.case, self.case.branches, self.closed
        series = 1 / np.array([branch.impedance_pu for branch in branches], dtype=complex)
        tap = np.array([branch.ratio for branch in branches]) * np.exp(1j * case.shift_rad)
        y_ff = (series + [branch.from_shunt_pu for branch in branches]) / np.abs(tap) ** 2
        y_tt = series + [branch.to_shunt_pu for branch in branches]
        y_ft, y_tf = -series / tap.conj(), -series / tap

        diagonal = case.shunt_pu.copy()
        for k, branch in enumerate(branches):
            if branch.hangs_on is not None and not closed[k]:  # eliminate its free end
                near, far = (y_ff[k], y_tt[k]) if branch.hangs_on == branch.from_bus else (y_tt[k], y_ff[k])
                diagonal[case.node_of[branch.hangs_on]] += near - y_ft[k] * y_tf[k] / far

        f, t, nodes = case.from_nodes[closed], case.to_nodes[closed], np.arange(case.size)
        values = np.concatenate([y_ff[closed], y_ft[closed], y_tf[closed], y_tt[closed], diagonal])
        places = np.concatenate([f, f, t, t, nodes]), np.concatenate([f, t, f, t, nodes])
        return sparse.csr_array((values, places), shape=(case.size, case.size))

    @cached_property
    def adjacency(self) -> Sparse:
        f, t, size = self.case.from_nodes[self.closed], self.case.to_nodes[self.closed], self.case.size
        one_way = sparse.csr_array((np.ones(len(f)), (f, t)), shape=(size, size))
        return one_way + one_way.T

    @cached_property
    def island(self) -> Ints:
        """A label for each node, equal within an island."""
        return np.asarray(csgraph.connected_components(self.adjacency, directed=False)[1], dtype=np.intp)

    def live(self, sources: Ints) -> Bools:
        """The nodes that have a path to one of `sources`."""
        return np.isin(self.island, self.island[sources])

    def flat_angles(self, root: int) -> Floats:
        """The angles that the transformers' shifts alone give each node in the island of `root`."""
        case, shifts = self.case, {}
        for k in np.flatnonzero(self.closed):
            shifts[case.from_nodes[k], case.to_nodes[k]] = -case.shift_rad[k]
            shifts[case.to_nodes[k], case.from_nodes[k]] = case.shift_rad[k]
        angles = np.zeros(case.size)
        order, parents = csgraph.breadth_first_order(self.adjacency, root)
        for node in order[1:]:
            angles[node] = angles[parents[node]] + shifts[parents[node], node]
        return angles

    def branch_angles(self, voltage: Complexes) -> Floats:
        """The angle across each branch in rad, less its built-in shift; 0 if open or dark. Nodes are the last axis."""
        case = self.case
        across = voltage[..., case.from_nodes] * voltage[..., case.to_nodes].conj() * np.exp(-1j * case.shift_rad)
        return np.where(self.closed & (across != 0), np.angle(across), 0.0)
