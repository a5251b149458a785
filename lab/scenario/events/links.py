"""Cutting, restoring and impairing links."""

from collections.abc import Iterator

from ....plant.records import RefusedError
from ....plant.state import Ends, State
from ..tables import BusPair, Chance, Seconds
from .base import Event, Names


class LinkEvent(Event):
    positional = "link"
    disturbs = False
    link: BusPair | None = None
    one_way: bool = False

    def problems(self, names: Names) -> Iterator[str]:
        yield from names.check_link(self.link)
        if self.one_way and not self.link:
            yield "one_way needs a link = [from, to]"

    def directions(self, state: State) -> list[Ends]:
        if self.link is None:
            return list(state.links)
        a, b = self.link
        return [(a, b)] if self.one_way else [(a, b), (b, a)]


class LinkDown(LinkEvent):
    """Cut a link; with one_way, only from its first bus to its second."""

    changes = "links_down"
    link: BusPair

    def apply(self, state: State) -> None:
        if not state.change_links(self.directions(state), down=True):
            raise RefusedError(f"link {self.link[0]}-{self.link[1]} is already down")


class LinkUp(LinkEvent):
    """Restore a link that was cut, also by a partition."""

    changes = "links_down"
    link: BusPair

    def apply(self, state: State) -> None:
        if not state.change_links(self.directions(state), down=False, partitioned=False):
            raise RefusedError(f"link {self.link[0]}-{self.link[1]} is already up")


class LinkImpair(LinkEvent):
    """Degrade one link, or all. What is not given stays as it is; 0 clears."""

    changes = "links_impaired"
    delay_s: Seconds | None = None
    jitter_s: Seconds | None = None
    loss: Chance | None = None
    burst_s: Seconds | None = None
    duplicate: Chance | None = None

    def _faults(self) -> dict[str, float]:
        return {key: value for key, value in self.given().items() if key not in ("link", "one_way")}

    def problems(self, names: Names) -> Iterator[str]:
        yield from super().problems(names)
        if not self._faults():
            yield "give at least one of delay_s, jitter_s, loss, burst_s and duplicate"

    def apply(self, state: State) -> None:
        if not state.change_links(self.directions(state), **self._faults()):
            raise RefusedError("these values are already in force")
