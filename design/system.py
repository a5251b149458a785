"""A microgrid as the design methods see it, and its operating points."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import helmert

from ..grid.arrays import Complexes, Floats, Ints
from ..grid.flow import sharing_equilibrium
from ..grid.network import Network
from ..grid.power import Demand, sensitivity


class DesignError(Exception):
    """A method cannot give gains for this system. The message says why, and what to try."""


@dataclass(frozen=True)
class Region:
    """The security region, and the limits on the inverters' rates."""

    voltage_pu: tuple[float, float]
    angle_rad: float
    omega_rad_per_s: float
    ramp_pu_per_s: float


@dataclass(frozen=True, eq=False)
class System:
    """Inverters that share one island. Gains are arrays of shape (inverters, 2, 2), in the order of `buses`."""

    network: Network
    demand: Demand
    buses: tuple[int, ...]
    nominal_pu: Complexes  # P* + jQ*
    voltage_pu: float
    links: tuple[tuple[int, int], ...]  # (from, to): a link that works both ways is here twice

    @cached_property
    def sources(self) -> Ints:
        return self.network.case.nodes(self.buses)

    @cached_property
    def scale(self) -> Floats:
        """(1/P*, 1/Q*, …), which turns powers into shares."""
        return 1 / np.ascontiguousarray(self.nominal_pu).view(np.float64)

    @cached_property
    def equilibrium(self) -> Complexes:
        """Every node's voltage in exact sharing. Raises NoSolutionError."""
        return sharing_equilibrium(self.network, self.demand, self.sources, self.nominal_pu, self.voltage_pu)

    @cached_property
    def jacobian(self) -> Floats:
        """B = ∂S/∂x at the equilibrium, with the load buses eliminated."""
        return self.jacobian_at(self.equilibrium)

    def jacobian_at(self, voltage: Complexes) -> Floats:
        return self.scale[:, None] * sensitivity(self.network, self.demand, voltage, self.sources)

    @cached_property
    def adjacency(self) -> Floats:
        """Entry (i, j) is 1 if inverter i hears inverter j."""
        place = {bus: i for i, bus in enumerate(self.buses)}
        matrix = np.zeros((len(place), len(place)))
        for source, target in self.links:
            matrix[place[target], place[source]] = 1
        return matrix

    @property
    def laplacian(self) -> Floats:
        return np.asarray(np.diag(self.adjacency.sum(axis=1)) - self.adjacency)

    def without(self, buses: Collection[int] = (), links: Collection[tuple[int, int]] = ()) -> "System":
        """With these inverters unplugged, and these links cut both ways."""
        kept = [i for i, bus in enumerate(self.buses) if bus not in buses]
        left = [(a, b) for a, b in self.links if not (a in buses or b in buses or (a, b) in links or (b, a) in links)]
        reduced = replace(
            self, buses=tuple(self.buses[i] for i in kept), nominal_pu=self.nominal_pu[kept], links=tuple(left)
        )
        if not buses and "jacobian" in self.__dict__:  # links do not enter it
            reduced.__dict__["jacobian"] = self.jacobian
        return reduced

    def places(self, part: "System") -> list[int]:
        """Where the inverters of `part` are among ours."""
        return [self.buses.index(bus) for bus in part.buses]


def disagreement_basis(count: int) -> Floats:
    """T: orthonormal columns that span the complement of the sharing space, for `count` inverters."""
    return np.asarray(np.kron(helmert(count).T, np.eye(2)), dtype=np.float64)


def times_gains(jacobian: Floats, gains: Floats) -> Floats:
    """B·K, with K the block-diagonal matrix of `gains`."""
    size = len(jacobian)
    return np.asarray(np.einsum("rik,ikc->ric", jacobian.reshape(size, -1, 2), gains).reshape(size, size))
