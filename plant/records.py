"""What the plant is given, and what it hands on."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

from ..grid.arrays import Bools, Complexes, Ints
from ..grid.case import Case
from ..grid.network import Network
from ..wire.graph import Part
from ..wire.messages import LinkState, Wiring
from .parts import agreeing_parts


class RefusedError(Exception):
    """An event cannot take effect as things stand. Nothing has changed."""


class CollapseError(Exception):
    """The network has no solution."""


class Profile(Protocol):
    def at(self, time_s: float) -> tuple[Complexes, Complexes]:
        """What to add to each node's load and generation, in per unit."""

    def varies(self, from_s: float, to_s: float) -> bool: ...

    def extreme_times_s(self, until_s: float) -> list[float]: ...


@dataclass(frozen=True)
class PlantSpec:
    case: Case
    nominal_mva: Mapping[int, complex]  # P* + jQ* of each inverter, by bus
    links: tuple[LinkState, ...]
    step_s: float
    last_tick: int | None  # None runs until stopped
    frequency_hz: float
    voltage_pu: float
    constant_impedance: bool
    watchdog_s: float
    profile: Profile | None = None
    model: str = "phasor"  # of the physics

    def tick_at(self, time_s: float) -> int:
        return round(time_s / self.step_s)

    def time_of(self, tick: int) -> float:
        return round(tick * self.step_s, 12)


@dataclass(frozen=True, eq=False)
class Layout:
    """The switches, ratings and links as they stand between two changes. Arrays are in the inverters' order."""

    network: Network
    buses: tuple[int, ...]
    online: Bools
    nominal_mva: Complexes
    wiring: Wiring

    @cached_property
    def online_buses(self) -> list[int]:
        return [bus for bus, online in zip(self.buses, self.online, strict=True) if online]

    @cached_property
    def sources(self) -> Ints:
        return self.network.case.nodes(self.buses)[self.online]

    @cached_property
    def live(self) -> Bools:
        return self.network.live(self.sources)

    @cached_property
    def dark_buses(self) -> list[int]:
        return [bus for bus, node in self.network.case.node_of.items() if not self.live[node]]

    @cached_property
    def parts(self) -> list[Part]:
        return agreeing_parts(self.wiring)


class Row(NamedTuple):
    """One tick. The per-inverter fields hold the online inverters only."""

    tick: int
    layout: Layout
    voltage: Complexes  # of every node
    output_pu: Complexes
    angle_rad: list[float]
    voltage_pu: list[float]
    next_angle_rad: list[float]
    frequency_hz: list[float]  # as each agent states it
    solve_s: float
