"""Unplugging an inverter, plugging it in, and changing its rating."""

from collections.abc import Iterator

from ....plant.state import State
from ..tables import Rating
from .base import Event, Names


class InverterEvent(Event):
    positional = "bus"
    bus: int

    def problems(self, names: Names) -> Iterator[str]:
        return names.check_inverter(self.bus)


class Unplug(InverterEvent):
    """Disconnect an inverter."""

    def apply(self, state: State) -> None:
        state.unplug(self.bus)


class Plug(InverterEvent):
    """Synchronise an inverter to its bus, and connect it."""

    def apply(self, state: State) -> None:
        state.plug(self.bus)


class SetNominal(InverterEvent):
    """Give an inverter a new P*, Q* or both."""

    changes = "nominal"
    p_mw: Rating | None = None
    q_mvar: Rating | None = None

    def problems(self, names: Names) -> Iterator[str]:
        yield from super().problems(names)
        if self.p_mw is None and self.q_mvar is None:
            yield "give p_mw, q_mvar or both"

    def apply(self, state: State) -> None:
        old = state.nominal_mva[self.bus]
        state.nominal_mva[self.bus] = complex(self.p_mw or old.real, self.q_mvar or old.imag)
        state.changed()
