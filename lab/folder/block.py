"""Consecutive ticks of one layout as arrays. The verdict and the trace work on these, off the tick's path."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...grid.arrays import Complexes, Floats
from ...plant.records import Layout, PlantSpec, Row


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

    @classmethod
    def of(cls, rows: Sequence[Row], spec: PlantSpec) -> "Block":
        ticks, layouts, voltages, outputs, angles, magnitudes, next_angles, stated_hz, _ = zip(*rows, strict=True)
        voltage, angle_rad = np.array(voltages), np.array(angles)
        voltage_pu = np.abs(voltage)
        voltage_pu[:, layouts[0].sources] = magnitudes  # as commanded, without a round trip through cos and sin
        time_s = np.round(np.array(ticks) * spec.step_s, 12)
        output_mva = np.array(outputs) * spec.case.base_mva
        frequency_hz = _turning_hz(angle_rad, np.array(next_angles), np.array(stated_hz), spec)
        return cls(layouts[0], ticks[0], time_s, output_mva, frequency_hz, angle_rad, voltage, voltage_pu)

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
        angle[:, layout.sources] = self.source_angle_rad
        return angle


def _turning_hz(angle_rad: Floats, next_angle_rad: Floats, stated_hz: Floats, spec: PlantSpec) -> Floats:
    """The frequency at which the angles really move. An agent's figure is kept if it differs only by rounding."""
    to_hz = 1 / (2 * np.pi * spec.step_s)
    real_hz = spec.frequency_hz + (next_angle_rad - angle_rad) * to_hz
    rounding_hz = 4 * (np.spacing(np.abs(next_angle_rad)) * to_hz + np.spacing(np.abs(real_hz)))
    return np.where(np.abs(stated_hz - real_hz) <= rounding_hz, stated_hz, real_hz)
