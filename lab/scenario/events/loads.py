"""A step in the load."""

from collections.abc import Iterator

from ....plant.state import State
from ..tables import Number
from .base import Event, Names


class LoadStep(Event):
    """Add to the load at a bus."""

    positional = "bus"
    bus: int
    p_mw: Number = 0.0
    q_mvar: Number = 0.0

    def problems(self, names: Names) -> Iterator[str]:
        yield from names.check_bus(self.bus)
        if not {"p_mw", "q_mvar"} & self.model_fields_set:
            yield "give p_mw, q_mvar or both"

    def apply(self, state: State) -> None:
        case = state.spec.case
        state.load_pu[case.node_of[self.bus]] += complex(self.p_mw, self.q_mvar) / case.base_mva
        state.demand_changed = True
