"""Proposition 2's robust LMI over the vertex Jacobians.

It is homogeneous in (U, ε), so ε = 1. By a Schur complement it then reads ÂᵀU + UÂ + U² + ζ²I + ξU ⪯ 0.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np
from scipy.linalg import block_diag

from ...grid.arrays import Floats, Ints
from ...grid.power import pairs
from ..system import Region, System, disagreement_basis
from .hull import split
from .solver import SolverError, doubled, last, maximise

MOST_INVERTERS = 8
GAP = 0.02  # between what the solver promises on some vertices and what eigenvalues confirm
_MOST_LISTED = 3000  # combinations of the blocks' vertices; beyond that the worst is searched for
_STARTS = 150
_NEW_CUTS = 12
_ROUNDS = 40


@dataclass(frozen=True, eq=False)
class Certificate:
    """The LMI holds with this U, ζ and ξ at every vertex that `Loop.worst` finds."""

    lyapunov: Floats
    zeta: float
    rate: float


class Loop:
    """The reduced system ż = Â·z + w, with Â = Tᵀ·D·K·L̄·T and each block of D one of its vertices.

    The solver sees only `cuts`, the vertices that have been the worst so far.
    """

    def __init__(self, system: System, hulls: Sequence[tuple[Ints, Floats]]) -> None:
        """`hulls` holds each block's places among the inverters, and its vertices."""
        self.basis = disagreement_basis(len(system.buses))
        self.errors = np.kron(system.laplacian, np.eye(2)) @ self.basis
        self.hulls = [(pairs(places), vertices) for places, vertices in hulls]
        self.counts = [len(vertices) for _, vertices in hulls]
        self.cuts = np.unique([[0] * len(hulls), [count - 1 for count in self.counts]], axis=0)
        self.identity = np.eye(self.basis.shape[1])

    @classmethod
    def over(cls, system: System, region: Region) -> "Loop":
        """Raises DesignError if a block is too large."""
        return cls(system, [(block.places, block.vertices) for block in split(system, region)])

    def jacobians(self, choices: Ints) -> Floats:
        """D for each row of `choices`, which names a vertex of each block."""
        matrices = np.zeros((len(choices), len(self.basis), len(self.basis)))
        for (rows, vertices), chosen in zip(self.hulls, choices.T, strict=True):
            matrices[:, rows[:, None], rows] = vertices[chosen]
        return matrices

    def matrices(self, gains: Floats) -> Floats:
        """Â at each cut."""
        return np.asarray(self.basis.T @ self.jacobians(self.cuts) @ block_diag(*gains) @ self.errors)

    def worst(self, gains: Floats, lyapunov: Floats, zeta: float, metric: Floats) -> float:
        """The largest t with ÂᵀU + UÂ + U² + ζ²I + t·metric ⪯ 0 at the vertices. The worst of them join `cuts`."""
        white = np.linalg.inv(np.linalg.cholesky(metric)).T
        left, right = self.basis @ lyapunov @ white, block_diag(*gains) @ self.errors @ white
        constant = white.T @ (lyapunov @ lyapunov + zeta**2 * self.identity) @ white

        def top(choices: Ints) -> tuple[Floats, Floats]:
            values, vectors = np.linalg.eigh(doubled(left.T @ self.jacobians(choices) @ right) + constant)
            return values[:, -1], vectors[:, :, -1]

        def against(vectors: Floats) -> Ints:  # along a fixed direction, the blocks' worst vertices are independent
            a, b = vectors @ left.T, vectors @ right.T
            scores = (
                (a[:, rows, None] * b[:, None, rows]).reshape(len(a), -1) @ vertices.reshape(len(vertices), -1).T
                for rows, vertices in self.hulls
            )
            return np.unique(np.stack([score.argmax(axis=1) for score in scores], axis=1), axis=0)

        if prod(self.counts) <= _MOST_LISTED:
            choices = np.indices(self.counts).reshape(len(self.counts), -1).T
        else:
            directions = np.random.default_rng(0).normal(size=(_STARTS, len(white)))
            choices = np.concatenate(
                [self.cuts, against(directions), against(directions @ np.linalg.inv(left.T @ left))]
            )
            for _ in range(20):  # each pass can only raise the eigenvalue
                choices, before = against(top(choices)[1]), choices
                if np.array_equal(choices, before):
                    break
        values, known = top(choices)[0], top(self.cuts)[0]
        order = np.argsort(-values)[:_NEW_CUTS]
        kept = self.cuts[np.argsort(-known)[: len(white) ** 2]]
        self.cuts = np.unique(np.concatenate([kept, choices[order[values[order] > known.max()]]]), axis=0)
        return -float(max(values.max(), known.max()))

    def propose(self, gains: Floats, zeta: float, rate: float, metric: Floats) -> tuple[Floats, float]:
        """The solver's U with the largest t for which ÂᵀU + UÂ + U² + ζ²I + ξU + t·metric ⪯ 0 at the cuts."""
        size, matrices = len(metric), self.matrices(gains)
        scale = self.ceiling(gains)  # U and ζ are in 1/s like Â; this brings them near 1
        upper = np.triu_indices(size)
        units = np.zeros((len(upper[0]), size, size))
        units[np.arange(len(units)), upper[0], upper[1]] = 1
        units, weight = doubled(units), np.linalg.norm(metric, 2)
        # The unknowns are U, W and t. One W ⪰ U² for all cuts halves the size of each inequality.
        shifted = (matrices + rate / 2 * self.identity) / scale
        floor = (zeta / scale) ** 2 * self.identity
        inequalities = [(floor, np.concatenate([doubled(units @ a), units, [metric / weight]])) for a in shifted]
        square = np.zeros((2 * len(units) + 1, 2 * size, 2 * size))
        square[: len(units), :size, size:] = square[: len(units), size:, :size] = -units
        square[len(units) : -1, :size, :size] = -units
        inequalities.append((-block_diag(0 * self.identity, self.identity), square))
        inequalities.append((0 * self.identity, np.concatenate([-units, 0 * units, [0 * self.identity]])))
        answer = maximise(last(len(square)), inequalities)
        return scale * np.tensordot(answer[: len(units)], units, 1), float(answer[-1] * scale**2 / weight)

    def ceiling(self, gains: Floats) -> float:
        """No larger ζ passes: a disturbance of this size makes some Â singular."""
        return float(np.linalg.svd(self.matrices(gains), compute_uv=False).min())

    def largest_zeta(self, gains: Floats, enough: float = np.inf) -> Certificate | None:
        """The largest ζ that passes with ξ = 0, to within `GAP`, or the first above `enough`. None if none does."""
        best = None
        for _ in range(_ROUNDS):
            if np.linalg.eigvals(self.matrices(gains)).real.max() >= -1e-12:
                return None
            ceiling = self.ceiling(gains)
            lyapunov, promised = self.propose(gains, 0.0, 0.0, self.identity)
            if promised < 1e-6 * ceiling**2 or not positive(lyapunov):
                break
            confirmed = self.worst(gains, lyapunov, 0.0, self.identity)
            if confirmed > (best.zeta**2 if best else 0):
                best = Certificate(lyapunov, confirmed**0.5, 0.0)
            if best and best.zeta >= min(enough, (1 - GAP) * promised**0.5):
                break
        else:
            raise SolverError(f"the search for the largest ζ did not settle in {_ROUNDS} rounds")
        return best

    def confirm(self, gains: Floats, lyapunov: Floats, zeta: float) -> Certificate:
        """With the largest ξ that these allow. It is negative if the LMI fails."""
        return Certificate(lyapunov, zeta, self.worst(gains, lyapunov, zeta, lyapunov))


def positive(matrix: Floats) -> bool:
    values = np.linalg.eigvalsh(matrix)
    return bool(values[0] > 1e-10 * abs(values[-1]))


def joined(system: System) -> bool:
    """Whether the links leave sharing as the only agreement."""
    return bool(np.linalg.matrix_rank(system.laplacian) == len(system.buses) - 1)


def lost_inverters(system: System) -> Iterator[tuple[str, System]]:
    """Each single loss that leaves at least two inverters to share."""
    for bus in system.buses if len(system.buses) > 2 else ():
        yield f"inverter {bus}", system.without([bus])


def lost_links(system: System) -> Iterator[tuple[str, System]]:
    for a, b in sorted({(min(link), max(link)) for link in system.links}):
        yield f"link {a}-{b}", system.without(links=[(a, b)])
