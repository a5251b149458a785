"""One line of a certificate."""

from dataclasses import dataclass
from typing import Literal

Basis = Literal["proof", "sampled", "linearisation", "computation", "not modelled"]
Verdict = Literal["met", "not met", "not checkable", "info"]


@dataclass(frozen=True)
class Finding:
    """`basis` says how far it reaches: the whole region, sampled points, near or at one point, or nowhere."""

    name: str
    text: str
    basis: Basis
    verdict: Verdict
    value: float | None = None
