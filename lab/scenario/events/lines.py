"""Opening and closing lines."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from ....grid.case import spell_buses
from ....grid.network import Network
from ....plant.holds import Settings
from ....plant.state import State, UnchangedError
from ..tables import BusPair
from .base import Names, UndoableEvent


class LineOpen(UndoableEvent):
    """Open the lines between two buses, or one circuit of them."""

    positional = "line"
    changes = "open_lines"
    line: BusPair
    circuit: Annotated[int, Field(ge=1)] | None = None

    def problems(self, names: Names) -> Iterator[str]:
        yield from super().problems(names)
        a, b = self.line
        yield from (unknown := [*names.check_bus(a), *names.check_bus(b)])
        if names.case and not unknown:
            count = len(names.case.lines_between(a, b))
            if not count:
                ends = [(x.from_bus, x.to_bus) for x in names.case.branches if a in (x.from_bus, x.to_bus)]
                others = spell_buses({bus for pair in ends for bus in pair} - {a}) or "no other bus"
                yield f"there is no line {a}-{b} in {names.case.name} (bus {a} has lines to {others})"
            elif self.circuit and self.circuit > count:
                yield f"line {a}-{b} has no circuit {self.circuit} (it has {count})"

    def apply(self, state: State) -> None:
        self._switch(state, close=False)

    def settings(self, state: State) -> Settings:
        lines = state.spec.case.lines_between(*self.line)
        lines = lines if self.circuit is None else [lines[self.circuit - 1]]
        return {("line", index): bool(state.network.closed[index]) for index in lines}

    def undo(self, state: State, earlier: Settings) -> None:
        _set_breakers(state, earlier)

    def _switch(self, state: State, *, close: bool) -> None:
        if not _set_breakers(state, dict.fromkeys(self.settings(state), close)):
            raise UnchangedError(f"line {self.line[0]}-{self.line[1]} is already {'closed' if close else 'open'}")


class LineClose(LineOpen):
    """Close the lines between two buses, or one circuit of them."""

    def apply(self, state: State) -> None:
        self._switch(state, close=True)


def _set_breakers(state: State, settings: Settings) -> bool:
    """Returns whether that changed anything."""
    closed = state.network.closed.copy()
    for (_, index), is_closed in settings.items():
        closed[index] = is_closed
    if (closed == state.network.closed).all():
        return False
    state.network = Network(state.spec.case, closed)
    state.changed()
    return True
