"""The convex design: maximise d in Tᵀ(BK + KᵀBᵀ)T ⪯ −d·I under ‖BK‖ ≤ 1, then scale to the step and the delay."""

import warnings
from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from ..grid.arrays import Floats
from .closed_form import Loops, TrueLoops, block_inverse, rounded
from .loop import TickLoop
from .samples import Point
from .system import DesignError, System, disagreement_basis

MAX_INVERTERS = 40
_INTERIOR_POINT_UP_TO = 8  # inverters; its cost grows with their sixth power
_ROUNDS = 8
_ADDED = 6  # points in each round
_CLOSE_ENOUGH = 0.03
_OF_STEP_LIMIT = 0.4
_GAIN_MARGIN = 1.5


def fast_shape(system: System, points: Sequence[Point]) -> Floats:
    """Gains with ‖BK‖ ≤ 1 and d > 0 at every point, checked by eigenvalues. Each round adds the worst points."""
    count = len(system.buses)
    if count > MAX_INVERTERS:
        raise DesignError(
            f"{count} inverters are more than the solver handles ({MAX_INVERTERS}): "
            "leave the gains out of the scenario, and they are chosen in closed form"
        )
    scale = -block_inverse(system)  # the unknowns are X_i in K_i = B_ii⁻¹·X_i, which are all of one size
    binding, bounding = {0}, {0}
    best, best_margin = -scale, -np.inf
    for _ in range(_ROUNDS):
        gains, promised = _solve(scale, [points[i] for i in sorted(binding)], [points[i] for i in sorted(bounding)])
        norms = np.array([np.linalg.norm(point.response(gains), 2) for point in points])
        margins = np.array([point.margin(gains) for point in points])
        if margins.min() / norms.max() > best_margin:
            best, best_margin = gains / norms.max(), margins.min() / norms.max()
        if promised <= 0 or best_margin >= (1 - _CLOSE_ENOUGH) * promised:
            break
        binding |= {int(i) for i in np.argsort(margins)[:_ADDED] if margins[i] < promised}
        bounding.add(int(norms.argmax()))
    if not best_margin > 0:
        raise DesignError(
            f"no gains were found that pass the graph-free inequality at all {len(points)} sampled points (best d = "
            f"{best_margin:.3g}): leave the gains out of the scenario, and they are chosen for its own graph"
        )
    return best


def _solve(scale: Floats, binding: Sequence[Point], bounding: Sequence[Point]) -> tuple[Floats, float]:
    import cvxpy as cp

    count = len(scale)
    unknowns, margin = cp.Variable(4 * count), cp.Variable()

    def linear(point: Point, shaped: Callable[[Floats], Floats]) -> Any:
        """`shaped(BK)` as one matrix times the unknowns, which cvxpy compiles far faster than products of blocks."""
        units = np.eye(4 * count).reshape(-1, count, 2, 2)
        images = np.array([shaped(point.response(scale @ unit)) for unit in units])
        return cp.reshape(images.reshape(4 * count, -1).T @ unknowns, images.shape[1:], order="C")

    constraints = []
    for point in binding:
        basis = disagreement_basis(len(point.places))
        symmetric = linear(point, lambda response, basis=basis: basis.T @ (response + response.T) @ basis)  # type: ignore[misc]
        constraints.append(symmetric << -margin * np.eye(basis.shape[1]))
    for point in bounding:
        dilation = linear(point, lambda response: np.block([[0 * response, response], [response.T, 0 * response]]))
        constraints.append(dilation << np.eye(dilation.shape[0]))
    options: dict[str, Any] = {"solver": "CLARABEL"}
    if count > _INTERIOR_POINT_UP_TO:
        options = {"solver": "SCS", "eps_abs": 1e-5, "eps_rel": 1e-4, "max_iters": 3000}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of an inaccurate answer, which the caller checks anyway
        try:
            cp.Problem(cp.Maximize(margin), constraints).solve(**options)
        except cp.SolverError as error:
            raise DesignError(f"the solver failed ({error}): leave the gains out to have them in closed form") from None
    if unknowns.value is None or not np.any(unknowns.value):
        raise DesignError("the solver found no gains: leave them out of the scenario to have them in closed form")
    return scale @ unknowns.value.reshape(count, 2, 2), float(margin.value)


def scale_to_loops(shape: Floats, static: Loops, phasor: TrueLoops, dynamic: TrueLoops = lambda gains: ()) -> Floats:
    """The multiple of `shape` whose slowest loop decays fastest, among those that stay stable at 1.5 times the gain.

    The same loops come on three plants. The `static` ones bound the search, and the `phasor` ones are ranked. The
    `dynamic` ones need only be stable, since their slowest mode may be the circuit's own, which no gain moves.
    """
    unit = static(shape)
    largest = _OF_STEP_LIMIT * min(loop.undelayed_step_limit_s() / loop.step_s for loop in unit)
    if not largest:
        raise DesignError(
            "the gains that were found are unstable at any size on this graph, whose links do not all work equally "
            "both ways: leave the gains out of the scenario, and they are chosen for its own graph"
        )
    if all(isinstance(loop, TickLoop) and loop.immediate for loop in chain(phasor(shape), dynamic(shape))):
        return rounded(largest * shape)
    rates: dict[float, float] = {}
    for factor in largest * 0.75 ** np.arange(60):
        raised = _GAIN_MARGIN * factor * shape
        if all(loop.stable for loop in chain(phasor(raised), dynamic(raised))):
            rates[factor] = min(loop.decay_rate for loop in phasor(factor * shape))
            if rates[factor] < 0.7 * max(rates.values()):
                break  # past the peak
    if not rates or max(rates.values()) <= 0:
        raise DesignError(
            "no multiple of the gains is stable on this plant at this delay: shorten it, or lower the droop"
        )
    return rounded(max(rates, key=rates.__getitem__) * shape)
