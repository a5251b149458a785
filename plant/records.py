"""What the plant is given, and what it hands on."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

from ..grid.arrays import Bools, Complexes, Floats, Ints
from ..grid.case import Case
from ..grid.hardware import Hardware
from ..grid.network import Network
from ..wire.graph import Part
from ..wire.messages import LinkState, Pair, Sending, Wiring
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


class ParameterCheck(Protocol):
    def __call__(self, changes: Mapping[str, Any], results: Sequence[Mapping[str, Any]]) -> list[str]:
        """Why the law refuses these `changes`, which would give the inverters the parameters in `results`."""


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
    hardware: Mapping[int, Hardware] = field(default_factory=dict)  # of every inverter, or of none if all are ideal
    physics_step_s: float | None = None  # None leaves it to the model
    load_lag_s: float = 0.05  # on the dynamic plant
    seed: int = 0
    sending: Sending = field(default_factory=Sending)
    stale_after_s: float = 0.5  # as the scenario has it
    delay_files: Mapping[str, tuple[Pair, ...]] = field(default_factory=dict)  # times and delays, by the file's name
    parameters: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)  # of each inverter's law at the start
    check_parameters: ParameterCheck | None = None

    @property
    def has_droop(self) -> bool:
        """Whether any inverter runs primary droop."""
        return any(each.has_droop for each in self.hardware.values())

    def hardware_of(self, buses: Iterable[int]) -> dict[int, Hardware]:
        """By bus, in that order. Without hardware, each is an ideal source."""
        ideal = Hardware(rating_pu=1.0)
        return {bus: self.hardware.get(bus, ideal) for bus in buses}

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
    short_circuits: tuple[tuple[int, complex], ...] = ()  # the node of each, and its impedance, which is never 0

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


class Sources(NamedTuple):
    """The online inverters at one instant, when they have hardware."""

    angle_rad: Floats  # it is not wrapped to ±π
    voltage: Complexes  # behind the coupling
    filtered_pu: Complexes  # P + jQ
    droop_hz: Floats  # how far primary droop now lowers the frequency, by the inverter's own clock
    limited_s: Floats  # the time spent at the current limit since the last tick


class Metered(NamedTuple):
    """What the meters of the online inverters show at one tick."""

    power_mva: Complexes
    angle_rad: list[float]  # this and the next are the setpoints in force
    voltage_pu: list[float]
    terminal_pu: list[float]
    source_pu: list[float]
    droop_hz: list[float] | None  # how far each is below its frequency setpoint; None if the inverters are ideal


class Commands(NamedTuple):
    """The setpoints of all the online inverters for the next tick."""

    angle_rad: list[float]
    voltage_pu: list[float]
    frequency_hz: list[float]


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
    sources: Sources | None = None  # None if the inverters are ideal; the angles and voltages above are setpoints
