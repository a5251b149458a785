"""What a model of the physics must do. The clocks, the breakers and the events know nothing else of it."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from ..grid.arrays import Complexes
from ..grid.power import Demand
from .records import Layout, Sources


class Setpoints(NamedTuple):
    """Of the online inverters, in their order."""

    angle_rad: list[float]
    voltage_pu: list[float]


class Solution(NamedTuple):
    """The network at one instant."""

    voltage: Complexes  # of every node
    output_pu: Complexes  # of each online inverter
    sources: Sources | None = None


class Physics(Protocol):
    """It starts in steady state. Each tick calls `advance`, then `switch` or `set_demand` if need be, then `solve`.

    Any of these may raise CollapseError or NoSolutionError.
    """

    setpoints: Setpoints  # those in force

    def advance(self, setpoints: Setpoints) -> None:
        """Lets one step pass, at the end of which these setpoints are in force."""

    def switch(self, layout: Layout, demand: Demand, joining: Sequence[int]) -> None:
        """Takes what events have changed. The inverters at the buses in `joining` synchronise, in that order."""

    def set_demand(self, demand: Demand) -> None:
        """Follows a profile."""

    def solve(self) -> Solution: ...
