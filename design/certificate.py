"""What can be said of given gains: a sampled margin, and the linearised loop's margins."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from scipy.sparse.csgraph import connected_components

from ..grid.arrays import Floats
from ..grid.errors import NoSolutionError
from .findings import Finding, Verdict
from .margins import TickLoop
from .samples import LOAD_RANGE, sample_points
from .system import System

FRESH_SEED = 1  # the design draws its points with seed 0


def is_connected(system: System) -> bool:
    return bool(connected_components(system.adjacency, connection="strong")[0] == 1)


def single_losses(system: System) -> Iterator[tuple[str, System]]:
    """The system less each inverter, and less each link."""
    system.jacobian  # noqa: B018  (computed once here, for all the links)
    if len(system.buses) > 2:
        for bus in system.buses:
            yield f"inverter {bus} lost", system.without([bus])
    for a, b in sorted({(min(link), max(link)) for link in system.links}):
        yield f"link {a}-{b} lost", system.without(links=[(a, b)])


def sampled_margin(system: System, gains: Floats, count: int) -> Finding:
    points, unsolved = sample_points(system, count, FRESH_SEED)
    if not points:
        return Finding("margin", "none of the sampled loads has a sharing equilibrium", "sampled", "not checkable")
    worst = min(points, key=lambda point: point.margin(gains))
    margin = worst.margin(gains)
    text = (
        f"d = {margin:.3g} /s at the worst of {len(points)} fresh equilibria "
        f"({'all inverters' if worst.lost is None else f'inverter {worst.lost} lost'}), with loads at "
        f"{LOAD_RANGE[0] ** 2:.0%} to {LOAD_RANGE[1] ** 2:.0%}; d > 0 means convergence on any connected graph, "
        "without delay or clipping"
    )
    if unsolved:
        text += f"; {unsolved} more samples had no equilibrium"
    return Finding("margin", text, "sampled", _verdict(margin > 0), margin)


def linear_margins(loop: TickLoop, *, connected: bool) -> list[Finding]:
    rate, timing = loop.decay_rate, f"a step of {loop.step_s:g} s and a delay of {loop.delay_ticks * loop.step_s:g} s"
    if not loop.stable:
        text = f"unstable: a mode grows at {-rate:.3g} /s, at {timing}"
    elif not connected or rate <= 0:
        text, rate = "it does not decay, since the links do not join all inverters or a gain is singular", 0.0
    else:
        text = f"it decays at {rate:.3g} /s (time constant {1 / rate:.3g} s), at {timing}"
    findings = [Finding("slowest_mode", text, "linearisation", _verdict(rate > 0), rate)]

    undelayed = replace(loop, delay_s=0.0)
    step_s = loop.largest_step_s() if loop.stable else undelayed.undelayed_step_limit_s()
    text = (
        f"{step_s:.3g} s{'' if loop.stable or not loop.delay_s else ', without delay'}"
        if step_s
        else "no step is stable"
    )
    findings.append(Finding("largest_step", text, "linearisation", _verdict(step_s > loop.step_s), step_s))

    margin_s = undelayed.delay_margin_s() if undelayed.stable else 0.0
    text = f"{margin_s:.3g} s on every link" if undelayed.stable else "none: it is unstable without delay"
    text = text if math.isfinite(margin_s) else "stable at any constant delay, though ever slower"
    verdict = _verdict(undelayed.stable and margin_s >= loop.delay_ticks * loop.step_s)
    return [*findings, Finding("delay_margin", text, "linearisation", verdict, margin_s)]


def worst_contingency(system: System, gains: Floats, step_s: float, delay_s: float) -> list[Finding]:
    cases, unsolved, splitting = [], [], []
    for name, part in single_losses(system):
        try:
            if is_connected(part):
                cases.append((name, TickLoop.of(part, gains[system.places(part)], step_s, delay_s)))
            else:
                splitting.append(name)
        except NoSolutionError:
            unsolved.append(name)
    findings = [slowest_of("worst_contingency", "single losses", cases)]
    for key, names, what in (
        ("splitting_losses", splitting, "the graph splits, and no gain can keep sharing global"),
        ("collapsing_losses", unsolved, "there is no sharing equilibrium, whatever the gains"),
    ):
        if names:
            listed = ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
            findings.append(Finding(key, f"with {listed}, {what}", "computation", "info", len(names)))
    return findings


def slowest_of(key: str, what: str, cases: Sequence[tuple[str, TickLoop]]) -> Finding:
    if not cases:
        return Finding(key, f"none of the {what} leaves a connected graph with an equilibrium", "linearisation", "info")
    name, loop = min(cases, key=lambda case: case[1].decay_rate)
    rate = loop.decay_rate
    text = f"{name}: {'decays' if rate > 0 else 'grows'} at {abs(rate):.3g} /s"
    text += f", the worst of {len(cases)} {what}" if len(cases) > 1 else ""
    return Finding(key, text, "linearisation", _verdict(rate > 0), rate)


def _verdict(met: bool) -> Verdict:
    return "met" if met else "not met"
