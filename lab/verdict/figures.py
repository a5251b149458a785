"""The extremes and the integrated errors of a stretch of the run. docs/results.md defines each."""

import operator
from collections.abc import Callable, Mapping

import numpy as np

from ...grid.arrays import Floats
from ...plant.records import PlantSpec
from ..folder.block import Block

ROCOF_WINDOW_S = 0.1

Figures = Mapping[str, float]  # by their keys in summary.json. What could not be measured is absent.

_JOINED_BY: dict[str, Callable[[float, float], float]] = {
    "frequency_nadir_hz": min,
    "frequency_peak_hz": max,
    "rocof_hz_per_s": max,
    "voltage_min_pu": min,
    "voltage_max_pu": max,
    "peak_current_pu": max,
    "active_error_integral_s": operator.add,
    "reactive_error_integral_s": operator.add,
    "frequency_error_integral_hz_s": operator.add,
}
FIGURES = tuple(_JOINED_BY)


def joined(first: Figures, second: Figures) -> Figures:
    """The figures of two stretches together."""
    both = {name: _JOINED_BY[name](first[name], second[name]) for name in first.keys() & second.keys()}
    return {**first, **second, **both}


def figures_of(block: Block, spec: PlantSpec, rocof_hz_per_s: float | None) -> Figures:
    if not block.layout.online_buses:
        return {}
    active, reactive = (np.ptp(shares, axis=1) for shares in block.shares())
    voltage_pu = block.voltage_pu[:, block.layout.live]
    offset_hz = np.abs(block.frequency_hz - spec.frequency_hz).max(axis=1)
    figures = {
        "frequency_nadir_hz": block.frequency_hz.min(),
        "frequency_peak_hz": block.frequency_hz.max(),
        "rocof_hz_per_s": rocof_hz_per_s,
        "voltage_min_pu": voltage_pu.min(),
        "voltage_max_pu": voltage_pu.max(),
        "peak_current_pu": None if block.current_pu is None else block.current_pu.max(),
        "active_error_integral_s": active.sum() * spec.step_s,
        "reactive_error_integral_s": reactive.sum() * spec.step_s,
        "frequency_error_integral_hz_s": offset_hz.sum() * spec.step_s,
    }
    return {name: float(value) for name, value in figures.items() if value is not None}


class Rocof:
    """The rate of change of frequency over a sliding window. From tick to tick, a jump's would depend on the step."""

    def __init__(self, spec: PlantSpec) -> None:
        self._spec, self._ticks = spec, max(1, spec.tick_at(ROCOF_WINDOW_S))
        self.window_s = spec.time_of(self._ticks)
        self._earlier_hz: Floats | None = None  # one window of every inverter's frequency; NaN while it is offline

    def largest(self, block: Block) -> float | None:
        """Among the inverters that are online at both ends of a window that ends in this block."""
        frequency_hz = np.full((len(block.time_s), len(block.layout.buses)), np.nan)
        frequency_hz[:, block.layout.online] = block.frequency_hz
        earlier_hz = self._before_the_run(frequency_hz[0]) if self._earlier_hz is None else self._earlier_hz
        history_hz = np.vstack([earlier_hz, frequency_hz])
        self._earlier_hz = history_hz[-self._ticks :]
        change_hz = np.fmax.reduce(np.abs(frequency_hz - history_hz[: -self._ticks]), axis=None)
        return None if np.isnan(change_hz) else float(change_hz) / self.window_s

    def _before_the_run(self, first_hz: Floats) -> Floats:
        """The grid was steady, so an event at 0 s has a rate too."""
        spec = self._spec
        clocks = [1 + each.clock_error for each in spec.hardware_of(spec.nominal_mva).values()]
        return np.tile(first_hz if spec.has_droop else spec.frequency_hz * np.array(clocks), (self._ticks, 1))
