"""Certifying a scenario's gains."""

import json
import math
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
from ...design.findings import Finding
from ...design.random_links import play
from ...grid.arrays import Floats
from ..scenario.document import Document
from ..scenario.reading import ScenarioLike
from .choosing import LAWS_WITH_GAINS, gains_of
from .conditions import Condition, Conditions
from .inputs import design_inputs, require_solver
from .link_ages import drawn_ages, is_random
from .loading import load_scenario
from .unmodelled import unmodelled, unmodelled_law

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
    """Checks the gains on fresh samples, and by linearisation at the scenario's step, delays and directed graph.

    `robust` adds the paper's robust LMI and its bounds, which need the `design` extra and take longer.
    """
    loaded = load_scenario(scenario)
    document = loaded.document
    if document.control.law not in LAWS_WITH_GAINS:
        return Certificate((unmodelled_law(document.control.law),), ())
    if robust:
        require_solver()
    with threadpool_limits(1):
        conditions, region = design_inputs(loaded)
        system, gains = conditions.start[0].system, gains_of(document)
        at_start, *afterwards = stability(conditions, document)
        findings = [
            sampled_margin(system, gains, max(_SAMPLES, 2 * len(gains) + 2)),
            at_start,
            *_margins(conditions, gains),
            *afterwards,
            *(Finding("unchecked_state", doubt, "computation", "not checkable") for doubt in conditions.doubts),
            *unmodelled(document, conditions),
        ]
        by_paper = paper.existence(system, region) + (paper.analyse(system, region, gains) if robust else [])
    return Certificate(tuple(findings), tuple(by_paper))


def stability(conditions: Conditions, document: Document) -> list[Finding]:
    """The lines that say whether small errors die away in the scenario as written, the start's first."""
    start, gains = conditions.lasting[0], gains_of(document)
    findings = [slowest_mode(start.loop(gains))]
    later = [x for x in conditions.lasting if x not in conditions.start]
    cases = [(_since(x), x.loop(gains)) for x in later if x.graph.can_agree or not x.loop(gains).stable]
    if document.events or cases:  # a profile leads to other states too
        findings.append(slowest_of("events", "states after the scenario's events", cases))
    playbacks = []
    for condition in conditions.lasting:
        if any(map(is_random, condition.links)):
            ages = drawn_ages(condition.system.buses, condition.links, condition.step_s, document.network.stale_after_s)
            playbacks.append((_since(condition), play(condition.loop(gains), ages), condition.graph.can_agree))
    return [*findings, random_links(playbacks)] if playbacks else findings


def _margins(conditions: Conditions, gains: Floats) -> list[Finding]:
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
        losses = worst_contingency(state.system, gains[state.places], state.step_s, state.graph)
        for finding in (step_margin(loop), delay_margin(loop), *losses):
            text = finding.text if state is start else f"{_since(state)}: {finding.text}"
            by_name.setdefault(finding.name, []).append(replace(finding, text=text))
    return [min(findings, key=_room) for findings in by_name.values()]


def _room(finding: Finding) -> tuple[bool, float]:
    """Orders lines of one name from the worst. Of those that only inform, the first stands."""
    return finding.verdict != "not met", math.inf if finding.verdict == "info" else finding.value or 0.0


def _since(condition: Condition) -> str:
    return f"from {condition.at_s:g} s"
