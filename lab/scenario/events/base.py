"""What every event has, and what it may refer to."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field

from ....grid.case import Case, spell_buses
from ....plant.holds import Settings
from ....plant.records import PlantSpec
from ....plant.state import State
from ..tables import BusPair, Positive, Table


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


class UndoableEvent(Event):
    """It is undone at `until_s`, or after `for_s`. It repeats `every_s`, as many `times` in all, or else for ever."""

    until_s: Annotated[float, Field(le=1e12)] | None = None
    for_s: Positive | None = None
    every_s: Positive | None = None
    times: Annotated[int, Field(ge=1, le=10**12)] | None = None

    lists_end: ClassVar[bool] = True  # among the events of summary.json

    @property
    def length_s(self) -> float | None:
        return self.for_s if self.until_s is None else self.until_s - self.at_s

    def problems(self, names: Names) -> Iterator[str]:
        if self.until_s is not None and self.for_s is not None:
            yield "give either until_s, a time in the run, or for_s, a duration"
        elif self.until_s is not None and self.until_s <= self.at_s:
            yield f"until_s = {self.until_s:g} is a time in the run: make it later than {self.at_s:g} s"
        elif self.every_s and self.length_s and self.length_s >= self.every_s * (1 - 1e-9):
            yield (
                f"it lasts {self.length_s:g} s, so it is still in force when it repeats after every_s = "
                f"{self.every_s:g}: shorten it. until_s ends the first occurrence, and `times` limits the repeats"
            )
        if self.times is not None and self.every_s is None:
            yield "times counts the occurrences of an event that repeats: add every_s"

    def length_ticks(self, spec: PlantSpec) -> int | None:
        if self.until_s is not None:
            return spec.tick_at(self.until_s) - spec.tick_at(self.at_s)
        return None if self.for_s is None else spec.tick_at(self.for_s)

    def start_s(self, occurrence: int) -> float | None:
        if occurrence and (self.every_s is None or (self.times is not None and occurrence >= self.times)):
            return None
        return self.at_s + occurrence * (self.every_s or 0.0)

    def settings(self, state: State) -> Settings:
        """The present value of all that it sets. An event that only adds something, such as a load, sets nothing."""
        return {}

    def undo(self, state: State, earlier: Settings) -> None:
        raise NotImplementedError

    def given(self) -> dict[str, Any]:
        """What it does comes before when."""
        given = super().given()
        return dict(sorted(given.items(), key=lambda item: item[0] in UndoableEvent.model_fields))
