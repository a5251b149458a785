"""Certifying a scenario's gains."""

import json
import math
from dataclasses import asdict, dataclass

from threadpoolctl import threadpool_limits

from ...design import paper
from ...design.certificate import is_connected, linear_margins, sampled_margin, slowest_of, worst_contingency
from ...design.findings import Finding
from ..scenario.reading import ScenarioLike
from .choosing import gains_of
from .inputs import design_inputs, require_solver
from .loading import load_scenario

_SAMPLES = 240


@dataclass(frozen=True)
class Certificate:
    findings: tuple[Finding, ...]  # these decide
    paper: tuple[Finding, ...]  # the paper's own conditions, which are sufficient only, and do not

    @property
    def certified(self) -> bool:
        return all(finding.verdict in ("met", "info") for finding in self.findings)

    def __getitem__(self, name: str) -> Finding:
        return {finding.name: finding for finding in (*self.paper, *self.findings)}[name]

    def to_json(self) -> str:
        """JSON has no infinity, so an unbounded margin is null, with `unbounded` true."""

        def row(finding: Finding) -> dict[str, object]:
            unbounded = finding.value is not None and math.isinf(finding.value)
            finite = finding.value is not None and math.isfinite(finding.value)
            return asdict(finding) | {"value": finding.value if finite else None, "unbounded": unbounded}

        rows = {"findings": [*map(row, self.findings)], "paper": [*map(row, self.paper)]}
        return json.dumps({"format": 1, "certified": self.certified, **rows}, indent=2)


def certify(scenario: ScenarioLike, *, robust: bool = False) -> Certificate:
    """Checks the gains on fresh samples, and by linearisation at the scenario's step, delay and graph.

    `robust` adds the paper's robust LMI and its bounds, which need the `design` extra and take longer.
    """
    loaded = load_scenario(scenario)
    if robust:
        require_solver()
    with threadpool_limits(1):
        conditions, region = design_inputs(loaded)
        start, gains = conditions.start[0], gains_of(loaded.document)
        system = start.system
        findings = [
            sampled_margin(system, gains, max(_SAMPLES, 2 * len(gains) + 2)),
            *linear_margins(start.loop(gains), connected=is_connected(system)),
            *worst_contingency(system, gains, start.step_s, start.delay_s),
        ]
        later = [x for x in conditions.checkable if x is not start]
        later = [x for x in later if is_connected(x.system) or not x.loop(gains).stable]
        if loaded.document.events:
            cases = [(f"from {condition.at_s:g} s", condition.loop(gains)) for condition in later]
            findings.append(slowest_of("events", "states after the scenario's events", cases))
        findings += [Finding("unchecked_state", doubt, "computation", "not checkable") for doubt in conditions.doubts]
        if loaded.document.control.law == "guarded":
            text = "these lines cover the sharing loop, not the guard's voltage limiting or its level control"
            findings.append(Finding("scope", text, "linearisation", "info"))
        by_paper = paper.existence(system, region) + (paper.analyse(system, region, gains) if robust else [])
    return Certificate(tuple(findings), tuple(by_paper))
