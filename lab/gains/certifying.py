"""Certifying a scenario's gains."""

import contextlib
import json
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace

from threadpoolctl import threadpool_limits

from ...design import paper
from ...design.certificate import (
    delay_margin,
    random_links,
    sampled_margin,
    slowest_mode,
    slowest_of,
    step_margin,
    worst_contingency,
)
from ...design.closing import closed_loop
from ...design.findings import Finding
from ...design.plant_findings import droop_limit, dynamic_plant_line, mode_lines
from ...design.random_links import play
from ...design.system import System
from ...grid.arrays import Floats
from ...grid.errors import NoSolutionError
from ..scenario.document import Document
from ..scenario.reading import ScenarioLike
from .choosing import gains_of
from .conditions import Conditions
from .inputs import design_inputs, require_solver
from .law_models import is_modelled
from .loading import load_scenario
from .unmodelled import paper_is_ideal, unmodelled, unmodelled_law
from .warnings import clock_finding

_SAMPLES = 240


@dataclass(frozen=True)
class Certificate:
    findings: tuple[Finding, ...]  # these decide
    paper: tuple[Finding, ...]  # the paper's own conditions, which are sufficient only, and do not

    @property
    def certified(self) -> bool:
        return all(finding.verdict in ("met", "info") for finding in self.findings)

    @property
    def not_modelled(self) -> tuple[str, ...]:
        """The names of the lines on what the scenario holds and the model does not."""
        return tuple(finding.name for finding in self.findings if finding.basis == "not modelled")

    def __getitem__(self, name: str) -> Finding:
        return {finding.name: finding for finding in (*self.paper, *self.findings)}[name]

    def to_json(self) -> str:
        """JSON has no infinity, so an unbounded margin is null, with `unbounded` true."""

        def row(finding: Finding) -> dict[str, object]:
            unbounded = finding.value is not None and math.isinf(finding.value)
            finite = finding.value is not None and math.isfinite(finding.value)
            return asdict(finding) | {"value": finding.value if finite else None, "unbounded": unbounded}

        rows = {"findings": [*map(row, self.findings)], "paper": [*map(row, self.paper)]}
        head = {"format": 1, "certified": self.certified, "not_modelled": self.not_modelled}
        return json.dumps(head | rows, indent=2)


def certify(scenario: ScenarioLike, *, robust: bool = False) -> Certificate:
    """Checks a scenario by linearisation, with its law, hardware, plant, step, delays and directed graph.

    The gains of the paper's law are also checked on fresh samples. `robust` adds the paper's robust LMI and its
    bounds, which need the `design` extra and take longer.
    """
    loaded = load_scenario(scenario)
    document = loaded.document
    if not is_modelled(document.control.law):
        return Certificate((unmodelled_law(document.control.law),), ())
    if robust:
        require_solver()
    with threadpool_limits(1):
        conditions, region = design_inputs(loaded)
        start, gains = conditions.start[0], gains_of(document)
        at_start, *afterwards = stability(conditions, document)
        findings = [
            at_start,
            *_margins(conditions, gains, document.control.law),
            *afterwards,
            *_inside_the_plant(conditions, gains, document),
            *(Finding("unchecked_state", doubt, "computation", "not checkable") for doubt in conditions.doubts),
            *unmodelled(loaded, conditions),
        ]
        if not start.law.has_gains:
            return Certificate(tuple(findings), ())
        margin, ideal = (
            sampled_margin(start.system, gains, max(_SAMPLES, 2 * len(gains) + 2)),
            start.system.with_ideal_sources(),
        )
        by_paper = paper.existence(ideal, region) + (paper.analyse(ideal, region, gains) if robust else [])
    return Certificate((margin, *findings), (*by_paper, *paper_is_ideal(conditions)))


def stability(conditions: Conditions, document: Document) -> list[Finding]:
    """The lines that say whether small errors die away in the scenario as written, the start's first."""
    start, gains = conditions.lasting[0], gains_of(document)
    findings = [slowest_mode(start.loop(gains))]
    later = [x for x in conditions.lasting if x not in conditions.start]
    cases = [(x.name, x.loop(gains)) for x in later if x.can_settle or not x.loop(gains).stable]
    if document.events or cases:  # a profile leads to other states too
        findings.append(slowest_of("events", "states after the scenario's events", cases))
    playbacks = [
        (x.name, play(x.loop(gains), x.links.drawn_ages(), x.links.weights), x.can_settle)
        for x in conditions.lasting
        if x.links.ages_vary
    ]
    return [*findings, random_links(playbacks)] if playbacks else findings


def _margins(conditions: Conditions, gains: Floats, law: str) -> list[Finding]:
    """The worst of each margin over the start, and the slowest and the last state in which the links differ from it."""
    start = conditions.lasting[0]
    rewired = [
        x
        for x in conditions.lasting
        if x.places == start.places and x.graph.can_agree and not x.graph.same_as(start.graph)
    ]
    states = [start]
    if rewired:
        slowest = min(rewired, key=lambda x: x.loop(gains).decay_rate)
        states += [slowest] if slowest.graph.same_as(rewired[-1].graph) else [slowest, rewired[-1]]
    by_name: dict[str, list[Finding]] = {}
    for state in states:
        loop = state.loop(gains)
        findings = [] if law == "none" else [step_margin(loop)]
        findings += [delay_margin(loop)] if state.law.uses_links else []
        findings += worst_contingency(state.system, state.law, gains[state.places], state.step_s, state.graph)
        for finding in findings:
            text = finding.text if state is start else f"{state.name}: {finding.text}"
            by_name.setdefault(finding.name, []).append(replace(finding, text=text))
    return [min(findings, key=_room) for findings in by_name.values()]


def _inside_the_plant(conditions: Conditions, gains: Floats, document: Document) -> Iterator[Finding]:
    """These lines inform, and do not decide."""
    start = conditions.lasting[0]
    states = [x for x in conditions.lasting if x is start or x.can_settle or not x.loop(gains).stable]
    slowest = min(states, key=lambda x: x.loop(gains).decay_rate)
    if math.isfinite(slowest.loop(gains).decay_rate):
        yield from mode_lines(slowest.state_loop(gains), slowest.name)
    if clocks := clock_finding(conditions, gains, document):
        yield clocks

    def is_stable(system: System) -> bool:
        return closed_loop(system, start.law, gains[start.places], start.step_s, start.graph).stable

    if any(each.droop_hz for each in start.system.model.hardware.values()):
        yield droop_limit(start.system, is_stable)
    if document.plant.model == "dynamic":
        return
    cases = []
    for state in states:
        with contextlib.suppress(NoSolutionError):
            cases.append((state.name, state.on_plant(dynamic=True).state_loop(gains)))
    if len(cases) == len(states):
        yield dynamic_plant_line(cases)
    else:
        yield Finding("dynamic_plant", "on the dynamic plant it has no steady state", "computation", "info")


def _room(finding: Finding) -> tuple[bool, float]:
    """Orders lines of one name from the worst. Of those that only inform, the first stands."""
    return finding.verdict != "not met", math.inf if finding.verdict == "info" else finding.value or 0.0
