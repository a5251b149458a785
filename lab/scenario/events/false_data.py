"""False data on a link."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from ....plant.holds import Settings
from ....plant.records import RefusedError
from ....plant.state import State
from .base import Names
from .links import LinkEvent

_Bounded = Annotated[float, Field(ge=-1e6, le=1e6)]
_FOR_EVER = 2**62


class FalseData(LinkEvent):
    """Alter the shares on a link, or all that a bus sends, to scale·S + bias. With no alteration, stop that."""

    disturbs = True
    lists_end = False
    changes = "links_falsified"
    bus: int | None = None
    bias: _Bounded | tuple[_Bounded, _Bounded] = 0.0
    scale: _Bounded | tuple[_Bounded, _Bounded] = 1.0
    freeze: bool = False

    def problems(self, names: Names) -> Iterator[str]:
        yield from super().problems(names)
        if (self.link is None) == (self.bus is None):
            yield "give either link or bus"
        if self.bus is not None:
            yield from names.check_inverter(self.bus)
        if self.for_s is not None and not {"bias", "scale", "freeze"} & self.given().keys():
            yield "stopping false data cannot be undone: leave out for_s, or give bias, scale or freeze"

    def settings(self, state: State) -> Settings:
        """It holds none: a later one on a link replaces it for good."""
        return {}

    def apply(self, state: State) -> None:
        bias, scale = (each if isinstance(each, tuple) else (each, each) for each in (self.bias, self.scale))
        length = self.length_ticks(state.spec)
        until = _FOR_EVER if length is None else state.tick + length  # the link ends it, unless a later one replaces it
        ends = self.directions(state) if self.link else [pair for pair in state.links if pair[0] == self.bus]
        if (bias, scale, self.freeze) == ((0, 0), (1, 1), False):
            until = 0
            if all(state.links[pair].false_until <= state.tick for pair in ends):
                raise RefusedError("there is no false data to stop: to start some, give bias, scale or freeze")
        elif not ends:
            raise RefusedError(f"inverter {self.bus} has no link")
        state.change_links(ends, bias=bias, scale=scale, freeze=self.freeze, false_from=state.tick, false_until=until)
