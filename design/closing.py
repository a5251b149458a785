"""Picking the model of a loop."""

from ..grid.arrays import Floats
from .link_graph import LinkGraph
from .loop import ClosedLoop, TickLoop
from .small_signal.law import CONSENSUS, LawModel
from .small_signal.state_loop import StateLoop
from .system import System


def closed_loop(system: System, law: LawModel, gains: Floats, step_s: float, graph: LinkGraph) -> ClosedLoop:
    """Raises NoSolutionError if the system has no steady state."""
    if law is CONSENSUS and system.model.is_static:
        return TickLoop.of(system, gains, step_s, graph)
    return StateLoop(graph, step_s, system.plant, law, gains)
