"""One step of a linear circuit, however stiff, by the implicit Radau IIA method of fifth order.

A step takes one vector: the unknowns, the ramped inputs at the step's start and at its end, and the held inputs.
A small circuit's step is many short Radau steps multiplied into one matrix, which is then as good as its exponential.
A large circuit's is a single Radau step on sparse factors, whose cost grows only in proportion to its size.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...grid.arrays import Complexes, Floats, Sparse
from ..records import CollapseError

DENSE_BELOW = 260  # unknowns
_SHORT_STEP_S = 7e-5
_SINGULAR = "the circuit's equations are singular"

Step = Callable[[Complexes], Complexes]


def _radau_stages() -> tuple[Complexes, Complexes, Complexes, Complexes]:
    """Diagonalising Butcher's matrix parts the three stages (Hairer and Wanner, Solving ODEs II, section IV.8).

    Returns, for each, its eigenvalue, its part of a constant and of a ramp, and its part in the result.
    """
    times = np.array([(4 - math.sqrt(6)) / 10, (4 + math.sqrt(6)) / 10, 1.0])
    powers = np.arange(3)
    butcher = (times[:, None] ** (powers + 1) / (powers + 1)) @ np.linalg.inv(times[:, None] ** powers)
    eigenvalues, vectors = np.linalg.eig(butcher)
    parts = eigenvalues, np.linalg.solve(vectors, np.ones(3)), np.linalg.solve(vectors, times), vectors[-1]
    first, second, third, fourth = (part.astype(np.complex128) for part in parts)
    return first, second, third, fourth


_EIGENVALUE, _OF_CONSTANT, _OF_RAMP, _IN_RESULT = _radau_stages()


def stepper(mass: Floats, dynamics: Sparse, by_ramped: Sparse, by_held: Sparse, step_s: float) -> Step:
    """For M·x′ = A·x + B_ramped·u + B_held·w. The step returns the new unknowns."""
    size, ramped = by_ramped.shape
    if size >= DENSE_BELOW:
        return _radau_step(mass, dynamics, by_ramped, by_held, step_s)
    doublings = max(1, math.ceil(math.log2(step_s / _SHORT_STEP_S)))
    stages = _stages(np.diag(mass / (step_s / 2**doublings)), *(x.toarray() for x in (dynamics, by_ramped, by_held)))
    try:
        matrix = np.sum([np.linalg.solve(left, np.hstack(right)) for left, right in stages], axis=0)
    except np.linalg.LinAlgError:
        raise CollapseError(_SINGULAR) from None
    start, end, held = (
        slice(size, size + ramped),
        slice(size + ramped, size + 2 * ramped),
        slice(size + 2 * ramped, None),
    )
    with np.errstate(all="ignore"):
        for _ in range(doublings):
            twice = matrix[:, :size] @ matrix
            by_middle = twice[:, end] + matrix[:, start]  # the ramp's middle is the mean of its ends
            twice[:, start] += by_middle / 2
            twice[:, end] = matrix[:, end] + by_middle / 2
            twice[:, held] += matrix[:, held]
            matrix = twice
    matrix[np.abs(matrix) < 1e-100] = 0  # what has died away would become subnormal, and slow
    step: Step = matrix.dot
    return step


def _stages(masses: Any, dynamics: Any, by_ramped: Any, by_held: Any) -> list[tuple[Any, list[Any]]]:
    """Each stage solves left·part = right·vector, and the parts add up to the new unknowns. Dense or sparse alike."""
    return [
        (
            masses - eigenvalue * dynamics,
            [
                weight * constant * masses,
                weight * eigenvalue * (constant - ramp) * by_ramped,
                weight * eigenvalue * ramp * by_ramped,
                weight * eigenvalue * constant * by_held,
            ],
        )
        for eigenvalue, constant, ramp, weight in zip(_EIGENVALUE, _OF_CONSTANT, _OF_RAMP, _IN_RESULT, strict=True)
    ]


def _radau_step(mass: Floats, dynamics: Sparse, by_ramped: Sparse, by_held: Sparse, step_s: float) -> Step:
    lefts, rights = zip(*_stages(sparse.diags_array(mass / step_s), dynamics, by_ramped, by_held), strict=True)
    size, given = len(mass), sparse.block_array(rights, format="csr")
    try:
        factors = splu(sparse.block_diag(lefts, format="csc"), relax=1, panel_size=1)
    except RuntimeError:
        raise CollapseError(_SINGULAR) from None

    def step(vector: Complexes) -> Complexes:
        parts = factors.solve(given @ vector)
        return np.asarray(parts[:size] + parts[size : 2 * size] + parts[2 * size :])

    return step
