"""What every event has, and what it may refer to."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field

from ....grid.case import Case, spell_buses
from ....plant.state import State
from ..tables import BusPair, Table


@dataclass(frozen=True)
class Names:
    """What an event may refer to. A part is None if the file has an error there, and is then not checked."""

    case: Case | None
    inverters: frozenset[int]
    links: frozenset[frozenset[int]] | None
    missing_directions: frozenset[BusPair] = frozenset()  # against the links that work one way

    def check_bus(self, bus: int) -> Iterator[str]:
        if self.case and bus not in self.case.node_of:
            yield f"bus {bus} is not in {self.case.name} (its buses are {spell_buses(self.case.node_of)})"

    def check_inverter(self, bus: int) -> Iterator[str]:
        if bus not in self.inverters:
            yield f"bus {bus} has no inverter (they are at {spell_buses(self.inverters)})"

    def check_link(self, link: BusPair | None) -> Iterator[str]:
        if link and self.links is not None and frozenset(link) not in self.links:
            known = sorted(sorted(ends) for ends in self.links if ends & set(link))
            listed = ", ".join(f"{a}-{b}" for a, b in known[:10]) or "none"
            yield f"there is no link {link[0]}-{link[1]} (the links of these buses: {listed})"


class Event(Table):
    at_s: Annotated[float, Field(ge=0, le=1e12)]
    type: str

    positional: ClassVar[str | None] = None  # the key that `inject` takes as its positional argument
    disturbs: ClassVar[bool] = True  # the power flow, and so ends the settling time of earlier events
    changes: ClassVar[str | None] = None  # the key that it changes in the `state` lines of events.jsonl

    def problems(self, names: Names) -> Iterator[str]:
        yield from ()

    def apply(self, state: State) -> None:
        raise NotImplementedError

    def self_contained(self) -> Self:
        """With what it needs from files read into it, to be sent to a plant. Raises InputError."""
        return self

    def given(self) -> dict[str, Any]:
        """Those that differ from their defaults, apart from the time and the type."""
        return self.model_dump(mode="json", exclude={"at_s", "type"}, exclude_defaults=True)

    def __str__(self) -> str:
        return " ".join([self.type, *(f"{key}={value}".replace(" ", "") for key, value in self.given().items())])
