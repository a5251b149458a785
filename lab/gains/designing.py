"""Designing a scenario's gains, and writing them into a copy of it."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal, get_args

import tomlkit
from threadpoolctl import threadpool_limits

from ...design import paper
from ...design.certificate import single_losses
from ...design.closed_form import rounded
from ...design.closing import closed_loop
from ...design.fast import fast_shape, scale_to_loops
from ...design.findings import Finding
from ...design.link_graph import LinkGraph
from ...design.loop import ClosedLoop, TickLoop
from ...design.samples import Point, sample_points
from ...design.small_signal.law import CONSENSUS
from ...design.system import DesignError, Region, System
from ...grid.arrays import Floats
from ...grid.errors import NoSolutionError
from ...wire.remedies import explain
from ..errors import InputError, suggest
from ..scenario.paths import rebase_paths
from ..scenario.reading import Scenario
from ..scenario.source import parse_toml, read_source
from .conditions import Conditions
from .inputs import design_inputs, require_solver
from .law_models import LAWS_WITH_GAINS, is_modelled
from .loading import load_scenario
from .unmodelled import paper_is_ideal

Method = Literal["fast", "paper"]

_SAMPLES = 48


@dataclass(frozen=True)
class Design:
    path: Path  # the scenario that was written
    gains: dict[int, list[list[float]]]  # by bus
    findings: tuple[Finding, ...]  # what the method found; `certify` checks the result


def design(
    scenario: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    method: Method = "fast",
    refine: bool = False,
    overwrite: bool = False,
) -> Design:
    """Writes the scenario to `out` with new gains and its links, keeping its comments. It needs the `design` extra.

    `refine` goes on from the paper's block condition to its rate-maximising BMI.
    """
    if method not in get_args(Method):
        raise InputError(f"unknown method {method!r}: {suggest(method, get_args(Method))}")
    if refine and method != "paper":
        raise InputError("--refine belongs to the paper's method: add --method paper")
    loaded, path = load_scenario(scenario), Path(out)
    if path.exists() and not overwrite and not path.samefile(loaded.path):
        raise InputError(f"{path}: it exists already: choose another --out, or add --overwrite")
    if (law := loaded.document.control.law) not in LAWS_WITH_GAINS:
        remedy = (
            "check it with `droopless certify`" if is_modelled(law) else "measure its margins with `droopless sweep`"
        )
        laws = ", ".join(filter(is_modelled, LAWS_WITH_GAINS))
        raise InputError(f"{loaded.path.name}: the design methods give gains for {laws}, not for {law!r}: {remedy}")
    require_solver()
    # A weight that the scenario leaves out is chosen afresh, to suit the new gains.
    weight_is_given = "weight" in parse_toml(read_source(loaded.path)).get("tertiary", {})
    try:
        with threadpool_limits(1):
            conditions, region = design_inputs(loaded, coordinator=weight_is_given)
            gains, findings = _fast(conditions) if method == "fast" else _paper(conditions, region, refine)
    except DesignError as error:
        raise InputError(f"{scenario}: {error}") from None
    by_bus = dict(zip(loaded.spec.nominal_mva, gains.tolist(), strict=True))
    _write(loaded, by_bus, path)
    return Design(path, by_bus, tuple(findings))


def _fast(conditions: Conditions) -> tuple[Floats, list[Finding]]:
    start = conditions.start[0]
    system = start.system
    states = [x for x in conditions.checkable if not x.before_law]
    points = [Point.of(system, x.system) for x in states if len(x.places) > 1]
    points += sample_points(system, max(_SAMPLES, 3 * len(system.buses) + 3), seed=0)[0]
    shape = fast_shape(system, points)
    reduced = []
    for _, part in single_losses(system):
        places = system.places(part)
        graph = start.graph.reduced(places, part.adjacency)
        with contextlib.suppress(NoSolutionError):
            if graph.can_agree and len(part.buses) < len(system.buses) and part.jacobian.size:
                reduced.append((part, places, graph))

    parts = [(x.system, x.places, x.graph) for x in states if x is start or (x.graph.can_agree and len(x.places) > 1)]
    parts += reduced
    on_phasors = [(part.on_plant(dynamic=False), places, graph) for part, places, graph in parts]

    def static(gains: Floats) -> list[TickLoop]:
        return [TickLoop.of(part, gains[places], start.step_s, graph) for part, places, graph in parts]

    def loops(parts: list[tuple[System, list[int], LinkGraph]], gains: Floats) -> Iterator[ClosedLoop]:
        return (closed_loop(part, CONSENSUS, gains[places], start.step_s, graph) for part, places, graph in parts)

    dynamic = partial(loops, parts if system.model.dynamic else [])
    gains = scale_to_loops(shape, static, partial(loops, on_phasors), dynamic)
    margin = min(point.margin(gains) for point in points)
    text = f"d = {margin:.3g} /s at the worst of the {len(points)} points that the design used"
    return gains, [Finding("design_margin", text, "sampled", "met" if margin > 0 else "not met", margin)]


def _paper(conditions: Conditions, region: Region, refine: bool) -> tuple[Floats, list[Finding]]:
    system, notes = conditions.start[0].system.with_ideal_sources(), list(paper_is_ideal(conditions))
    found = paper.design_paper(system, region)
    if not refine:
        return rounded(found.gains), [*found.findings, *notes]
    refined = paper.maximise_rate(system, region, found.gains)
    return rounded(refined.gains), [*refined.findings, *notes]


def _write(scenario: Scenario, gains: dict[int, list[list[float]]], path: Path) -> None:
    text = tomlkit.parse(read_source(scenario.path))
    tables = text.unwrap()
    for row, inverter in zip(text["inverter"], tables["inverter"], strict=True):
        row["gain"] = gains[inverter["bus"]]
    if "links" not in tables.get("network", {}):
        text.setdefault("network", tomlkit.table())["links"] = [*map(list, scenario.document.network.links or ())]
    rebase_paths(text, scenario.path.parent, path.absolute().parent)
    draft = path.with_name(f".{path.name}.draft")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(tomlkit.dumps(text), encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write it {explain(error, 'choose another --out')}") from None
