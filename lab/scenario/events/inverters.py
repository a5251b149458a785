"""Unplugging an inverter, plugging it in, and changing its rating."""

from collections.abc import Iterator

from ....plant.holds import Settings
from ....plant.state import State
from ..tables import Rating
from .base import Names, UndoableEvent


class InverterEvent(UndoableEvent):
    positional = "bus"
    bus: int

    def problems(self, names: Names) -> Iterator[str]:
        yield from super().problems(names)
        yield from names.check_inverter(self.bus)


class _BreakerEvent(InverterEvent):
    def settings(self, state: State) -> Settings:
        return {("plugged", self.bus): state.is_plugged(self.bus)}

    def undo(self, state: State, earlier: Settings) -> None:
        for plugged in earlier.values():
            if plugged and not state.is_plugged(self.bus):
                state.plug_with_agent(self.bus)
            elif not plugged and state.is_plugged(self.bus):
                state.unplug(self.bus)


class Unplug(_BreakerEvent):
    """Disconnect an inverter."""

    def apply(self, state: State) -> None:
        state.unplug(self.bus)


class Plug(_BreakerEvent):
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
        self._rate(state, self.p_mw, self.q_mvar)

    def settings(self, state: State) -> Settings:
        now = state.nominal_mva[self.bus]
        parts = {"p_mw": now.real, "q_mvar": now.imag}
        return {(key, self.bus): value for key, value in parts.items() if getattr(self, key) is not None}

    def undo(self, state: State, earlier: Settings) -> None:
        self._rate(state, earlier.get(("p_mw", self.bus)), earlier.get(("q_mvar", self.bus)))

    def _rate(self, state: State, p_mw: float | None, q_mvar: float | None) -> None:
        old = state.nominal_mva[self.bus]
        state.nominal_mva[self.bus] = complex(p_mw or old.real, q_mvar or old.imag)
        state.changed()
