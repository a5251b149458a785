"""The paper's tests, applied to given gains."""

from collections.abc import Sequence

import numpy as np

from ...grid.arrays import Floats
from ...grid.errors import NoSolutionError
from ..findings import Finding
from ..system import DesignError, Region, System
from .disturbance import load_motion, tightest_zeta
from .hull import Block, held_jacobian, lines_off_hypothesis, split
from .ramps import ramp_finding
from .robust import MOST_INVERTERS, Loop, joined, lost_inverters, lost_links
from .synthesis import block_findings, proved_margin, vertex_margin

MOST_WITH_LOSSES = 6  # inverters: each loss is one more LMI


def analyse(system: System, region: Region, gains: Floats) -> list[Finding]:
    """κ, ζ, the block condition and the robust LMI; the last two also after the worst lost inverter and link."""
    gains, blocks = checked(system, gains), split(system, region)
    findings = [*_hull_findings(system, region, blocks), *block_findings(blocks, gains)]
    findings.append(ramp_finding(system, region, gains))
    if len(system.buses) < 2:
        return [*findings, Finding("robust_lmi", "one inverter has nothing to share", "computation", "info", None)]
    findings += _disturbance_findings(system, region, gains)
    findings += [_at_equilibrium(system, gains), _robust("robust_lmi", system, region, gains, [("", system)])]
    findings += _proved_zeta(system, blocks, gains)
    for kind, losses in (("inverter", lost_inverters), ("link", lost_links)):
        names = f"block_condition_lost_{kind}", f"robust_lmi_lost_{kind}"
        if len(system.buses) > MOST_WITH_LOSSES:
            why = f"each lost {kind} is tried for up to {MOST_WITH_LOSSES} inverters, and there are {len(system.buses)}"
            findings += [_unknown(names[0], "block condition", why), _unknown(names[1], "robust LMI", why)]
        elif parts := list(losses(system)):
            findings.append(_block_after(names[0], system, region, gains, parts))
            findings.append(_robust(names[1], system, region, gains, parts))
    return findings


def checked(system: System, gains: Floats) -> Floats:
    gains = np.asarray(gains, dtype=np.float64)
    if gains.shape != (len(system.buses), 2, 2) or not np.isfinite(gains).all():
        raise DesignError(f"the gains must be {len(system.buses)} finite 2×2 matrices, one for each inverter")
    return gains


def _unknown(name: str, subject: str, why: object) -> Finding:
    return Finding(name, f"{subject}: {why}", "computation", "not checkable", None)


def _hull_findings(system: System, region: Region, blocks: Sequence[Block]) -> list[Finding]:
    largest = max(blocks, key=lambda block: len(block.nodes))
    sizes = f"blocks of the Jacobian: {len(blocks)}; the largest, {largest.name}, involves {len(largest.nodes)} buses"
    lines = lines_off_hypothesis(system, region)
    named = ", ".join(f"{a}-{b}" for a, b in lines[:5]) + (f" and {len(lines) - 5} more" if lines[5:] else "")
    hypothesis = f"fails on lines {named}" if lines else "holds on every line"
    width = max(float((block.bounds[1] - block.bounds[0]).max()) for block in blocks)
    bounds = (
        f"each entry is bounded over the region, the widest within {width:.3g}, "
        f"without the paper's angle hypothesis (which {hypothesis})"
    )
    return [
        Finding("blocks", sizes, "computation", "info", float(len(blocks))),
        Finding("entry_bounds", bounds, "proof", "info", width),
    ]


def _disturbance_findings(system: System, region: Region, gains: Floats) -> list[Finding]:
    try:
        motion = load_motion(system, region)
    except NoSolutionError as error:
        return [_unknown("kappa", "κ", error), _unknown("zeta", "ζ", error)]
    zeta = motion.zeta(system, gains)
    kappa = f"load buses move up to κ = {motion.kappa:.3g} times as fast as the inverters, over {motion.points} points"
    return [
        Finding("kappa", kappa, "sampled", "info", motion.kappa),
        Finding("zeta", f"that makes them a disturbance of ζ = κ·‖J_L‖·‖KL̄‖ = {zeta:.3g}/s", "sampled", "info", zeta),
    ]


def _loop_size(system: System) -> None:
    if len(system.buses) > MOST_INVERTERS:
        raise DesignError(f"it is solved for up to {MOST_INVERTERS} inverters, and there are {len(system.buses)}")


def _comparison(passing: float, needed: float) -> str:
    if not passing:
        return f"infeasible at ζ = {needed:.3g}/s, and no ζ passes"
    verdict = "feasible" if passing > needed else "infeasible"
    return f"{verdict} at ζ = {needed:.3g}/s; the largest ζ that passes is {passing:.3g}/s"


def _at_equilibrium(system: System, gains: Floats) -> Finding:
    """The LMI at its easiest: one Jacobian, and the least ζ that is valid there."""
    name, subject = "robust_lmi_equilibrium", "robust LMI at the equilibrium alone, with the tightest ζ"
    try:
        _loop_size(system)
        needed = tightest_zeta(system, gains)
        loop = Loop(system, [(np.arange(len(gains)), held_jacobian(system, system.equilibrium)[None])])
        found = loop.largest_zeta(gains)
    except (DesignError, NoSolutionError) as error:
        return _unknown(name, subject, error)
    passing = found.zeta if found else 0.0
    text = f"{subject}: {_comparison(passing, needed)}"
    return Finding(name, text, "linearisation", "met" if passing > needed else "not met", passing)


def _subject(test: str, loss: str) -> str:
    return f"{test} after the worst loss, {loss}" if loss else test


def _split_by(name: str, test: str, parts: Sequence[tuple[str, System]]) -> Finding | None:
    for loss, part in parts:
        if not joined(part):
            text = f"{_subject(test, loss)}: the links do not join all the inverters"
            return Finding(name, text, "computation", "not met", None)
    return None


def _robust(name: str, system: System, region: Region, gains: Floats, parts: Sequence[tuple[str, System]]) -> Finding:
    """For the part in which the ζ that passes is the least fraction of the ζ needed."""
    if apart := _split_by(name, "robust LMI", parts):
        return apart
    least, worst = np.inf, None
    for loss, part in parts:
        own = gains[system.places(part)]
        try:
            _loop_size(part)
            loop = Loop.over(part, region)
            needed = load_motion(part, region).zeta(part, own)
            found = loop.largest_zeta(own, least * needed if needed else np.inf)
        except NoSolutionError as error:
            text = f"{_subject('robust LMI', loss)}: found no sharing equilibrium: {error}"
            return Finding(name, text, "computation", "not met", None)
        except DesignError as error:
            return _unknown(name, f"robust LMI without {loss}" if loss else "robust LMI", error)
        passing = found.zeta if found else 0.0
        ratio = passing / max(needed, 1e-12)
        if worst is None or ratio < least:
            text = f"{_subject('robust LMI', loss)}: {_comparison(passing, needed)}"
            least, worst = ratio, Finding(name, text, "sampled", "met" if passing > needed else "not met", passing)
        if not passing:
            break
    assert worst is not None
    return worst


def _proved_zeta(system: System, blocks: Sequence[Block], gains: Floats) -> list[Finding]:
    """Lemma 4 with its constant: U = (d/2)·TᵀL̄T meets the LMI for every ζ below d·λ₂/2."""
    d, laplacian = proved_margin(blocks, gains), system.laplacian
    if d is None or d <= 0 or not joined(system) or not np.array_equal(laplacian, laplacian.T):
        return []
    zeta = d * float(np.linalg.eigvalsh(laplacian)[1]) / 2
    text = f"by the block condition, the robust LMI holds over the whole region for ζ below d·λ₂/2 = {zeta:.3g}/s"
    return [Finding("zeta_proved", text, "proof", "info", zeta)]


def _block_after(
    name: str, system: System, region: Region, gains: Floats, parts: Sequence[tuple[str, System]]
) -> Finding:
    if apart := _split_by(name, "block condition", parts):
        return apart
    try:
        d, loss = min((vertex_margin(split(part, region), gains[system.places(part)]), loss) for loss, part in parts)
    except DesignError as error:
        return _unknown(name, "block condition", error)
    same = all(part.buses == system.buses for _, part in parts)
    subject = "block condition after any lost link, none of which parts the graph" if same else None
    text = f"{subject or _subject('block condition', loss)}: d = {d:.3g}/s, load buses held still"
    return Finding(name, text, "sampled", "met" if d > 0 else "not met", d)
