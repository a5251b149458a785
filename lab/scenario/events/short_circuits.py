"""A balanced three-phase short circuit at a bus."""

from collections.abc import Iterator

from ....plant.holds import Settings
from ....plant.state import State
from ..tables import NotNegative
from .base import Names, UndoableEvent

BOLTED_PU = 1e-4  # the least resistance of a fault, on the base of the inverters' summed ratings


class ShortCircuit(UndoableEvent):
    """Short-circuit a bus through an impedance R,X, or else bolted. It clears at until_s, or after for_s."""

    positional = "bus"
    bus: int
    impedance_pu: tuple[NotNegative, NotNegative] | None = None  # on the case's base
    impedance_ohm: tuple[NotNegative, NotNegative] | None = None

    def problems(self, names: Names) -> Iterator[str]:
        yield from super().problems(names)
        yield from (unknown := list(names.check_bus(self.bus)))
        if self.impedance_pu and self.impedance_ohm:
            yield "give impedance_pu or impedance_ohm, not both"
        elif self.impedance_ohm and names.case and not unknown and names.case.base_ohm(self.bus) is None:
            yield (
                f"impedance_ohm needs the base voltage of bus {self.bus}, which {names.case.name} does not give: "
                "use impedance_pu"
            )
        if self.every_s and self.length_s is None:
            yield "a short circuit can repeat only if it clears: add until_s or for_s"

    def apply(self, state: State) -> None:
        state.short_circuits.append(self._fault(state))
        state.changed()

    def undo(self, state: State, earlier: Settings) -> None:
        state.short_circuits.remove(self._fault(state))
        state.changed()

    def _fault(self, state: State) -> tuple[int, complex]:
        case = state.spec.case
        impedance_pu = complex(*self.impedance_pu or (0, 0))
        if self.impedance_ohm and (base_ohm := case.base_ohm(self.bus)):
            impedance_pu = complex(*self.impedance_ohm) / base_ohm
        fleet_pu = sum(map(abs, state.spec.nominal_mva.values())) / case.base_mva
        bolted_pu = BOLTED_PU / fleet_pu
        return case.node_of[self.bus], impedance_pu if abs(impedance_pu) >= bolted_pu else complex(bolted_pu)
