"""Linear equations M·x′ = A·x in named blocks of real unknowns, and what a tick does to them.

M is diagonal, and a zero in it makes its row algebraic. An input is an unknown with no terms, which so stays as it is.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...grid.arrays import Floats, Ints, Sparse

# The (2, 3) Padé approximant of exp, which is also a step of the Radau IIA method. It is exact for algebraic rows.
_NUMERATOR, _DENOMINATOR = np.poly1d([1 / 20, 2 / 5, 1]), np.poly1d([-1 / 60, 3 / 20, -3 / 5, 1])


class Equations:
    def __init__(self) -> None:
        self.names: list[str] = []  # of each unknown; the two parts of a complex one have the same
        self._mass: list[float] = []
        self._places: dict[str, Ints] = {}
        self._entries: list[tuple[Any, Any, Any]] = []

    def declare(self, block: str, names: Sequence[str], mass: Floats | float = 0.0) -> None:
        self._places[block] = len(self.names) + np.arange(len(names))
        self._mass += (mass * np.ones(len(names))).tolist()
        self.names += names

    def add(self, block: str, **terms: Any) -> None:
        """Adds factor·x[other block] to this block's rows. A factor is a matrix, its diagonal, or one number."""
        rows = self._places[block]
        for other, factor in terms.items():
            is_matrix = sparse.issparse(factor) or np.ndim(factor) == 2
            matrix = sparse.coo_array(factor if is_matrix else sparse.diags_array(factor * np.ones(len(rows))))
            self._entries.append((matrix.data, rows[matrix.row], self._places[other][matrix.col]))

    def places(self, *blocks: str) -> Ints:
        return np.concatenate([self._places[block] for block in blocks])

    @property
    def mass(self) -> Floats:
        return np.array(self._mass)

    @property
    def dynamics(self) -> Sparse:
        values, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        return sparse.csc_array((values, (rows, columns)), shape=(len(self._mass),) * 2)

    def short_step(self, kept: Ints, step_s: float) -> Floats:
        """From the unknowns `kept` to themselves, over a step so short that no mode of interest turns far in it."""
        mass, dynamics = sparse.diags_array(self.mass, format="csc"), self.dynamics
        start, result = mass[:, kept].toarray(), np.zeros((len(kept), len(kept)))
        for pole in _DENOMINATOR.roots[_DENOMINATOR.roots.imag >= 0]:
            residue = _NUMERATOR(pole) / _DENOMINATOR.deriv()(pole)
            pole, with_conjugate = (pole, 2) if pole.imag else (pole.real, 1)
            solved = splu((step_s * dynamics - pole * mass).tocsc()).solve(start.astype(type(pole)))
            result += with_conjugate * (residue * solved[kept]).real
        return result


def doublings(step_s: float, longest_short_step_s: float) -> int:
    """How often a short step must be doubled to fill `step_s`. One is needed to settle the algebraic rows."""
    return max(1, math.ceil(math.log2(step_s / longest_short_step_s)))


def real_form(matrix: Any) -> Sparse:
    """A complex matrix as it acts on vectors whose real and imaginary parts alternate."""
    matrix = sparse.csr_array(matrix)
    return sparse.csr_array(sparse.kron(matrix.real, np.eye(2)) + sparse.kron(matrix.imag, [[0, -1], [1, 0]]))


def from_real(matrix: Any) -> Sparse:
    """As `real_form`, for a matrix that acts on real vectors."""
    return sparse.csr_array(real_form(matrix)[:, 0::2])


def real_part(matrix: Any) -> Sparse:
    """As `real_form`, for a matrix of whose result only the real part is wanted."""
    return sparse.csr_array(real_form(matrix)[0::2, :])
