"""J_I, the shares' Jacobian with the load buses held still: its blocks, and three hulls of each over the region."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy.sparse import csgraph

from ...grid.arrays import Complexes, Floats, Ints
from ...grid.case import spell_buses
from ...grid.power import jacobian, pairs
from ..system import DesignError, Region, System

MOST_NODES = 7  # in a block with its neighbours: up to 2⁷·3⁶ = 93,312 vertices
_MOST_ENTRIES = 10_000_000  # in all the matrices of one enclosing hull


@dataclass(frozen=True, eq=False)
class Block:
    """Inverters that lines join with no load bus between them. Each hull is an array (matrices, 2m, 2m)."""

    system: System
    region: Region
    places: Ints  # among the system's inverters

    @property
    def name(self) -> str:
        return "{" + spell_buses(self.system.buses[place] for place in self.places) + "}"

    @cached_property
    def nodes(self) -> list[int]:
        """The nodes on which the block depends: its inverters' first, then their neighbours."""
        own = self.system.sources[self.places]
        return [*own.tolist(), *np.setdiff1d(self.system.network.adjacency[own].indices, own).tolist()]

    @cached_property
    def lines(self) -> dict[tuple[int, int], float]:
        """The built-in shift from a to b for each joined pair a < b of `nodes` with an inverter at a."""
        network, case = self.system.network, self.system.network.case
        local = {node: k for k, node in enumerate(self.nodes)}
        lines = {}
        for k in np.flatnonzero(network.closed):
            a, b = local.get(int(case.from_nodes[k]), -1), local.get(int(case.to_nodes[k]), -1)
            if a != b and 0 <= min(a, b) < len(self.places):
                lines[min(a, b), max(a, b)] = float(case.shift_rad[k] if a < b else -case.shift_rad[k])
        return lines

    @cached_property
    def vertices(self) -> Floats:
        """The paper's J̄: each voltage at a limit, each line at −γ, 0 or γ. Not every Jacobian is in their hull."""
        count, limit = len(self.nodes), self.region.angle_rad
        if count > MOST_NODES:
            raise DesignError(
                f"the block of inverters {self.name} depends on {count} buses, which gives up to "
                f"2^{count}·3^{count - 1} vertex Jacobians; the paper's method can list those of {MOST_NODES} buses"
            )
        incidence = np.zeros((len(self.lines), count))
        for row, ends in zip(incidence, self.lines, strict=True):
            row[list(ends)] = 1, -1
        tree: list[int] = []
        for k in range(len(incidence)):
            if np.linalg.matrix_rank(incidence[[*tree, k]]) > len(tree):
                tree.append(k)
        shifts = np.array(list(self.lines.values()))
        along_tree = shifts[tree] + np.array(list(product((-limit, 0, limit), repeat=len(tree))))
        turns = np.exp(1j * along_tree @ (incidence @ np.linalg.pinv(incidence[tree])).T)
        inside = (np.abs(np.angle(turns * np.exp(-1j * shifts))) <= limit + 1e-9).all(axis=1)  # lines that close loops
        if not inside.any():
            raise DesignError(f"the phase shifts round a loop at inverters {self.name} leave no vertex in the region")
        return self._at_voltage_limits(turns[inside])

    @cached_property
    def enclosure(self) -> Floats | None:
        """Matrices whose hull does contain every Jacobian of the region, or None if they are too many.

        The block is affine in each voltage and in each line's e^(jδ). That arc lies in the triangle of its two ends
        and the point where their tangents meet.
        """
        limit, count = self.region.angle_rad, 2 ** len(self.nodes) * 3 ** len(self.lines)
        if limit >= np.pi / 2 or count * 4 * len(self.places) ** 2 > _MOST_ENTRIES:
            return None
        corners = np.exp(-1j * limit), 1 / np.cos(limit), np.exp(1j * limit)
        turns = np.array(list(product(corners, repeat=len(self.lines))), dtype=np.complex128)
        return self._at_voltage_limits(turns * np.exp(1j * np.array(list(self.lines.values()))))

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """A lower and an upper bound on each entry, with every sine and cosine bounded over its whole interval."""
        size, volts = len(self.places), np.array(self.region.voltage_pu)
        ends = np.zeros((2 * size, 2 * size, 2))
        for i, part in product(range(size), range(2)):
            row = ends[2 * i + part]
            pick = (1, -1j)[part]  # the real part of pick·S is P or Q
            row[2 * i + 1] = np.sort(2 * (pick * self._own[i]).real * volts)
            for (a, b), shift in self.lines.items():
                if i in (a, b):
                    j = a + b - i
                    term = pick * self._admittance[i, j].conjugate() * np.exp(1j * (shift if i == a else -shift))
                    by_voltage = _times(volts, _real_range(term, self.region.angle_rad))
                    by_angle = _times(volts, _real_range(1j * term, self.region.angle_rad))
                    row[2 * i] += by_angle
                    row[2 * i + 1] += by_voltage
                    if j < size:
                        row[2 * j], row[2 * j + 1] = _times(volts, -by_angle), by_voltage
            row[2 * i] = _times(volts, row[2 * i])  # its own voltage is a factor of the whole sum
        ends *= self.system.scale[pairs(self.places), None, None]
        return ends.min(axis=2), ends.max(axis=2)

    @cached_property
    def box(self) -> Floats | None:
        """The corners of the paper's D̄, the box of `bounds`, that matter; or None if they are too many.

        xᵀDy is largest where D's signs about the centre are those of xyᵀ, so 2^(4m−1) of the 2^(4m²) corners decide.
        """
        size = 2 * len(self.places)
        if 2 ** (2 * size - 1) * size**2 > _MOST_ENTRIES:
            return None
        signs = np.array(list(product((1, -1), repeat=size)))
        upper = np.einsum("ar,bc->abrc", signs[: len(signs) // 2], signs).reshape(-1, size, size) > 0
        return np.where(upper, self.bounds[1], self.bounds[0])

    @cached_property
    def _admittance(self) -> Complexes:
        return np.asarray(self.system.network.admittance[self.nodes][:, self.nodes].toarray())

    @cached_property
    def _own(self) -> Complexes:
        """What each node draws for each unit of its own voltage squared."""
        return np.asarray(self._admittance.diagonal().conj() + self.system.demand.impedance[self.nodes])

    def _at_voltage_limits(self, turns: Complexes) -> Floats:
        """The block for each row of `turns` (e^(jδ) of every line) and each choice of voltage limits."""
        size = len(self.places)
        volts = np.array(list(product(self.region.voltage_pu, repeat=len(self.nodes)))).T[:, :, None]
        rows = np.zeros((volts.shape[1], len(turns), size, 2 * size), dtype=np.complex128)
        for i in range(size):
            rows[:, :, i, 2 * i + 1] = 2 * volts[i] * self._own[i]
        for (a, b), forward in zip(self.lines, turns.T, strict=True):
            for i, j, turn in ((a, b, forward), (b, a, forward.conj())):
                if i < size:
                    term = self._admittance[i, j].conjugate() * turn
                    rows[:, :, i, 2 * i] += 1j * volts[i] * volts[j] * term
                    rows[:, :, i, 2 * i + 1] += volts[j] * term
                    if j < size:
                        rows[:, :, i, 2 * j] = -1j * volts[i] * volts[j] * term
                        rows[:, :, i, 2 * j + 1] = volts[i] * term
        matrices = np.stack([rows.real, rows.imag], axis=3).reshape(-1, 2 * size, 2 * size)
        return np.asarray(matrices * self.system.scale[pairs(self.places), None])


def _real_range(value: complex, limit_rad: float) -> Floats:
    """The least and greatest real part of value·e^(jδ) for |δ| ≤ `limit_rad`."""
    away = abs(np.angle(value))
    return np.asarray(abs(value) * np.cos([min(away + limit_rad, np.pi), max(away - limit_rad, 0)]))


def _times(a: Floats, b: Floats) -> Floats:
    products = np.outer(a, b)
    return np.array([products.min(), products.max()])


def split(system: System, region: Region) -> list[Block]:
    """The diagonal blocks of J_I."""
    count, labels = csgraph.connected_components(system.network.adjacency[system.sources][:, system.sources])
    return [Block(system, region, np.flatnonzero(labels == label)) for label in range(count)]


def held_jacobian(system: System, voltage: Complexes) -> Floats:
    """J_I at one voltage profile."""
    inner = pairs(system.sources)
    return np.asarray(
        system.scale[:, None] * jacobian(system.network, system.demand, voltage)[inner][:, inner].toarray()
    )


def lines_off_hypothesis(system: System, region: Region) -> list[tuple[int, int]]:
    """The lines that break Proposition 3's hypothesis, so that an entry's extreme may lie between vertices."""
    network = system.network
    branches = [branch for branch, closed in zip(network.case.branches, network.closed, strict=True) if closed]
    off_reactive = [abs(np.pi / 2 - abs(np.angle(branch.impedance_pu))) for branch in branches]
    return [
        (branch.from_bus, branch.to_bus)
        for branch, angle in zip(branches, off_reactive, strict=True)
        if 1e-12 < angle < region.angle_rad
    ]
