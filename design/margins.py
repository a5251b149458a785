"""The loop as it really runs, linearised: in ticks, with an agent's own share fresh and its neighbours' delayed.

    z(k+1) = z(k) + h·BK·(D·z(k) − A·z(k−d))

z holds the shares, D the degrees and A the adjacency. Exact sharing gives two eigenvalues at 1, which are left out.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from ..grid.arrays import Complexes, Floats
from .system import System, disagreement_basis, times_gains

MAX_DELAY_TICKS = 2000
_DENSE_UP_TO = 200  # states
_NEUTRAL = 1e-9  # growth in a tick that counts as none: a split graph has modes that neither grow nor decay


@dataclass(frozen=True, eq=False)
class TickLoop:
    response: Floats  # BK
    adjacency: Floats
    step_s: float
    delay_s: float

    @classmethod
    def of(cls, system: System, gains: Floats, step_s: float, delay_s: float) -> "TickLoop":
        return cls(times_gains(system.jacobian, gains), system.adjacency, step_s, delay_s)

    @property
    def delay_ticks(self) -> int:
        return math.ceil(self.delay_s / self.step_s - 1e-9)

    @cached_property
    def _own(self) -> Floats:
        return np.asarray(self.response * np.repeat(self.adjacency.sum(axis=1), 2))

    @cached_property
    def _heard(self) -> Floats:
        return np.asarray(self.response @ np.kron(self.adjacency, np.eye(2)))

    @cached_property
    def modes(self) -> Complexes:
        """In 1/s, in continuous time and without delay."""
        basis = disagreement_basis(len(self.adjacency))
        return np.linalg.eigvals(basis.T @ (self._own - self._heard) @ basis).astype(np.complex128)

    @cached_property
    def decay_rate(self) -> float:
        """Of the slowest mode, in 1/s. It is negative if the loop is unstable."""
        radius = np.abs(1 + self.step_s * self.modes).max() if self.delay_ticks == 0 else self._delayed_radius()
        return -math.log(max(radius, 1e-300)) / self.step_s

    @property
    def stable(self) -> bool:
        return self.decay_rate * self.step_s > -_NEUTRAL

    def _advance(self, history: Floats, ticks: int) -> Floats:
        """`history[i]` is z, oldest first, and may have columns. The sharing part is taken out of the result."""
        keep = np.eye(len(self._own)) + self.step_s * self._own
        heard, length = self.step_s * self._heard, len(history)
        states = np.concatenate([history, np.empty((ticks, *history.shape[1:]))])
        for k in range(ticks):
            states[length + k] = keep @ states[length + k - 1] - heard @ states[k]
        newest = states[-1].reshape(len(self.adjacency), 2, *history.shape[2:])
        return np.asarray(states[ticks:] - np.broadcast_to(newest.mean(axis=0), newest.shape).reshape(states[-1].shape))

    def _delayed_radius(self) -> float:
        shape = self.delay_ticks + 1, len(self._own)
        size = shape[0] * shape[1]
        if size <= _DENSE_UP_TO:
            matrix = self._advance(np.eye(size).reshape(*shape, size), 1).reshape(size, size)
            return float(np.abs(np.linalg.eigvals(matrix)).max())
        # Many ticks at a time spread the eigenvalues, which all crowd near 1, so Arnoldi needs few rounds.
        ticks = max(2 * shape[0], 40)
        start = np.random.default_rng(0).standard_normal(shape)
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(5):
                start = self._advance(start / np.linalg.norm(start), ticks)
                growth = float(np.linalg.norm(start))
                if not 1e-150 < growth < 1e150:
                    break
        if not 1e-12 < growth < 1e12:  # the power method has its answer already, and Arnoldi could overflow
            return float(min(np.nan_to_num(growth, nan=1e150), 1e150) ** (1 / ticks))
        operator = LinearOperator((size, size), lambda v: self._advance(v.reshape(shape), ticks).ravel(), dtype=float)
        for vectors in (24, 100):
            try:
                values = eigs(
                    operator, 2, v0=start.ravel(), ncv=vectors, tol=1e-5, maxiter=30, return_eigenvectors=False
                )
                return float(np.abs(values).max() ** (1 / ticks))
            except ArpackError:
                continue
        for _ in range(500):  # the power method is slow, but never fails
            start = self._advance(start / np.linalg.norm(start), ticks)
        return float(np.linalg.norm(start) ** (1 / ticks))

    def undelayed_step_limit_s(self) -> float:
        modes = self.modes[np.abs(self.modes) > _NEUTRAL]
        return float(np.maximum(-2 * modes.real / np.abs(modes) ** 2, 0).min(initial=math.inf))

    def largest_step_s(self) -> float:
        """The step at which a stable loop first fails, with its delay kept in seconds."""
        if not self.delay_s:
            return self.undelayed_step_limit_s()
        good, bad = self.step_s, 1.25 * self.step_s
        while replace(self, step_s=bad).stable:
            good, bad = bad, 1.25 * bad
            if good > 1e6:
                return math.inf
        for _ in range(6):
            middle = (good + bad) / 2
            good, bad = (middle, bad) if replace(self, step_s=middle).stable else (good, middle)
        return good

    def delay_margin_s(self) -> float:
        """The longest delay on all links, in whole steps, before a mode first leaves the unit circle; inf if none does.

        It does so at z = exp(iω) when z^d is an eigenvalue of G(z) = −((z − 1)·I − h·BK·D)⁻¹·h·BK·A, so ω is
        swept for eigenvalues of G that cross magnitude 1. The loop must be stable without delay.
        """
        slowest = max(float(np.abs(self.modes).min()) * self.step_s, 1e-9)
        grid = np.geomspace(min(1e-3 * slowest, 1e-3), np.pi, 240)
        values = [self._ratios(omega) for omega in grid]
        # A real mode passes through z = 1 if a sharing mode's G turns with z^d as ω leaves 0.
        turns = values[0][np.abs(values[0] - 1) < 0.1]
        ticks = list(np.angle(turns[np.abs(np.abs(turns) - 1) < 0.02 * np.angle(turns)]) / grid[0])
        for i in range(len(grid) - 1):
            before, after = np.sort(np.abs(values[i])), np.sort(np.abs(values[i + 1]))
            for rank in np.flatnonzero(((before > 1) != (after > 1)) & (np.abs(before - after) > 1e-7)).tolist():
                ticks.append(self._crossing_ticks(grid[i], grid[i + 1], rank, starts_above=before[rank] > 1))
        return self.step_s * float(np.floor(min(ticks, default=math.inf)))

    def _ratios(self, omega: float) -> Complexes:
        own = (np.exp(1j * omega) - 1) * np.eye(len(self._own)) - self.step_s * self._own
        return np.linalg.eigvals(-np.linalg.solve(own, self.step_s * self._heard)).astype(np.complex128)

    def _crossing_ticks(self, low: float, high: float, rank: int, *, starts_above: bool) -> float:
        for _ in range(12):
            omega = (low + high) / 2
            ratios = self._ratios(omega)
            ratio = ratios[np.argsort(np.abs(ratios))[rank]]
            low, high = (omega, high) if (abs(ratio) > 1) == starts_above else (low, omega)
        return float(np.angle(ratio) % (2 * np.pi) / omega)
