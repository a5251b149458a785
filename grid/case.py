"""A network as data: buses, branches and generators, under the user's own bus numbers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from .arrays import Bools, Complexes, Floats, Ints

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Bus:
    number: int
    load_mva: complex = 0j  # follows the scenario's load model
    shunt_mva: complex = 0j  # G + jB at 1 p.u.: a capacitor has B > 0
    generation_mva: complex = 0j  # a fixed injection, such as rooftop PV
    joined_to: int | None = None  # a bus with which a closed switch makes it one node
    base_kv: float | None = None  # line to line; None where the case does not say
    position: tuple[float, float] | None = None  # x to the right and y upward, in the case's own units


@dataclass(frozen=True)
class Branch:
    """A π section in per unit, behind an ideal transformer at its `from_bus` end."""

    from_bus: int
    to_bus: int
    impedance_pu: complex
    from_shunt_pu: complex = 0j
    to_shunt_pu: complex = 0j
    ratio: float = 1.0
    shift_deg: float = 0.0
    closed: bool = True
    hangs_on: int | None = None  # while open at one end only, the bus that still charges it


@dataclass(frozen=True)
class Generator:
    bus: int
    dispatch_mva: complex = 0j
    max_p_mw: float = 0.0
    slack: bool = False  # it stands for the outside grid


@dataclass(frozen=True, eq=False)
class Case:
    """Arrays are indexed by node. A node is a bus, or several joined by closed switches."""

    name: str
    base_mva: float
    buses: tuple[Bus, ...]
    branches: tuple[Branch, ...]
    generators: tuple[Generator, ...] = ()
    notes: tuple[str, ...] = ()  # what the reader changed or left out
    frequency_hz: float | None = None  # None where the file does not say

    @cached_property
    def node_buses(self) -> tuple[int, ...]:
        """The bus that names each node."""
        return tuple(bus.number for bus in self.buses if bus.joined_to is None)

    @cached_property
    def node_of(self) -> Mapping[int, int]:
        node = {number: index for index, number in enumerate(self.node_buses)}
        return {bus.number: node[bus.number if bus.joined_to is None else bus.joined_to] for bus in self.buses}

    @property
    def size(self) -> int:
        return len(self.node_buses)

    def nodes(self, buses: Iterable[int]) -> Ints:
        return np.array([self.node_of[bus] for bus in buses], dtype=np.intp)

    @cached_property
    def from_nodes(self) -> Ints:
        return self.nodes(branch.from_bus for branch in self.branches)

    @cached_property
    def to_nodes(self) -> Ints:
        return self.nodes(branch.to_bus for branch in self.branches)

    @cached_property
    def closed(self) -> Bools:
        return np.array([branch.closed for branch in self.branches], dtype=bool)

    @cached_property
    def shift_rad(self) -> Floats:
        return np.asarray(np.radians([branch.shift_deg for branch in self.branches]), dtype=np.float64)

    @cached_property
    def load_pu(self) -> Complexes:
        return self._by_node([bus.load_mva for bus in self.buses])

    @cached_property
    def shunt_pu(self) -> Complexes:
        return self._by_node([bus.shunt_mva for bus in self.buses])

    @cached_property
    def generation_pu(self) -> Complexes:
        return self._by_node([bus.generation_mva for bus in self.buses])

    @cached_property
    def node_base_kv(self) -> tuple[float | None, ...]:
        """Each node's line-to-line base voltage, or None where the case does not say."""
        return self._first_known([bus.base_kv for bus in self.buses])

    @cached_property
    def node_positions(self) -> tuple[tuple[float, float] | None, ...]:
        """Each node's coordinates, or None where the case has none."""
        return self._first_known([bus.position for bus in self.buses])

    def base_ohm(self, bus: int) -> float | None:
        """The impedance that is 1 p.u. at a bus, or None if its base voltage is not known."""
        base_kv = self.node_base_kv[self.node_of[bus]]
        return None if base_kv is None else base_kv**2 / self.base_mva

    def _first_known(self, values: list[_Value | None]) -> tuple[_Value | None, ...]:
        known: list[_Value | None] = [None] * self.size
        for bus, value in zip(self.buses, values, strict=True):
            if known[node := self.node_of[bus.number]] is None:
                known[node] = value
        return tuple(known)

    def _by_node(self, values_mva: list[complex]) -> Complexes:
        total = np.zeros(self.size, dtype=np.complex128)
        np.add.at(total, self.nodes(bus.number for bus in self.buses), values_mva)
        total /= self.base_mva
        total.flags.writeable = False
        return total

    def lines_between(self, a: int, b: int) -> list[int]:
        """The indices of the branches between two buses, in either direction."""
        return [index for index, branch in enumerate(self.branches) if {branch.from_bus, branch.to_bus} == {a, b}]


def spell_buses(numbers: Iterable[int], most: int = 8) -> str:
    """'1 to 5, 8, 9', shortened if it has more than `most` runs."""
    runs: list[list[int]] = []
    for number in sorted(numbers):
        if runs and runs[-1][-1] == number - 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    words = [f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs]
    rest = sum(map(len, runs[most:]))
    return ", ".join(words[:most]) + (f" and {rest} more" if rest else "")
