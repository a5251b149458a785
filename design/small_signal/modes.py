"""The slowest modes of a loop, and the states that take part in each."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from ...grid.arrays import Complexes
from ..recurrence import Recurrence
from .state_loop import StateLoop

_DEAD = 1e-6  # what keeps less than this of itself over a tick has no rate worth giving


class Mode(NamedTuple):
    decay_rate: float  # in 1/s; negative if it grows
    frequency_hz: float
    participation: list[tuple[str, float]]  # the states' names and parts, largest first; the parts add up to 1

    @property
    def damping(self) -> float:
        return self.decay_rate / math.hypot(self.decay_rate, math.tau * self.frequency_hz)


def slowest_modes(loop: StateLoop, count: int) -> list[Mode]:
    """A coordinator's hold is taken as a delay of half its period."""
    recurrence = loop.recurrence().with_hold_as_delay()
    multipliers = [z for z in recurrence.slowest_multipliers(2 * count) if z.imag >= 0 and abs(z) > _DEAD]
    return [_mode(loop, recurrence, z) for z in multipliers[:count]]


def _mode(loop: StateLoop, recurrence: Recurrence, z: complex) -> Mode:
    left, right = _eigenvectors(recurrence, z)
    factors = np.abs(left * right)
    parts = dict.fromkeys(loop.names, 0.0)
    for name, factor in zip(loop.names, factors / factors.sum(), strict=True):
        parts[name] += factor

    # A tick cannot tell a frequency from its aliases, but the plant's own motion along the mode can.
    derivative = loop.sampled.derivative
    rough_rad_per_s = (left[: len(derivative)] @ derivative @ right[: len(derivative)] / (left @ right)).imag
    turns = round(float(rough_rad_per_s * loop.step_s - np.angle(z)) / math.tau) if loop.plant.model.dynamic else 0
    frequency_hz = abs(np.angle(z) / math.tau + turns) / loop.step_s
    return Mode(-math.log(abs(z)) / loop.step_s, float(frequency_hz), sorted(parts.items(), key=lambda part: -part[1]))


def _eigenvectors(recurrence: Recurrence, z: complex) -> tuple[Complexes, Complexes]:
    """The left and the right null vector of z·I − Σ A_d·z⁻ᵈ, by inverse iteration."""
    size, near = len(recurrence.resting), z * (1 + 1e-10)
    factors = lu_factor(near * np.eye(size) - sum(matrix * near**-d for d, matrix in recurrence.by_delay.items()))
    left = right = np.random.default_rng(0).standard_normal(size) + 0j
    for _ in range(3):
        left = lu_solve(factors, left / np.linalg.norm(left), trans=1)
        right = lu_solve(factors, right / np.linalg.norm(right))
    return np.asarray(left, dtype=np.complex128), np.asarray(right, dtype=np.complex128)
