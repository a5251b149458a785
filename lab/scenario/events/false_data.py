"""False data on a link."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from ....plant.records import RefusedError
from ....plant.state import State
from .base import Names
from .links import LinkEvent

_Bounded = Annotated[float, Field(ge=-1e6, le=1e6)]
_FOR_EVER = 2**62


class FalseData(LinkEvent):
    """Alter the shares on a link, or all that a bus sends, to scale·S + bias. With no alteration, stop that."""

    disturbs = True
    changes = "links_falsified"
    bus: int | None = None
    bias: _Bounded | tuple[_Bounded, _Bounded] = 0.0
    scale: _Bounded | tuple[_Bounded, _Bounded] = 1.0
    freeze: bool = False
    until_s: Annotated[float, Field(le=1e12)] | None = None

    def problems(self, names: Names) -> Iterator[str]:
        yield from super().problems(names)
        if (self.link is None) == (self.bus is None):
            yield "give either link or bus"
        if self.bus is not None:
            yield from names.check_inverter(self.bus)
        if self.until_s is not None and self.until_s <= self.at_s:
            yield f"until_s = {self.until_s:g} is a time in the run: make it later than {self.at_s:g} s"

    def apply(self, state: State) -> None:
        bias, scale = (each if isinstance(each, tuple) else (each, each) for each in (self.bias, self.scale))
        until = _FOR_EVER if self.until_s is None else state.spec.tick_at(self.until_s)
        ends = self.directions(state) if self.link else [pair for pair in state.links if pair[0] == self.bus]
        if (bias, scale, self.freeze) == ((0, 0), (1, 1), False):
            until = 0
            if all(state.links[pair].false_until <= state.tick for pair in ends):
                raise RefusedError("there is no false data to stop: to start some, give bias, scale or freeze")
        elif not ends:
            raise RefusedError(f"inverter {self.bus} has no link")
        elif until <= state.tick:
            raise RefusedError("until_s rounds to the tick at which it starts: make it at least a step later")
        state.change_links(ends, bias=bias, scale=scale, freeze=self.freeze, false_from=state.tick, false_until=until)
