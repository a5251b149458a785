"""Lemma 4, the block condition λmax(D·K + Kᵀ·Dᵀ) ≤ −d: checking it, and the gains with the largest d."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from ...grid.arrays import Floats
from ...grid.errors import NoSolutionError
from ..findings import Finding
from ..system import DesignError, Region, System, disagreement_basis, times_gains
from . import ramps
from .hull import Block, split
from .solver import doubled, last, maximise

_ROUNDS = 60
_GAP = 1e-3  # between the solver's margin on some vertices and the true one on all


@dataclass(frozen=True, eq=False)
class PaperDesign:
    gains: Floats  # (inverters, 2, 2)
    d: float  # the worst block's margin in 1/s, from the eigenvalues at every vertex
    findings: list[Finding]


def design_paper(system: System, region: Region) -> PaperDesign:
    """The gains with the largest margin in each block, within the frequency and ramp limits. Raises DesignError."""
    blocks, limits = split(system, region), ramps.row_limits(system, region)
    gains = np.zeros((len(system.buses), 2, 2))
    try:
        for block in sorted(blocks, key=lambda block: -len(block.nodes)):  # a refusal comes before any solving
            gains[block.places] = _best_gains(block, limits[block.places])
    except DesignError as error:
        raise DesignError(f"{error}. Use --method fast") from None
    findings = [*block_findings(blocks, gains), ramps.ramp_finding(system, region, gains), decay_finding(system, gains)]
    return PaperDesign(gains, vertex_margin(blocks, gains), findings)


def _best_gains(block: Block, limits: Floats) -> Floats:
    """Solves on a few vertices, and adds the worst of the others until none is worse."""
    vertices = block.vertices
    if len(block.nodes) == len(block.places):  # turning all its angles together changes nothing, so D is singular
        raise DesignError(f"no gains meet the block condition at inverters {block.name}, which border no load bus")
    units, rows = ramps.unknowns(limits)
    identity = np.eye(vertices.shape[1])
    scale = np.linalg.norm(vertices[0], -2) * limits.min() or 1.0  # brings d near 1
    chosen = {0, len(vertices) - 1}
    for _ in range(_ROUNDS):
        slopes = [np.concatenate([doubled(vertices[k] @ units) / scale, [identity]]) for k in sorted(chosen)]
        answer = maximise(last(len(units) + 1), [(0 * identity, slope) for slope in slopes], rows)
        gains = ramps.gains_from(answer, limits)
        found = margins(vertices, gains)
        if answer[-1] < 1e-6 or found.min() >= (1 - _GAP) * answer[-1] * scale:
            break
        chosen.update(np.argsort(found)[:2].tolist())
    if answer[-1] < 1e-6 or found.min() <= 0:
        raise DesignError(
            f"found no gains that meet the block condition at inverters {block.name} over the whole of the voltage "
            "and angle limits; narrower limits may have some"
        )
    return gains


def margins(matrices: Floats, gains: Floats) -> Floats:
    """−λmax(D·K + Kᵀ·Dᵀ) for each matrix D."""
    return np.asarray(-np.linalg.eigvalsh(doubled(matrices @ block_diag(*gains)))[:, -1])


def vertex_margin(blocks: Sequence[Block], gains: Floats) -> float:
    """d over the paper's vertices. Raises DesignError if they are too many."""
    return min(float(margins(block.vertices, gains[block.places]).min()) for block in blocks)


def proved_margin(blocks: Sequence[Block], gains: Floats) -> float | None:
    """A d that holds at every point of the region, or None if a block is too large."""
    return _least([block.enclosure for block in blocks], blocks, gains)


def _least(hulls: Sequence[Floats | None], blocks: Sequence[Block], gains: Floats) -> float | None:
    least = np.inf
    for hull, block in zip(hulls, blocks, strict=True):
        if hull is None:
            return None
        least = min(least, margins(hull, gains[block.places]).min())
    return float(least)


def block_findings(blocks: Sequence[Block], gains: Floats) -> list[Finding]:
    """The block condition on each of the three hulls."""
    try:
        each = [float(margins(block.vertices, gains[block.places]).min()) for block in blocks]
    except DesignError as error:
        findings = [Finding("block_condition", f"block condition: {error}", "sampled", "not checkable", None)]
    else:
        worst, count = int(np.argmin(each)), sum(len(block.vertices) for block in blocks)
        text = (
            f"block condition, load buses held still: d = {each[worst]:.3g}/s over {count:,} vertex Jacobians, "
            f"worst at inverters {blocks[worst].name}"
        )
        findings = [Finding("block_condition", text, "sampled", "met" if min(each) > 0 else "not met", min(each))]
    for name, hull, d in (
        ("region", "a hull that holds every Jacobian of the region", proved_margin(blocks, gains)),
        ("box", "the box of the entries' bounds", _least([block.box for block in blocks], blocks, gains)),
    ):
        name, lead = f"block_condition_{name}", f"block condition, load buses held still, on {hull}"
        if d is None:
            findings.append(Finding(name, f"{lead}: too many corners to list", "computation", "not checkable", None))
        elif d > 0:
            findings.append(Finding(name, f"{lead}: d = {d:.3g}/s", "proof", "met", d))
        else:  # these hulls are larger than the region, so missing on them disproves nothing
            findings.append(Finding(name, f"{lead}: d = {d:.3g}/s, so no proof from it", "computation", "not met", d))
    return findings


def decay_finding(system: System, gains: Floats) -> Finding:
    """What the block condition leaves out: whether the loop is stable once the load buses move."""
    name, basis = "decay_with_loads", disagreement_basis(len(system.buses))
    if not basis.size:
        return Finding(name, "one inverter has nothing to share", "linearisation", "info", None)
    try:
        loop = basis.T @ times_gains(system.jacobian, gains) @ np.kron(system.laplacian, np.eye(2)) @ basis
    except NoSolutionError as error:
        return Finding(name, f"no equilibrium to linearise at: {error}", "linearisation", "not checkable", None)
    rate = float(-np.linalg.eigvals(loop).real.max())
    text = f"with the load buses moving, and no step or delay, the slowest mode's decay rate is {rate:.3g}/s"
    return Finding(name, text, "linearisation", "met" if rate > 1e-9 else "not met", rate)
