"""A microgrid as the design methods see it, and its operating points."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.linalg import helmert

from ..grid.arrays import Complexes, Floats, Ints
from ..grid.flow import sharing_equilibrium
from ..grid.network import Network
from ..grid.power import Demand, sensitivity
from .small_signal.model import PlantModel
from .small_signal.plant import LinearPlant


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
    model: PlantModel = field(default_factory=PlantModel)

    @cached_property
    def sources(self) -> Ints:
        return self.network.case.nodes(self.buses)

    @cached_property
    def scale(self) -> Floats:
        """(1/P*, 1/Q*, …), which turns powers into shares."""
        return 1 / np.ascontiguousarray(self.nominal_pu).view(np.float64)

    @cached_property
    def equilibrium(self) -> Complexes:
        """Every node's voltage with ideal sources in exact sharing. Raises NoSolutionError."""
        return sharing_equilibrium(self.network, self.demand, self.sources, self.nominal_pu, self.voltage_pu)

    @cached_property
    def plant(self) -> LinearPlant:
        """Linearised about its steady state. Raises NoSolutionError."""
        steady = self.model.steady(self.network, self.demand, self.buses, self.nominal_pu, self.voltage_pu)
        return LinearPlant(self.model, self.network, self.demand, self.model.fleet(self.buses), self.nominal_pu, steady)

    @cached_property
    def jacobian(self) -> Floats:
        """B = ∂S/∂x in steady state, with the load buses eliminated. x is of the sources, behind any coupling."""
        if self.model.is_ideal and self.model.settles == "sharing":
            return self.jacobian_at(self.equilibrium)
        return self.scale[:, None] * self.plant.sensitivity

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
        if not buses:  # links do not enter these
            reduced.__dict__.update({key: self.__dict__[key] for key in ("jacobian", "plant") if key in self.__dict__})
        return reduced

    def on_plant(self, *, dynamic: bool) -> "System":
        return self if dynamic == self.model.dynamic else replace(self, model=replace(self.model, dynamic=dynamic))

    def with_ideal_sources(self) -> "System":
        """As the paper has it."""
        return self if self.model.is_ideal else replace(self, model=PlantModel())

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
