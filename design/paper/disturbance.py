"""The load buses as a disturbance: Assumption 1's κ, and the ζ that follows from it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import splu

from ...grid.arrays import Complexes, Floats
from ...grid.power import jacobian, load_nodes, pairs
from ..system import Region, System, disagreement_basis, times_gains


@dataclass(frozen=True)
class Motion:
    """The largest values found at `points` points of the region. The true ones are no smaller."""

    kappa: float  # ‖J_LL⁻¹·J_LI‖, so that ‖ẋ_L‖ ≤ κ‖ẋ_I‖
    coupling: float  # ‖J_L‖, the shares' Jacobian by the load buses
    points: int

    def zeta(self, system: System, gains: Floats) -> float:
        """ζ = κ·‖J_L‖·‖K·L̄‖, so that ‖w‖ ≤ ζ times the distance from sharing."""
        return self.kappa * self.coupling * float(np.linalg.norm(_commands(system, gains), 2))


def draw_profiles(system: System, region: Region, count: int, seed: int = 0) -> Iterator[Complexes]:
    """Random voltage profiles in the region, every second one on its boundary. They need not balance the loads."""
    network, generator = system.network, np.random.default_rng(seed)
    case, live = network.case, network.live(system.sources)
    flat = network.flat_angles(int(system.sources[0]))
    room = region.angle_rad - np.abs(network.branch_angles(live * np.exp(1j * flat))).max(initial=0)
    for k in range(count if room > 0 else 0):
        angles = generator.normal(size=case.size)
        widest = np.abs(angles[case.from_nodes] - angles[case.to_nodes])[network.closed].max(initial=1e-9)
        if k % 2:
            size, reach = generator.choice(region.voltage_pu, case.size), 1.0
        else:
            size, reach = generator.uniform(*region.voltage_pu, case.size), generator.uniform()
        yield live * size * np.exp(1j * (flat + angles * reach * room / widest))


def load_motion(system: System, region: Region) -> Motion:
    """Over the equilibrium and random profiles, fewer on a large grid. Raises NoSolutionError."""
    work = system.network.case.size * len(system.buses)
    profiles = [system.equilibrium, *draw_profiles(system, region, int(np.clip(20_000 // work, 2, 100)))]
    norms = np.array([[_norm(matrix) for matrix in _load_jacobians(system, voltage)] for voltage in profiles])
    return Motion(float(norms[:, 0].max()), float(norms[:, 1].max()), len(profiles))


def tightest_zeta(system: System, gains: Floats) -> float:
    """The least ζ with ‖ŵ‖ ≤ ζ‖ẑ‖ at the equilibrium. No valid ζ is smaller. Raises NoSolutionError."""
    motion, coupling = _load_jacobians(system, system.equilibrium)
    return _norm(disagreement_basis(len(system.buses)).T @ coupling @ motion @ _commands(system, gains))


def _commands(system: System, gains: Floats) -> Floats:
    """K·L̄."""
    return np.asarray(times_gains(np.eye(2 * len(gains)), gains) @ np.kron(system.laplacian, np.eye(2)))


def _load_jacobians(system: System, voltage: Complexes) -> tuple[Floats, Floats]:
    """∂x_L/∂x_I and ∂S/∂x_L."""
    full = jacobian(system.network, system.demand, voltage)
    inner, outer = pairs(system.sources), pairs(load_nodes(system.network, system.sources))
    loads = full[outer]
    motion = loads[:, inner].toarray()
    if len(outer):
        motion = -splu(loads[:, outer].tocsc()).solve(motion)
    return motion, system.scale[:, None] * full[inner][:, outer].toarray()


def _norm(matrix: Floats) -> float:
    return float(np.linalg.norm(matrix, 2)) if matrix.size else 0.0
