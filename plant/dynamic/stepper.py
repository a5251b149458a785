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

Step = Callable[[Complexes], Complexes]


def _radau_stages() -> list[tuple[complex, Complexes]]:
    """Diagonalising Butcher's matrix parts the three stages (Hairer and Wanner, Solving ODEs II, section IV.8).

    Each has an eigenvalue λ and four weights, and the stages' parts add up to the new unknowns:
    (M/h − λ·A)·part = w₁·(M/h)·x + B_ramped·(w₂·u_start + w₃·u_end) + w₄·B_held·w
    """
    times = np.array([(4 - math.sqrt(6)) / 10, (4 + math.sqrt(6)) / 10, 1.0])
    powers = np.arange(3)
    butcher = (times[:, None] ** (powers + 1) / (powers + 1)) @ np.linalg.inv(times[:, None] ** powers)
    eigenvalues, vectors = np.linalg.eig(butcher)
    constant, ramp = np.linalg.solve(vectors, np.ones(3)), np.linalg.solve(vectors, times)
    weights = vectors[-1] * [constant, eigenvalues * (constant - ramp), eigenvalues * ramp, eigenvalues * constant]
    return list(zip(eigenvalues.tolist(), weights.T, strict=True))


_STAGES = _radau_stages()


def stepper(mass: Floats, dynamics: Sparse, by_ramped: Sparse, by_held: Sparse, step_s: float) -> Step:
    """For M·x′ = A·x + B_ramped·u + B_held·w. The step returns the new unknowns."""
    size, ramped = by_ramped.shape
    if size >= DENSE_BELOW:
        return _radau_step(mass, dynamics, by_ramped, by_held, step_s)
    doublings = max(1, math.ceil(math.log2(step_s / _SHORT_STEP_S)))
    matrix = _radau_matrix(mass, dynamics, by_ramped, by_held, step_s / 2**doublings)
    states = np.flatnonzero(mass)  # a step does not depend on the other unknowns
    start, end, held = (
        slice(size, size + ramped),
        slice(size + ramped, size + 2 * ramped),
        slice(size + 2 * ramped, None),
    )
    with np.errstate(all="ignore"):
        for _ in range(doublings):
            twice = matrix[:, states] @ matrix[states]
            by_middle = twice[:, end] + matrix[:, start]  # the ramp's middle is the mean of its ends
            twice[:, start] += by_middle / 2
            twice[:, end] = matrix[:, end] + by_middle / 2
            twice[:, held] += matrix[:, held]
            matrix = twice
    matrix[np.abs(matrix) < 1e-100] = 0  # what has died away would become subnormal, and slow
    step: Step = matrix.dot
    return step


def _radau_matrix(mass: Floats, dynamics: Sparse, by_ramped: Sparse, by_held: Sparse, step_s: float) -> Complexes:
    """One step as a dense matrix. In real time, a switching must build two of these within a tick or so."""
    size, ramped = by_ramped.shape
    masses, states, dense_dynamics = np.diag(mass / step_s), np.flatnonzero(mass), dynamics.toarray()
    given = np.hstack([masses[:, states], by_ramped.toarray(), by_held.toarray()])
    matrix = np.zeros((size, size + 2 * ramped + by_held.shape[1]), dtype=np.complex128)
    for eigenvalue, (of_state, of_start, of_end, of_held) in _STAGES:
        solved = _factors(sparse.csc_array(masses - eigenvalue * dense_dynamics)).solve(given)
        by_state, by_ramp, by_hold = np.split(solved, [len(states), len(states) + ramped], axis=1)
        matrix[:, states] += of_state * by_state
        matrix[:, size:] += np.hstack([of_start * by_ramp, of_end * by_ramp, of_held * by_hold])
    return matrix


def _factors(matrix: Any) -> Any:
    try:
        return splu(matrix, relax=1, panel_size=1)
    except RuntimeError:
        raise CollapseError("the circuit's equations are singular") from None


def _radau_step(mass: Floats, dynamics: Sparse, by_ramped: Sparse, by_held: Sparse, step_s: float) -> Step:
    size, masses = len(mass), sparse.diags_array(mass / step_s)
    blocks = masses, by_ramped, by_ramped, by_held
    rights = [[weight * block for weight, block in zip(weights, blocks, strict=True)] for _, weights in _STAGES]
    given = sparse.block_array(rights, format="csr")
    factors = _factors(sparse.block_diag([masses - eigenvalue * dynamics for eigenvalue, _ in _STAGES], format="csc"))

    def step(vector: Complexes) -> Complexes:
        parts = factors.solve(given @ vector)
        return np.asarray(parts[:size] + parts[size : 2 * size] + parts[2 * size :])

    return step
