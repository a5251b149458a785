"""Changing the parameters of a law that is running."""

from collections.abc import Iterator
from typing import Any

from ....plant.holds import Settings
from ....plant.records import RefusedError
from ....plant.state import State, UnchangedError
from .base import Names, UndoableEvent


class SetParameters(UndoableEvent):
    """Change the law's parameters on one inverter, or on all. The law keeps its state."""

    disturbs = True  # a new droop or reference moves the power flow
    parameters: dict[str, Any]
    bus: int | None = None

    def problems(self, names: Names) -> Iterator[str]:
        yield from super().problems(names)
        if self.bus is not None:
            yield from names.check_inverter(self.bus)
        if not self.parameters:
            yield "parameters is empty: name at least one, as in { droop_hz = 0.2 }"

    def apply(self, state: State) -> None:
        buses = self._buses(state)
        old = {bus: state.parameters(bus) for bus in buses}
        new = {bus: {**old[bus], **self.parameters} for bus in buses}
        check = state.spec.check_parameters
        if check and (problems := check(self.parameters, list(new.values()))):
            raise RefusedError("; ".join(problems[:5]))
        if new == old:
            raise UnchangedError("these values are already in force")
        for bus in buses:
            state.change_agent(bus, parameters=new[bus])

    def settings(self, state: State) -> Settings:
        """None stands for a parameter that is left to the law's default."""
        buses, names = self._buses(state), self.parameters
        return {("parameter", bus, name): state.parameters(bus).get(name) for bus in buses for name in names}

    def undo(self, state: State, earlier: Settings) -> None:
        for (_, bus, name), value in earlier.items():
            others = {key: each for key, each in state.parameters(bus).items() if key != name}
            state.change_agent(bus, parameters=others if value is None else others | {name: value})

    def _buses(self, state: State) -> list[int]:
        return list(state.spec.nominal_mva) if self.bus is None else [self.bus]
