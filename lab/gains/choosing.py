"""Choosing what a scenario leaves out, and checking its gains before the run."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from threadpoolctl import threadpool_limits

from ...design.closed_form import block_inverse, closed_form_gains, common_rotation
from ...design.graphs import choose_links
from ...design.loop import ClosedLoop
from ...design.system import times_gains
from ...grid.arrays import Floats
from ...grid.errors import NoSolutionError
from ...plant.records import PlantSpec
from ...plant.state import State
from ..errors import InputError
from ..scenario.document import Document
from ..scenario.settings import agent_settings
from ..scenario.validate import frozen
from .conditions import Conditions, conditions_of
from .law_models import LAWS_WITH_GAINS, PAPERS_LOOP, is_modelled
from .warnings import coordinator_destabilises, warnings_before_a_run

_WEIGHT_HALVINGS = 8
_GAIN_MARGIN = 1.5  # on a plant with dynamics of its own, chosen gains are stable at this many times their size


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
        law, tertiary = document.control.law, document.tertiary
        # Every law is given the gains that the paper's would have, since a user's law may use them.
        uncoordinated = conditions_of(spec, document.events)
        conditions = with_tertiary(uncoordinated, document)
        missing = sum(inverter.gain is None for inverter in document.inverters)
        if missing:
            document = _choose_gains(document, conditions)
        gains = gains_of(document)
        is_other = is_modelled(law) and law not in PAPERS_LOOP
        settings = agent_settings(document, lockstep=True)
        own = conditions_of(spec, document.events, law, settings) if is_other else uncoordinated
        if tertiary.enabled and tertiary.weight is None:
            weight = _tertiary_weight(gains, uncoordinated, max(tertiary.period_s, spec.step_s))
            if law in LAWS_WITH_GAINS:
                weight = _stable_weight(weight, gains, own, tertiary.period_s)
            document = replace(document, tertiary=tertiary.model_copy(update={"weight": weight}))
        if not is_modelled(law):
            return document, [], []
        if is_other or document.tertiary is not tertiary:
            conditions = with_tertiary(own, document)
        notes = [_note(missing, gains, conditions)] if missing and law in LAWS_WITH_GAINS else []
        return document, notes, warnings_before_a_run(conditions, gains, document)


def _note(missing: int, gains: Floats, conditions: Conditions) -> str:
    note = f"gains were chosen in closed form for {missing} of {len(gains)} inverters"
    # On the dynamic plant the slowest mode may be a current that circles in the lines, and has no part in sharing.
    sharing = [x.on_plant(dynamic=False) for x in conditions.checkable[:1]]
    if sharing and (rate := sharing[0].loop(gains).decay_rate) > 1e-6:
        note += f"; the slowest mode has a time constant of {1 / rate:.2g} s"
    return note


def _choose_gains(document: Document, conditions: Conditions) -> Document:
    shapes = np.zeros((2, len(document.inverters), 2, 2))
    has_gains = document.control.law in LAWS_WITH_GAINS
    try:
        for island in conditions.start:
            shapes[:, island.places] = block_inverse(island.system), common_rotation(island.system)
    except NoSolutionError as error:  # a run under primary droop starts elsewhere, so it has come this far
        if has_gains:
            raise InputError(f"no gains can be chosen, since there is no sharing equilibrium: {error}") from None

    def true_loops(gains: Floats) -> Iterator[ClosedLoop]:
        under_law = [x for x in conditions.checkable if has_gains and x.law.has_gains]
        yield from (x.loop(_GAIN_MARGIN * gains) for x in under_law if not x.system.model.is_static)
        yield from (x.loop(gains) for x in under_law)

    chosen = closed_form_gains(list(shapes), conditions.sizing_loops, true_loops).tolist()
    inverters = [
        inverter if inverter.gain else inverter.model_copy(update={"gain": frozen(gain)})
        for inverter, gain in zip(document.inverters, chosen, strict=True)
    ]
    return replace(document, inverters=tuple(inverters))


def _tertiary_weight(gains: Floats, conditions: Conditions, period_s: float) -> float:
    """An offset is held for a period, so weight·period·(the fastest rate of BK) must stay well below 2."""
    states = [x for x in conditions.solved if x in conditions.start or x in conditions.checkable]
    responses = [times_gains(x.system.jacobian, gains[x.places]) for x in states]
    fastest = max((np.abs(np.linalg.eigvals(response)).max() for response in responses), default=0.0)
    return float(f"{1 / max(fastest * period_s, 1.0):.3g}")


def _stable_weight(weight: float, gains: Floats, conditions: Conditions, period_s: float) -> float:
    """Halves the weight while the coordinator makes a loop unstable. If that is no cure, the weight stays."""
    for halvings in range(_WEIGHT_HALVINGS):
        trial = float(f"{weight / 2**halvings:.3g}")
        if not any(map(coordinator_destabilises, conditions.with_coordinator(trial, period_s).loops(gains))):
            return trial
    return weight
