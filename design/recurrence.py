"""A linear recurrence with delays and a sample-and-hold, and how fast it grows. It knows nothing of inverters.

    x(k+1) = Σ_d A_d·x(k−d) + H·x(s)

s is the last multiple of the period before k. States of a plant or of a law are only more rows of x.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import orth
from scipy.sparse.linalg import ArpackError, ArpackNoConvergence, LinearOperator, eigs

from ..grid.arrays import Complexes, Floats, Ints

_DENSE_UP_TO = 200  # states, those of the history included
_DENSE_MODES_UP_TO = 600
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
            if self._is_small(_DENSE_UP_TO):
                return float(np.abs(self._all_eigenvalues).max() ** (1 / self.period_ticks))
            return self._growth_by_iteration()

    def with_hold_as_delay(self) -> "Recurrence":
        """A held sample is on average half a period old."""
        if self.held is None:
            return self
        age = (self.period_ticks + 1) // 2
        by_delay = {**self.by_delay, age: self.by_delay.get(age, 0) + self.held}
        return replace(self, by_delay=by_delay, held=None, period_ticks=1)

    def slowest_multipliers(self, count: int) -> list[complex]:
        """The eigenvalues of one tick that are largest in magnitude, largest first. There must be no hold."""
        values = self._all_eigenvalues if self._is_small(_DENSE_MODES_UP_TO) else self._multipliers_by_iteration(count)
        return sorted(map(complex, values), key=abs, reverse=True)[:count]

    def _is_small(self, most_states: int) -> bool:
        length, size = self._history_shape
        return length == 1 or length * size <= most_states

    @cached_property
    def _all_eigenvalues(self) -> Complexes:
        """Over a period."""
        size = math.prod(self._history_shape)
        identity = np.eye(size).reshape(*self._history_shape, size)
        over_a_period = self.advance(identity, self.period_ticks).reshape(size, size)
        if not np.isfinite(over_a_period).all():
            return np.array([_OVERFLOW], dtype=np.complex128)
        return np.linalg.eigvals(over_a_period).astype(np.complex128)

    @property
    def _ticks_at_a_time(self) -> int:
        """Many ticks at a time spread the eigenvalues, which all crowd near 1, so Arnoldi needs few rounds."""
        return self.period_ticks * math.ceil(max(2 * self._history_shape[0], 40) / self.period_ticks)

    def _operator(self, ticks: int) -> LinearOperator:
        shape, size = self._history_shape, math.prod(self._history_shape)
        return LinearOperator((size, size), lambda v: self.advance(v.reshape(shape), ticks).ravel(), dtype=float)

    def _multipliers_by_iteration(self, count: int) -> Complexes:
        """Arnoldi finds the space of the slowest modes, and one tick within that space gives their eigenvalues."""
        # So few ticks that the fastest growth, or decay, does not drown the other modes in rounding.
        per_tick = abs(math.log(max(self.growth_per_tick(), 1e-300)))
        ticks = max(1, min(self._ticks_at_a_time, int(5 / max(per_tick, 1e-9))))
        start = np.random.default_rng(0).standard_normal(math.prod(self._history_shape))
        try:
            vectors = eigs(self._operator(ticks), count, v0=start, ncv=60, tol=1e-9, maxiter=60)[1]
        except ArpackNoConvergence as partly:
            vectors = partly.eigenvectors
        basis = orth(np.hstack([vectors.real, vectors.imag]), rcond=1e-7) if vectors.size else vectors.real
        moved = self.advance(basis.reshape(*self._history_shape, basis.shape[1]), 1).reshape(basis.shape)
        return np.linalg.eigvals(basis.T @ moved).astype(np.complex128)

    def _growth_by_iteration(self) -> float:
        shape, ticks = self._history_shape, self._ticks_at_a_time
        start, growth = self._power_method(np.random.default_rng(0).standard_normal(shape), ticks, rounds=5)
        if not 1e-12 < growth < 1e12:  # the power method has its answer already, and Arnoldi could overflow
            return float(min(np.nan_to_num(growth, nan=_OVERFLOW), _OVERFLOW) ** (1 / ticks))
        operator = self._operator(ticks)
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
