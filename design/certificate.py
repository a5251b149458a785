"""What can be said of given gains: a sampled margin, and the linearised loop's margins."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..grid.arrays import Floats
from ..grid.errors import NoSolutionError
from .closing import closed_loop
from .findings import Finding, Verdict
from .link_graph import LinkGraph
from .loop import ClosedLoop, TickLoop
from .margins import LONGEST_STEP_S, delay_margin_s, largest_step_s, searched_ticks
from .random_links import Playback
from .samples import LOAD_RANGE, sample_points
from .small_signal.law import LawModel
from .system import System

FRESH_SEED = 1  # the design draws its points with seed 0
_LARGEST_SWELL = 10.0
_AT_ONCE = 13.0  # rate times step: a mode that keeps a millionth of itself over a tick
_CONTINGENCY_WORK = 1e10  # losses times the cube of the states, for loops that are not `TickLoop`s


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
        f"{LOAD_RANGE[0] ** 2:.0%} to {LOAD_RANGE[1] ** 2:.0%}; d > 0 means convergence on any connected graph "
        "of two-way links, without delay or clipping"
    )
    if unsolved:
        text += f"; {unsolved} more samples had no equilibrium"
    return Finding("margin", text, "sampled", _verdict(margin > 0), margin)


def slowest_mode(loop: ClosedLoop) -> Finding:
    rate = loop.decay_rate
    if not loop.stable:
        text = f"unstable: a mode grows at {-rate:.3g} /s, at {_timing(loop)}"
    elif not loop.can_settle:
        text, rate = "it does not decay, since the links do not join all inverters", 0.0
    elif rate <= 0:
        text, rate = "it does not decay: a gain is singular, or a part of the circuit has no resistance", 0.0
    elif rate * loop.step_s > _AT_ONCE:
        text, rate = "there is none that outlasts a tick", math.inf
    else:
        text = f"it decays at {rate:.3g} /s (time constant {1 / rate:.3g} s), at {_timing(loop)}"
    return Finding("slowest_mode", text, "linearisation", _verdict(rate > 0), rate)


def _timing(loop: ClosedLoop) -> str:
    delays_s = loop.graph.link_delays_s
    if not len(delays_s) and not loop.graph.coordinated:
        return f"a step of {loop.step_s:g} s"
    delay = f"a delay of {loop.delay_ticks * loop.step_s:g} s"
    if not loop.graph.equal_delays:
        delay = f"each link's own delay, from {delays_s.min():g} to {delays_s.max():g} s"
    return f"a step of {loop.step_s:g} s and {delay}{', with the coordinator' if loop.graph.coordinated else ''}"


def step_margin(loop: ClosedLoop) -> Finding:
    step_s = largest_step_s(loop) if loop.stable else loop.undelayed_step_limit_s()
    if math.isinf(step_s):
        return Finding(
            "largest_step", f"stable at every step up to {LONGEST_STEP_S:g} s", "linearisation", "met", step_s
        )
    text = f"{step_s:.3g} s" if step_s else "no step is stable"
    verdict = _verdict(step_s > loop.step_s)
    if step_s and not loop.stable:
        is_exact = isinstance(loop, TickLoop)
        text = text if is_exact else f"at least {text}"
        if not loop.immediate:
            text += ", without delay or coordinator" if loop.graph.coordinated else ", without delay"
            verdict = "info" if step_s >= loop.step_s else verdict  # it is not the step that fails
    return Finding("largest_step", text, "linearisation", verdict, step_s)


def delay_margin(loop: ClosedLoop) -> Finding:
    """Its value is the slowest link's delay at the margin. Equal delays are raised from 0, others from their own."""
    equal = loop.graph.equal_delays
    base = replace(loop, graph=loop.graph.undelayed()) if equal else loop
    if not base.stable:
        text = f"none: it is unstable {'without delay' if equal else 'at the delays that its links have'}"
        return Finding("delay_margin", text, "linearisation", "not met", 0.0)
    extra_s = delay_margin_s(base)
    margin_s = base.delay_ticks * loop.step_s + extra_s
    if math.isinf(extra_s):
        text = "stable at any delay that is the same on all links" if equal else "any delay may be added to all links"
        text += ", though it gets ever slower; a delay on some links alone may still make it unstable"
    else:
        text = f"{extra_s:.3g} s on every link" + ("" if equal else f" beyond its own, so {margin_s:.3g} s at most")
        if round(extra_s / loop.step_s) == searched_ticks(base):
            text += "; no longer one was tried"
            margin_s = max(margin_s, loop.delay_ticks * loop.step_s) if loop.stable else 0.0
    verdict = _verdict(loop.stable and margin_s >= loop.delay_ticks * loop.step_s)
    return Finding("delay_margin", text, "linearisation", verdict, margin_s)


def random_links(cases: Sequence[tuple[str, Playback, bool]]) -> Finding:
    """Each case is a name, its playback, and whether its graph can agree. One that cannot need only stay bounded."""

    def holds(playback: Playback, can_agree: bool) -> bool:
        return playback.swell < _LARGEST_SWELL and (playback.decay_rate > 0 or not can_agree)

    name, worst, can_agree = min(cases, key=lambda case: (holds(*case[1:]), not case[2], case[1].decay_rate))
    met, rate = holds(worst, can_agree), worst.decay_rate
    if met and not can_agree:
        outcome = "stays bounded"
    elif met or rate <= 0:
        outcome = f"{'decays' if met else 'grows'} at {abs(rate):.3g} /s"
    else:
        outcome = f"decays on the whole, but swells {worst.swell:.3g} times in a bad stretch"
    text = (
        f"{name}: in one long draw of the bulletins' ages, a small error {outcome}. The other lines only "
        "approximate such links, by a bulletin's mean age and the time for which it is not stale"
    )
    return Finding("random_links", text, "sampled", _verdict(met), rate)


def worst_contingency(system: System, law: LawModel, gains: Floats, step_s: float, graph: LinkGraph) -> list[Finding]:
    whole, losses = closed_loop(system, law, gains, step_s, graph), list(single_losses(system))
    stride = 1 if isinstance(whole, TickLoop) else math.ceil(len(losses) / max(3, _CONTINGENCY_WORK / whole.size**3))
    rates, unsolved, splitting = [], [], []
    for name, part in losses[:: max(stride, 1)]:
        places = system.places(part)
        left = graph.reduced(places, part.adjacency)
        try:
            if left.can_agree or not law.uses_links:
                rates.append(_Rate.of(name, closed_loop(part, law, gains[places], step_s, left)))
            else:
                splitting.append(name)
        except NoSolutionError:
            unsolved.append(name)
    findings = [_slowest("worst_contingency", "single losses", rates)]
    if stride > 1:
        text = f"the model is so large that only one in {stride} of the {len(losses)} single losses was checked"
        findings.append(Finding("other_contingencies", text, "not modelled", "info"))
    for key, names, what in (
        ("splitting_losses", splitting, "the graph splits, and no gain can keep sharing global"),
        ("collapsing_losses", unsolved, "there is no steady state, whatever the gains"),
    ):
        if names:
            listed = ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
            findings.append(Finding(key, f"with {listed}, {what}", "computation", "info", len(names)))
    return findings


class _Rate(NamedTuple):
    """What is kept of a loop once it has been judged, since the loop itself may be large."""

    name: str
    decay_rate: float
    coordinated: bool

    @classmethod
    def of(cls, name: str, loop: ClosedLoop) -> "_Rate":
        at_once = loop.decay_rate * loop.step_s > _AT_ONCE
        return cls(name, math.inf if at_once else loop.decay_rate, loop.graph.coordinated)


def slowest_of(key: str, what: str, cases: Sequence[tuple[str, ClosedLoop]]) -> Finding:
    return _slowest(key, what, [_Rate.of(name, loop) for name, loop in cases])


def _slowest(key: str, what: str, rates: Sequence[_Rate]) -> Finding:
    if not rates:
        return Finding(key, f"none of the {what} leaves a loop that could settle", "linearisation", "info")
    name, rate, coordinated = min(rates, key=lambda each: each.decay_rate)
    text = f"{name}: {course(rate)}"
    text += ", with the coordinator" if coordinated else ""
    text += f", the worst of {len(rates)} {what}" if len(rates) > 1 else ""
    return Finding(key, text, "linearisation", _verdict(rate > 0), rate)


def course(decay_rate: float) -> str:
    if math.isinf(decay_rate) or not decay_rate:
        return {math.inf: "no mode outlasts a tick", 0: "does not decay", -math.inf: "grows at once"}[decay_rate]
    return f"{'decays' if decay_rate > 0 else 'grows'} at {abs(decay_rate):.3g} /s"


def _verdict(met: bool) -> Verdict:
    return "met" if met else "not met"
