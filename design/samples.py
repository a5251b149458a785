"""Operating points drawn around a system, and the graph-free inequality at each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..grid.arrays import Floats
from ..grid.errors import NoSolutionError
from ..grid.power import Demand
from .system import System, disagreement_basis, times_gains

LOAD_RANGE = (0.7, 1.3)  # a factor on all loads, and another on each


@dataclass(frozen=True, eq=False)
class Point:
    places: list[int]  # of its inverters, in the whole system
    jacobian: Floats
    lost: int | None = None  # the bus of the inverter that is missing

    @classmethod
    def of(cls, whole: System, part: System, lost: int | None = None) -> "Point":
        return cls(whole.places(part), part.jacobian, lost)

    def response(self, gains: Floats) -> Floats:
        return times_gains(self.jacobian, gains[self.places])

    def margin(self, gains: Floats) -> float:
        """The largest d with Tᵀ(BK + KᵀBᵀ)T ⪯ −d·I. Where d > 0, V = ½·SᵀL̄S falls on every connected graph."""
        response, basis = self.response(gains), disagreement_basis(len(self.places))
        return -float(np.linalg.eigvalsh(basis.T @ (response + response.T) @ basis)[-1])


def sample_points(system: System, count: int, seed: int) -> tuple[list[Point], int]:
    """Equilibria at random loads, in turn with all inverters and with each one lost; and how many had none."""
    random = np.random.default_rng(seed)
    losses: Sequence[int | None] = [None, *system.buses] if len(system.buses) > 2 else [None]
    points, unsolved = [], 0
    for number in range(count):
        factor = random.uniform(*LOAD_RANGE) * random.uniform(*LOAD_RANGE, len(system.demand.power))
        lost = losses[number % len(losses)]
        loaded = replace(system, demand=Demand(system.demand.power * factor, system.demand.impedance * factor))
        try:
            points.append(Point.of(system, loaded.without(() if lost is None else (lost,)), lost))
        except NoSolutionError:
            unsolved += 1
    return points, unsolved
