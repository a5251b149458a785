"""What the linearised loop foresees before a run."""

import math
from dataclasses import replace

from ...design.certificate import course
from ...design.findings import Finding
from ...design.loop import ClosedLoop, TickLoop
from ...design.plant_findings import clock_line
from ...design.random_links import play
from ...design.small_signal.law import CONSENSUS
from ...design.small_signal.modes import slowest_modes
from ...grid.arrays import Floats
from ..scenario.document import Document
from .conditions import Condition, Conditions

SHARING_TOLERANCE = 0.01  # the verdict's, which is a layer above
_TICKS_TO_PLAY = 1500
_SLOWEST_GROWTH_PER_S = 1e-3  # that so short a playback can tell from none


def warnings_before_a_run(conditions: Conditions, gains: Floats, document: Document) -> list[str]:
    for condition in conditions.lasting:
        if not condition.loop(gains).stable:
            return [*conditions.doubts, _instability(condition, gains, document.control.law)]
    if cycling := _instability_as_ages_cycle(conditions, gains):
        return [*conditions.doubts, cycling]
    clocks = clock_finding(conditions, gains, document)
    return conditions.doubts + ([clocks.text] if clocks and (clocks.value or 0.0) > SHARING_TOLERANCE else [])


def _instability_as_ages_cycle(conditions: Conditions, gains: Floats) -> str | None:
    """In the last state that has a period of sending or a wave of delay. `certify` plays every one, and for longer."""
    cycling = [x for x in conditions.lasting if x.links.ages_cycle and x.can_settle]
    if not cycling:
        return None
    last = cycling[-1]
    rate = play(last.loop(gains), last.links.drawn_ages(_TICKS_TO_PLAY), last.links.weights).decay_rate
    if rate > -_SLOWEST_GROWTH_PER_S:
        return None
    return (
        f"the scenario is unstable {last.name}, by linearisation: as the bulletins' ages rise and fall, a small error "
        f"{course(rate)}; lower the gains, network.period_s or the delay. `droopless certify` tells more"
    )


def clock_finding(conditions: Conditions, gains: Floats, document: Document) -> Finding | None:
    """At the start. There is none if the clocks all agree, or if the loop would not settle even then."""
    if not conditions.lasting:
        return None
    start, law = conditions.lasting[0], document.control.law
    clocks = {each.clock_error for each in start.system.model.fleet(start.system.buses).values()}
    if len(clocks) == 1 or not (start.can_settle and start.loop(gains).stable):
        return None
    if law == "driftless" and (max(clocks) - min(clocks)) / 2 > 1e-6 * _expected_ppm(document):
        line = clock_line(replace(start, law=CONSENSUS).state_loop(gains), level_is_held=True)
        return replace(
            line, text=f"the clocks differ by more than the law's clock_ppm: raise it. At worst, {line.text}"
        )
    line = clock_line(start.state_loop(gains), level_is_held=law in ("guarded", "driftless"))
    if not SHARING_TOLERANCE < (line.value or 0.0) < math.inf:
        return line
    remedy = ': law = "driftless" cancels them' if law in ("consensus", "guarded") else ""
    return replace(line, text=f"{line.text}. That misses the sharing objective of {SHARING_TOLERANCE:g}{remedy}")


def _expected_ppm(document: Document) -> float:
    return float(min((document.control.parameters | each.parameters)["clock_ppm"] for each in document.inverters))


def coordinator_destabilises(loop: ClosedLoop) -> bool:
    return loop.graph.coordinated and not loop.stable and loop.uncoordinated().stable


def _instability(condition: Condition, gains: Floats, law: str) -> str:
    loop = condition.loop(gains)
    how = f"{condition.name}, by linearisation: a mode {course(loop.decay_rate)}"
    if isinstance(loop, TickLoop):
        return f"the gains are unstable {how}; {_remedy_for_gains(loop)}. `droopless design` finds others"
    if math.isfinite(loop.decay_rate):
        for mode in slowest_modes(condition.state_loop(gains), 1):
            how += f" and swings at {mode.frequency_hz:.3g} Hz" if mode.frequency_hz > 1e-6 else ""
            how += f", most of all in the {mode.participation[0][0]}"
    return f"the scenario is unstable {how}; {_remedy(condition, loop, law)}. `droopless certify` tells more"


def _remedy(condition: Condition, loop: ClosedLoop, law: str) -> str:
    if coordinator_destabilises(loop):
        return "it is stable without the coordinator: lower tertiary.weight or tertiary.period_s"
    if law == "none" or condition.before_law:
        return "lower the droop or raise the coupling in [hardware], or retune the inner loops"
    knobs = "the gains" if condition.law.has_gains else "the law's droop or gains"
    if loop.delay_ticks and replace(loop, graph=loop.graph.undelayed()).stable:
        return f"it is stable without delay: lower {knobs}"
    return f"lower {knobs}, or step_s, or raise the coupling in [hardware]"


def _remedy_for_gains(loop: TickLoop) -> str:
    if coordinator_destabilises(loop):
        return "they are stable without the coordinator: lower tertiary.weight, tertiary.period_s or the gains"
    limit_s, delay_s = loop.undelayed_step_limit_s(), loop.delay_ticks * loop.step_s
    if limit_s <= loop.step_s:
        return f"lower step_s below {limit_s:.3g}, or lower the gains" if limit_s else "no step is stable"
    if loop.graph.equal_delays:
        return f"the delay of {delay_s:g} s is too long for them: lower the gains"
    return f"the links' unequal delays, of up to {delay_s:g} s, are too much for them: lower the gains"
