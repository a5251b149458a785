"""Opening and closing lines."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from ....grid.case import spell_buses
from ....grid.network import Network
from ....plant.records import RefusedError
from ....plant.state import State
from ..tables import BusPair
from .base import Event, Names


class LineOpen(Event):
    """Open the lines between two buses, or one circuit of them."""

    positional = "line"
    changes = "open_lines"
    line: BusPair
    circuit: Annotated[int, Field(ge=1)] | None = None

    def problems(self, names: Names) -> Iterator[str]:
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

    def _switch(self, state: State, *, close: bool) -> None:
        a, b = self.line
        lines = state.spec.case.lines_between(a, b)
        lines = lines if self.circuit is None else [lines[self.circuit - 1]]
        closed = state.network.closed.copy()
        if (closed[lines] == close).all():
            raise RefusedError(f"line {a}-{b} is already {'closed' if close else 'open'}")
        closed[lines] = close
        state.network = Network(state.spec.case, closed)
        state.changed()


class LineClose(LineOpen):
    """Close the lines between two buses, or one circuit of them."""

    def apply(self, state: State) -> None:
        self._switch(state, close=True)
