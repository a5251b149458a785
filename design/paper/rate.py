"""The paper's BMI: the gains with the largest certified rate ξ, by solving for U and for K in turn."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...grid.arrays import Floats
from ...grid.errors import NoSolutionError
from ...grid.power import pairs
from ..findings import Finding
from ..system import DesignError, Region, System
from . import ramps
from .analysis import MOST_WITH_LOSSES, checked
from .disturbance import load_motion
from .hull import split
from .robust import GAP, Certificate, Loop, joined, lost_inverters, lost_links, positive
from .solver import SolverError, doubled, last, maximise
from .synthesis import block_findings, decay_finding

_CUT_ROUNDS = 6  # for each half of a round; what is confirmed by then is kept


@dataclass(frozen=True, eq=False)
class RateDesign:
    gains: Floats  # (inverters, 2, 2)
    zeta: float  # the disturbance allowed for, in 1/s
    rates: tuple[float, ...]  # the worst case's ξ in 1/s, at the start and after each round; V decays as e^(−ξt)
    findings: list[Finding]


@dataclass(eq=False)
class _Case:
    """The whole system, or what one loss leaves. Each has its own U, and all share K."""

    label: str
    system: System
    places: list[int]
    loop: Loop
    certificate: Certificate


def maximise_rate(
    system: System, region: Region, gains: Floats, zeta: float | None = None, *, losses: bool = True, rounds: int = 3
) -> RateDesign:
    """Improves `gains` within the frequency and ramp limits, towards a local optimum. Raises DesignError.

    With `losses`, ξ is the least over the whole system and each single lost inverter and link. Without a `zeta` it
    takes the load buses' own if that passes, and else half the largest that does, which certifies nothing of the plant.
    """
    gains, limits = checked(system, gains), ramps.row_limits(system, region)
    if zeta is not None and not 0 <= zeta < np.inf:
        raise DesignError(f"ζ must be a finite number, 0 or more, not {zeta}")
    if not 2 <= len(system.buses) <= MOST_WITH_LOSSES:
        raise DesignError(
            f"the paper's BMI is solved for 2 to {MOST_WITH_LOSSES} inverters, not {len(gains)}. Use --method fast"
        )
    if not joined(system):
        raise DesignError("the links do not join all the inverters, so no gains make them share; add links")
    gains = gains / max(1.0, ramps.usage(gains, limits))
    parts = [("nothing", system), *([*lost_inverters(system), *lost_links(system)] if losses else [])]
    apart = [label for label, part in parts if not joined(part)]
    cases = _start(system, region, gains, [(label, part) for label, part in parts if label not in apart], zeta)
    if zeta is None:
        passing, needed = min(case.certificate.zeta for case in cases), _needed(cases, region, gains)
        zeta = needed if needed < passing else passing / 2
    for case in cases:
        case.certificate = case.loop.confirm(gains[case.places], case.certificate.lyapunov, zeta)
    _improve_lyapunov(cases, gains)
    rates = [_rate(cases)]
    for _ in range(rounds):
        gains = _improve_gains(cases, gains, limits)
        _improve_lyapunov(cases, gains)
        rates.append(_rate(cases))
        if rates[-1] < (1 + GAP) * rates[-2]:
            break
    findings = _findings(cases, rates, _needed(cases, region, gains), apart)
    findings += [*block_findings(split(system, region), gains), ramps.ramp_finding(system, region, gains)]
    return RateDesign(gains, zeta, tuple(rates), [*findings, decay_finding(system, gains)])


def _start(
    system: System, region: Region, gains: Floats, parts: Sequence[tuple[str, System]], zeta: float | None
) -> list[_Case]:
    cases, enough = [], np.inf
    for label, part in parts:
        try:
            loop, places = Loop.over(part, region), system.places(part)
        except DesignError as error:
            raise DesignError(f"{error}. Use --method fast") from None
        found = loop.largest_zeta(gains[places], enough if zeta is None else 2 * zeta)
        if found is None:
            raise DesignError(
                f"with {label} lost, these gains pass the robust LMI for no ζ, so the BMI has nowhere to start; "
                "start from those of --method paper"
            )
        if zeta is not None and found.zeta <= zeta:
            raise DesignError(
                f"with {label} lost, the robust LMI is infeasible for these gains at ζ = {zeta:.3g}/s; "
                f"the largest ζ that passes is {found.zeta:.3g}/s"
            )
        cases.append(_Case(label, part, places, loop, found))
        enough = min(enough, found.zeta)
    return cases


def _needed(cases: Sequence[_Case], region: Region, gains: Floats) -> float:
    """The load buses' ζ in the worst case."""
    try:
        return max(load_motion(case.system, region).zeta(case.system, gains[case.places]) for case in cases)
    except NoSolutionError:
        return np.inf


def _rate(cases: Sequence[_Case]) -> float:
    return min(case.certificate.rate for case in cases)


def _improve_lyapunov(cases: Sequence[_Case], gains: Floats) -> None:
    """With K fixed. ξ·U is still a product, so each solve takes a step in ξ measured by the last U."""
    enough = np.inf
    for case in sorted(cases, key=lambda case: case.certificate.rate):
        own = gains[case.places]
        with suppress(SolverError):  # the certificate in hand stays valid
            for _ in range(_CUT_ROUNDS):
                old = case.certificate
                if old.rate > enough:
                    break
                lyapunov, step = case.loop.propose(own, old.zeta, old.rate, old.lyapunov)
                if step < GAP * old.rate or not positive(lyapunov):
                    break
                tried = [case.loop.confirm(own, u, old.zeta) for u in (lyapunov, (lyapunov + old.lyapunov) / 2)]
                case.certificate = max([old, *tried], key=lambda certificate: certificate.rate)
        enough = min(enough, 2 * case.certificate.rate)  # a case so far from the worst holds nothing back


def _improve_gains(cases: Sequence[_Case], gains: Floats, limits: Floats) -> Floats:
    """With each U fixed, the inequalities are linear in K and ξ."""
    units, rows = ramps.unknowns(limits)
    with suppress(SolverError):
        for _ in range(_CUT_ROUNDS):
            answer = maximise(last(len(units) + 1), [each for case in cases for each in _in_gains(case, units)], rows)
            proposed = ramps.gains_from(answer, limits)
            for trial in (proposed, (proposed + gains) / 2):
                found = [
                    case.loop.confirm(trial[case.places], case.certificate.lyapunov, case.certificate.zeta)
                    for case in cases
                ]
                if min(certificate.rate for certificate in found) > _rate(cases):
                    gains = trial
                    for case, certificate in zip(cases, found, strict=True):
                        case.certificate = certificate
                    break
            if _rate(cases) >= (1 - GAP) * answer[-1]:
                break
    return gains


def _in_gains(case: _Case, units: Floats) -> list[tuple[Floats, Floats]]:
    """The LMI at each cut, multiplied by U^(−1/2) on both sides."""
    loop, lyapunov, own = case.loop, case.certificate.lyapunov, pairs(np.array(case.places))
    white = np.linalg.inv(np.linalg.cholesky(lyapunov)).T
    constant = white.T @ (lyapunov @ lyapunov + case.certificate.zeta**2 * loop.identity) @ white
    right = units[:, own[:, None], own] @ loop.errors @ white
    lefts = (loop.basis @ lyapunov @ white).T @ loop.jacobians(loop.cuts)
    return [(constant, np.concatenate([doubled(left @ right), [loop.identity]])) for left in lefts]


def _findings(cases: Sequence[_Case], rates: Sequence[float], needed: float, apart: Sequence[str]) -> list[Finding]:
    worst = min(cases, key=lambda case: case.certificate.rate)
    zeta, rate = worst.certificate.zeta, rates[-1]
    scope = f", over {len(cases) - 1} single losses too (least with {worst.label} lost)" if cases[1:] else ""
    text = f"at ζ = {zeta:.3g}/s, the alternating LMIs took the rate ξ from {rates[0]:.3g}/s to {rate:.3g}/s{scope}"
    covered = needed <= zeta and rate > 0
    cover = f"the load buses need ζ = {needed:.3g}/s" if needed < np.inf else "a case has no sharing equilibrium"
    cover += ", which that covers" if covered else ", so that rate is no certificate for the plant"
    findings = [
        Finding("bmi_rate", text, "sampled", "info", rate),
        Finding("bmi_covers_loads", cover, "sampled", "met" if covered else "not met", zeta),
    ]
    if apart:
        text = f"left out, as no gains share without them: {', '.join(apart)}"
        findings.append(Finding("bmi_losses_left_out", text, "computation", "not met", float(len(apart))))
    return findings
