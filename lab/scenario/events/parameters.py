"""Changing the parameters of a law that is running."""

from collections.abc import Iterator
from typing import Any

from ....plant.records import RefusedError
from ....plant.state import State
from .base import Event, Names


class SetParameters(Event):
    """Change the law's parameters on one inverter, or on all. The law keeps its state."""

    disturbs = True  # a new droop or reference moves the power flow
    parameters: dict[str, Any]
    bus: int | None = None

    def problems(self, names: Names) -> Iterator[str]:
        if self.bus is not None:
            yield from names.check_inverter(self.bus)
        if not self.parameters:
            yield "parameters is empty: name at least one, as in { droop_hz = 0.2 }"

    def apply(self, state: State) -> None:
        buses = list(state.spec.nominal_mva) if self.bus is None else [self.bus]
        old = {bus: state.parameters(bus) for bus in buses}
        new = {bus: {**old[bus], **self.parameters} for bus in buses}
        check = state.spec.check_parameters
        if check and (problems := check(self.parameters, list(new.values()))):
            raise RefusedError("; ".join(problems[:5]))
        if new == old:
            raise RefusedError("these values are already in force")
        for bus in buses:
            state.change_agent(bus, parameters=new[bus])
