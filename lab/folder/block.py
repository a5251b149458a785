"""Consecutive ticks of one layout as arrays. The verdict and the trace work on these, off the tick's path."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...grid.arrays import Complexes, Floats
from ...plant.records import Layout, PlantSpec, Row, Sources


@dataclass(frozen=True, eq=False)
class Block:
    """The first axis is the tick; the second is the online inverter, or the node."""

    layout: Layout
    first_tick: int
    time_s: Floats
    output_mva: Complexes
    frequency_hz: Floats
    source_angle_rad: Floats
    voltage: Complexes
    voltage_pu: Floats
    source_pu: Floats  # the voltage behind each inverter's coupling
    current_pu: Floats | None = None  # on each inverter's rating; this and the next only with hardware
    limited_s: Floats | None = None  # the time at the current limit since the tick before

    @classmethod
    def of(cls, rows: Sequence[Row], spec: PlantSpec) -> "Block":
        ticks, layouts, voltages, outputs, angles, magnitudes, next_angles, stated_hz, *_ = zip(*rows, strict=True)
        voltage, angle_rad, set_pu = np.array(voltages), np.array(angles), np.array(magnitudes)
        voltage_pu = np.abs(voltage)
        time_s = np.round(np.array(ticks) * spec.step_s, 12)
        output_mva = np.array(outputs) * spec.case.base_mva
        frequency_hz = _turning_hz(angle_rad, np.array(next_angles), np.array(stated_hz), spec)
        block = cls(layouts[0], ticks[0], time_s, output_mva, frequency_hz, angle_rad, voltage, voltage_pu, set_pu)
        if spec.hardware:
            return block._with_hardware([row.sources for row in rows if row.sources], spec)
        voltage_pu[:, layouts[0].sources] = set_pu  # as commanded, without a round trip through cos and sin
        return block

    def _with_hardware(self, sources: Sequence[Sources], spec: PlantSpec) -> "Block":
        """Puts the true angles, voltages and frequencies in place of the setpoints."""
        fleet = spec.hardware_of(self.layout.online_buses).values()
        angle_rad, voltage, _, droop_hz, limited_s = map(np.array, zip(*sources, strict=True))
        source_pu, rating_mva = np.abs(voltage), [spec.case.base_mva * each.rating_pu for each in fleet]
        return replace(
            self,
            frequency_hz=(self.frequency_hz - droop_hz) * [1 + each.clock_error for each in fleet],
            source_angle_rad=angle_rad,
            source_pu=source_pu,
            current_pu=np.abs(self.output_mva) / np.maximum(source_pu, 1e-300) / rating_mva,
            limited_s=limited_s,
        )

    @property
    def last_tick(self) -> int:
        return self.first_tick + len(self.time_s) - 1

    def shares(self) -> tuple[Floats, Floats]:
        nominal = self.layout.nominal_mva[self.layout.online]
        return self.output_mva.real / nominal.real, self.output_mva.imag / nominal.imag

    def angle_rad(self) -> Floats:
        """Of every node. Off nominal frequency an island turns on and on, so none is wrapped to ±π."""
        layout = self.layout
        angle = np.where(layout.live, np.angle(self.voltage), 0.0)
        if len(layout.sources) and np.abs(self.source_angle_rad).max() > 0.1:
            island, live = layout.network.island, layout.live
            first = np.zeros(island.max() + 1, dtype=np.intp)
            first[island[layout.sources][::-1]] = np.arange(len(layout.sources))[::-1]
            angle += live * (2 * np.pi) * np.round((self.source_angle_rad[:, first[island]] - angle) / (2 * np.pi))
        if self.current_pu is None:  # an ideal source is its bus
            angle[:, layout.sources] = self.source_angle_rad
        return angle


def _turning_hz(angle_rad: Floats, next_angle_rad: Floats, stated_hz: Floats, spec: PlantSpec) -> Floats:
    """The frequency at which the angles really move. An agent's figure is kept if it differs only by rounding."""
    to_hz = 1 / (2 * np.pi * spec.step_s)
    real_hz = spec.frequency_hz + (next_angle_rad - angle_rad) * to_hz
    rounding_hz = 4 * (np.spacing(np.abs(next_angle_rad)) * to_hz + np.spacing(np.abs(real_hz)))
    return np.where(np.abs(stated_hz - real_hz) <= rounding_hz, stated_hz, real_hz)
