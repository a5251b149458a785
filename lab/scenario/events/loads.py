"""A step in the load."""

from collections.abc import Iterator

from ....plant.holds import Settings
from ....plant.state import State
from ..tables import Number
from .base import Names, UndoableEvent


class LoadStep(UndoableEvent):
    """Add to the load at a bus."""

    positional = "bus"
    bus: int
    p_mw: Number = 0.0
    q_mvar: Number = 0.0

    def problems(self, names: Names) -> Iterator[str]:
        yield from super().problems(names)
        yield from names.check_bus(self.bus)
        if not {"p_mw", "q_mvar"} & self.model_fields_set:
            yield "give p_mw, q_mvar or both"

    def apply(self, state: State) -> None:
        node, power_pu = self._load(state)
        if self.length_s is None:
            state.load_pu[node] += power_pu
        else:
            state.passing_loads.append((node, power_pu))
        state.demand_changed = True

    def undo(self, state: State, earlier: Settings) -> None:
        state.passing_loads.remove(self._load(state))
        state.demand_changed = True

    def _load(self, state: State) -> tuple[int, complex]:
        case = state.spec.case
        return case.node_of[self.bus], complex(self.p_mw, self.q_mvar) / case.base_mva
