"""A linear recurrence with delays and a sample-and-hold, and how fast it grows. It knows nothing of inverters.

    x(k+1) = Σ_d A_d·x(k−d) + H·x(s)

s is the last multiple of the period before k. States of a plant or of a law are only more rows of x.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from ..grid.arrays import Floats, Ints

_DENSE_UP_TO = 200  # states, those of the history included
_OVERFLOW = 1e150


@dataclass(frozen=True, eq=False)
class Recurrence:
    by_delay: Mapping[int, Floats]  # A_d, by its delay d in ticks
    resting: Floats  # orthonormal columns: states that stay as they are, and whose eigenvalues at 1 are left out
    held: Floats | None = None  # H
    period_ticks: int = 1

    @cached_property
    def _history_shape(self) -> tuple[int, int]:
        """A period starts one tick after its sample, so a hold needs two ticks of history."""
        return max(*self.by_delay, 0 if self.held is None else 1) + 1, len(self.resting)

    @cached_property
    def _taps(self) -> tuple[Ints, Floats]:
        """The places in a flattened history that the next state depends on, and the matrix that weighs them."""
        length, size = self._history_shape
        places, columns = [], []
        for delay, matrix in self.by_delay.items():
            used = np.flatnonzero(matrix.any(axis=0))
            places.append((length - 1 - delay) * size + used)
            columns.append(matrix[:, used])
        return np.concatenate(places), np.hstack(columns)

    def advance(self, history: Floats, ticks: int) -> Floats:
        """`history[i]` is x, oldest first, and may have columns. The resting part is taken out of the result."""
        (length, size), (places, weights) = self._history_shape, self._taps
        states = np.concatenate([history, np.empty((ticks, *history.shape[1:]))])
        flat = states.reshape(-1, *history.shape[2:])
        for k in range(ticks):
            np.dot(weights, flat[k * size :].take(places, axis=0), out=states[length + k])
            if self.held is not None:
                if k % self.period_ticks == 0:
                    push = self.held @ states[length + k - 2]
                states[length + k] += push
        return np.asarray(states[ticks:] - self.resting @ (self.resting.T @ states[-1]))

    def growth_per_tick(self) -> float:
        """The spectral radius; with a hold, that of a whole period, taken to one tick."""
        with np.errstate(over="ignore", invalid="ignore"):
            if math.prod(self._history_shape) <= _DENSE_UP_TO:
                return self._growth_by_all_eigenvalues()
            return self._growth_by_iteration()

    def _growth_by_all_eigenvalues(self) -> float:
        size = math.prod(self._history_shape)
        identity = np.eye(size).reshape(*self._history_shape, size)
        over_a_period = self.advance(identity, self.period_ticks).reshape(size, size)
        finite = np.isfinite(over_a_period).all()
        radius = np.abs(np.linalg.eigvals(over_a_period)).max() if finite else _OVERFLOW
        return float(radius ** (1 / self.period_ticks))

    def _growth_by_iteration(self) -> float:
        shape = self._history_shape
        # Many ticks at a time spread the eigenvalues, which all crowd near 1, so Arnoldi needs few rounds.
        ticks = self.period_ticks * math.ceil(max(2 * shape[0], 40) / self.period_ticks)
        start, growth = self._power_method(np.random.default_rng(0).standard_normal(shape), ticks, rounds=5)
        if not 1e-12 < growth < 1e12:  # the power method has its answer already, and Arnoldi could overflow
            return float(min(np.nan_to_num(growth, nan=_OVERFLOW), _OVERFLOW) ** (1 / ticks))
        operator = LinearOperator(
            (start.size, start.size), lambda v: self.advance(v.reshape(shape), ticks).ravel(), dtype=float
        )
        for vectors in (24, 100):
            try:
                values = eigs(
                    operator, 2, v0=start.ravel(), ncv=vectors, tol=1e-5, maxiter=30, return_eigenvectors=False
                )
                return float(np.abs(values).max() ** (1 / ticks))
            except ArpackError:
                continue
        return float(self._power_method(start, ticks, rounds=500)[1] ** (1 / ticks))  # slow, but it never fails

    def _power_method(self, history: Floats, ticks: int, *, rounds: int) -> tuple[Floats, float]:
        """The history after these rounds, and how much it grew in the last."""
        for _ in range(rounds):
            history = self.advance(history / np.linalg.norm(history), ticks)
            growth = float(np.linalg.norm(history))
            if not 1 / _OVERFLOW < growth < _OVERFLOW:
                break
        return history, growth
