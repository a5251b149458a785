"""The one place that calls a solver. Its answers are proposals: callers check them by eigenvalues."""

import warnings
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy.fft import dct

from ...grid.arrays import Floats
from ..system import DesignError

_SETTINGS: tuple[dict[str, float], ...] = (  # quick, then careful
    {"iterative_refinement_enable": False, "tol_gap_rel": 1e-5, "tol_feas": 1e-7},
    {"static_regularization_constant": 1e-7},
)


def maximise(objective: Floats, inequalities: Sequence[tuple[Floats, Floats]], rows: Floats | None = None) -> Floats:
    """The x with the largest objective·x for which F₀ + Σ xₖFₖ ⪯ 0 for each (F₀, F), and rows·x ≤ 1."""
    import cvxpy

    # Mixed, every unknown enters every inequality, so the solver eliminates them last. An unknown that enters few
    # entries is eliminated first, which couples all the inequalities and takes many times as long.
    mix = dct(np.eye(len(objective)), type=4, norm="ortho")
    x = cvxpy.Variable(len(objective))
    constraints = [] if rows is None else [(rows @ mix) @ x <= 1]
    for constant, slopes in inequalities:
        entries = (-slopes.reshape(len(objective), -1).T @ mix) @ x - constant.ravel()
        constraints.append(cvxpy.PSD(cvxpy.reshape(entries, constant.shape, order="F")))
    problem = cvxpy.Problem(cvxpy.Maximize((objective @ mix) @ x), constraints)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        for settings in _SETTINGS:
            with suppress(cvxpy.SolverError):
                problem.solve(solver="CLARABEL", warm_start=False, **settings)
                break
        else:
            raise SolverError("the solver failed on the paper's inequalities")
    if x.value is None:
        raise SolverError(f"the solver found the paper's inequalities {problem.status}")
    return np.asarray(mix @ x.value, dtype=np.float64)


class SolverError(DesignError):
    """The solver gave no answer."""


def doubled(matrices: Floats) -> Floats:
    """M + Mᵀ, over the last two axes."""
    return matrices + np.swapaxes(matrices, -1, -2)


def last(count: int) -> Floats:
    """The objective that picks the last of `count` unknowns."""
    return np.eye(1, count, count - 1).ravel()
