"""What the plant tells whoever records it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol

from .records import Row
from .state import Event


@dataclass(frozen=True)
class Notice:
    """Something that was injected or noticed."""

    tick: int
    kind: str
    text: str
    details: Mapping[str, object] = field(default_factory=dict)
    event: Event | None = None
    origin: Literal["scripted", "injected", "noticed"] = "noticed"


class Outcome(NamedTuple):
    status: Literal["completed", "collapsed", "interrupted", "failed"]
    reason: str = ""


class Observer(Protocol):
    """Where the results go. It is called in the plant's own process, so no outage can leave a hole."""

    def notice(self, notice: Notice) -> None: ...

    def signals(self, tick: int, bus: int, values: Mapping[str, float]) -> None:
        """What a law recorded. It comes before its tick's row, unless the setpoint was late."""

    def row(self, row: Row, latency_s: float, late: bool) -> None:
        """`latency_s` runs from the tick's start to its last setpoint; it is NaN if one never came."""
