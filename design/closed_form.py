"""Gains that need no solver: each inverter inverts its own 2×2 block of the Jacobian, K_i = −a·B_ii⁻¹."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..grid.arrays import Complexes, Floats
from ..grid.steady import Coupled
from .loop import ClosedLoop, TickLoop
from .system import System

_FASTEST_PER_S = 10.0  # beyond it the ramp limits set the pace anyway
_OF_STEP_LIMIT = 0.35  # the fraction of the largest stable step that is used
_DELAY_PRODUCT = 1.2  # a·delay·degree; more is stable but slower, as each agent then mostly hears its own past
_HALVINGS = 6

Loops = Callable[[Floats], Sequence[TickLoop]]  # from gains to the loops that they close
TrueLoops = Callable[[Floats], Iterable[ClosedLoop]]


def block_inverse(system: System) -> Floats:
    count = len(system.buses)
    if count == 1:  # its block is singular, since turning the only source changes nothing
        return _from_admittance(system, _own_admittance(system))
    blocks = system.jacobian.reshape(count, 2, count, 2)[np.arange(count), :, np.arange(count), :]
    return np.asarray(-np.linalg.pinv(blocks), dtype=np.float64)


def common_rotation(system: System) -> Floats:
    """One rotation for all, by the mean impedance angle. It is slower, but holds where inverters are close together."""
    own = _own_admittance(system)
    return _from_admittance(system, np.full(len(own), np.abs(own).max() * np.exp(1j * np.angle(own).mean())))


def _own_admittance(system: System) -> Complexes:
    coupled = Coupled.of(system.network, system.model.fleet(system.buses))
    own = coupled.network.admittance.diagonal()[coupled.sources]
    return np.where(own == 0, -1j, own)


def _from_admittance(system: System, own: Complexes) -> Floats:
    blocks = np.array([[-own.imag, own.real], [-own.real, -own.imag]]).transpose(2, 0, 1)
    return np.asarray(-np.linalg.inv(system.scale.reshape(-1, 2, 1) * blocks), dtype=np.float64)


def closed_form_gains(shapes: Sequence[Floats], loops: Loops, true_loops: TrueLoops = lambda gains: ()) -> Floats:
    """The first of `shapes` that is stable, scaled to the steps, delays and graphs of the `loops` that it gives.

    `loops` have one delay on all links and a static plant. That is not the worst case, so the gains must also hold in
    `true_loops`.
    """
    for shape in shapes:
        unit = loops(shape)
        rate = min([_FASTEST_PER_S, *(_rate_for(loop) for loop in unit)])
        for _ in range(_HALVINGS if rate > 0 else 0):
            gains = rounded(rate * shape)
            if all(x.stable for x in loops(gains) if x.delay_ticks) and all(x.stable for x in true_loops(gains)):
                return gains
            rate /= 2
    return rounded(0.1 * shapes[0])  # nothing is stable, and the check before the run will say so


def _rate_for(unit: TickLoop) -> float:
    by_step = _OF_STEP_LIMIT * unit.undelayed_step_limit_s() / unit.step_s
    lag_s = unit.delay_ticks * unit.step_s * unit.graph.weights.sum(axis=1).max()
    return float(min(by_step, _DELAY_PRODUCT / lag_s) if lag_s else by_step)


def rounded(gains: Floats) -> Floats:
    """To six digits, so that a scenario is readable, and the same on machines that round differently."""
    small = np.abs(gains) < 1e-9 * np.abs(gains).max(axis=(1, 2), keepdims=True)
    return np.array([float(f"{value:.6g}") for value in np.where(small, 0, gains).ravel()]).reshape(gains.shape)
