"""One line of a certificate."""

from dataclasses import dataclass
from typing import Literal

Basis = Literal["proof", "sampled", "linearisation", "computation"]
Verdict = Literal["met", "not met", "not checkable", "info"]


@dataclass(frozen=True)
class Finding:
    """`basis` says how far it reaches: the whole region, sampled points, or near or at one operating point."""

    name: str
    text: str
    basis: Basis
    verdict: Verdict
    value: float | None = None
