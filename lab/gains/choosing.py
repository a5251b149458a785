"""Choosing what a scenario leaves out, and checking its gains before the run."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from threadpoolctl import threadpool_limits

from ...design.closed_form import block_inverse, closed_form_gains, common_rotation
from ...design.graphs import choose_links
from ...design.loop import TickLoop
from ...design.system import times_gains
from ...grid.arrays import Floats
from ...plant.records import PlantSpec
from ...plant.state import State
from ..scenario.document import Document
from ..scenario.validate import frozen
from .conditions import Conditions, conditions_of

LAWS_WITH_GAINS = ("consensus", "guarded")  # whose loop is the one that the design methods model
_WEIGHT_HALVINGS = 8


def with_links(document: Document, spec: PlantSpec) -> tuple[Document, list[str]]:
    if document.network.links is not None:
        return document, []
    islands = State(spec).layout.wiring.islands
    links = [link for island in islands for link in choose_links(island)]
    links += [(one[0], other[0]) for one, other in pairwise(islands)]  # in case a line joins them later
    listed = ", ".join(f"{a}-{b}" for a, b in links) if len(links) <= 8 else f"{len(links)} in all"
    network = document.network.model_copy(update={"links": tuple(links)})
    return replace(document, network=network), [f"links were chosen: {listed}"] if links else []


def gains_of(document: Document) -> Floats:
    return np.array([inverter.gain for inverter in document.inverters], dtype=float)


def with_tertiary(conditions: Conditions, document: Document) -> Conditions:
    """With the scenario's coordinator, if it has one and its weight is known."""
    tertiary = document.tertiary
    if tertiary.enabled and tertiary.weight is not None:
        return conditions.with_coordinator(tertiary.weight, tertiary.period_s)
    return conditions


def with_gains(document: Document, spec: PlantSpec) -> tuple[Document, list[str], list[str]]:
    """Returns the scenario with every gain and the coordinator's weight; notes on what was chosen; and warnings."""
    with threadpool_limits(1):  # on matrices this small, threads only cost
        uncoordinated = conditions_of(spec, document.events, stale_after_s=document.network.stale_after_s)
        conditions = with_tertiary(uncoordinated, document)
        missing = sum(inverter.gain is None for inverter in document.inverters)
        if missing:
            document = _choose_gains(document, conditions)
        gains = gains_of(document)
        if document.tertiary.enabled and document.tertiary.weight is None:
            weight = _tertiary_weight(gains, uncoordinated, max(document.tertiary.period_s, spec.step_s))
            if document.control.law in LAWS_WITH_GAINS:
                weight, conditions = _stable_weight(weight, gains, uncoordinated, document.tertiary.period_s)
            document = replace(document, tertiary=document.tertiary.model_copy(update={"weight": weight}))
        if document.control.law not in LAWS_WITH_GAINS:
            return document, [], []
        loops = conditions.loops(gains)
        note = f"gains were chosen in closed form for {missing} of {len(gains)} inverters"
        if missing and loops and loops[0].decay_rate > 1e-6:
            note += f"; the slowest mode has a time constant of {1 / loops[0].decay_rate:.2g} s"
        return document, [note] if missing else [], conditions.doubts + _instability(conditions, gains)


def _choose_gains(document: Document, conditions: Conditions) -> Document:
    shapes = np.zeros((2, len(document.inverters), 2, 2))
    for island in conditions.start:
        shapes[:, island.places] = block_inverse(island.system), common_rotation(island.system)

    def true_loops(gains: Floats) -> list[TickLoop]:
        return conditions.loops(gains) if document.control.law in LAWS_WITH_GAINS else []

    chosen = closed_form_gains(list(shapes), conditions.sizing_loops, true_loops).tolist()
    inverters = [
        inverter if inverter.gain else inverter.model_copy(update={"gain": frozen(gain)})
        for inverter, gain in zip(document.inverters, chosen, strict=True)
    ]
    return replace(document, inverters=tuple(inverters))


def _tertiary_weight(gains: Floats, conditions: Conditions, period_s: float) -> float:
    """An offset is held for a period, so weight·period·(the fastest rate of BK) must stay well below 2."""
    responses = [times_gains(x.system.jacobian, gains[x.places]) for x in (*conditions.start, *conditions.checkable)]
    fastest = max(np.abs(np.linalg.eigvals(response)).max() for response in responses)
    return float(f"{1 / max(fastest * period_s, 1.0):.3g}")


def _stable_weight(weight: float, gains: Floats, conditions: Conditions, period_s: float) -> tuple[float, Conditions]:
    """Halves the weight while the coordinator makes a loop unstable. If that is no cure, the weight stays."""
    for halvings in range(_WEIGHT_HALVINGS):
        trial = float(f"{weight / 2**halvings:.3g}")
        coordinated = conditions.with_coordinator(trial, period_s)
        if not any(map(_coordinator_destabilises, coordinated.loops(gains))):
            return trial, coordinated
    return weight, conditions.with_coordinator(weight, period_s)


def _coordinator_destabilises(loop: TickLoop) -> bool:
    return loop.graph.coordinated and not loop.stable and loop.uncoordinated().stable


def _instability(conditions: Conditions, gains: Floats) -> list[str]:
    for condition in conditions.lasting:
        loop = condition.loop(gains)
        if not loop.stable:
            return [
                f"the gains are unstable from {condition.at_s:g} s, by linearisation: a mode grows at "
                f"{-loop.decay_rate:.3g} /s; {_remedy(loop)}. `droopless design` finds others"
            ]
    return []


def _remedy(loop: TickLoop) -> str:
    if _coordinator_destabilises(loop):
        return "they are stable without the coordinator: lower tertiary.weight, tertiary.period_s or the gains"
    limit_s, delay_s = loop.undelayed_step_limit_s(), loop.delay_ticks * loop.step_s
    if limit_s <= loop.step_s:
        return f"lower step_s below {limit_s:.3g}, or lower the gains" if limit_s else "no step is stable"
    if loop.graph.equal_delays:
        return f"the delay of {delay_s:g} s is too long for them: lower the gains"
    return f"the links' unequal delays, of up to {delay_s:g} s, are too much for them: lower the gains"
