"""Rows of the trace with the layout in which they were solved, and what follows from the two."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...grid.arrays import Complexes, Floats
from ...plant.records import Layout
from ..folder.block import Block
from ..folder.columns import Columns

_OF_HARDWARE = ("e_pu", "i_pu", "limited_s")


@dataclass(frozen=True, eq=False)
class Readings:
    """The first axis is the tick. What is offline or dark is NaN."""

    layout: Layout
    columns: Columns
    first_tick: int
    table: Floats

    def stored(self, name: str) -> Floats:
        return self.table[:, self.columns.places[name]]

    @cached_property
    def quantities(self) -> dict[str, Floats]:
        """Each in the trace, by inverter or by bus, and the shares."""
        layout, case = self.layout, self.layout.network.case
        present = {"inverter": layout.online, "bus": layout.live[case.nodes(case.node_of)]}
        found = {x.name: np.where(present[x.of], self.stored(x.name), np.nan) for x in self.columns.quantities}
        return found | {
            "p_share": found["p_mw"] / layout.nominal_mva.real,
            "q_share": found["q_mvar"] / layout.nominal_mva.imag,
        }

    def _by_node(self, name: str) -> Floats:
        case = self.layout.network.case
        values = np.empty((len(self.table), case.size))
        values[:, case.nodes(case.node_of)] = self.stored(name)
        return values

    @cached_property
    def voltage(self) -> Complexes:
        return np.asarray(self._by_node("v_pu") * np.exp(1j * np.radians(self._by_node("theta_deg"))), dtype=complex)

    def block(self) -> Block:
        """As the plant's judge saw these ticks, to the trace's twelve digits."""
        online, sources = self.layout.online, self.layout.sources
        recorded = {name: self.stored(name)[:, online] for name in _OF_HARDWARE if name in self.columns.places}
        return Block(
            layout=self.layout,
            first_tick=self.first_tick,
            time_s=self.table[:, 0],
            output_mva=(self.stored("p_mw") + 1j * self.stored("q_mvar"))[:, online],
            frequency_hz=self.stored("f_hz")[:, online],
            source_angle_rad=np.radians(self._by_node("theta_deg"))[:, sources],
            voltage=self.voltage,
            voltage_pu=self._by_node("v_pu"),
            source_pu=recorded.get("e_pu", self._by_node("v_pu")[:, sources]),
            current_pu=recorded.get("i_pu"),
            limited_s=recorded.get("limited_s"),
        )

    def flows_mva(self) -> Complexes:
        """What enters each branch at its first bus, as phasors at nominal frequency give it. An open one has none."""
        case = self.layout.network.case
        series = 1 / np.array([branch.impedance_pu for branch in case.branches], dtype=complex)
        shunt = np.array([branch.from_shunt_pu for branch in case.branches], dtype=complex)
        tap = np.array([branch.ratio for branch in case.branches]) * np.exp(1j * case.shift_rad)
        near, far = self.voltage[:, case.from_nodes] / tap, self.voltage[:, case.to_nodes]
        current = series * (near - far) + shunt * near
        return np.asarray(near * current.conj() * self.layout.network.closed * case.base_mva)
