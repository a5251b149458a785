"""The plots' curves, in memory that does not grow with the run."""

from typing import Any, NamedTuple

import numpy as np

from ...grid.arrays import Floats
from ..folder.columns import Columns, Panel
from ..scenario.reading import Scenario
from .numbers import plain
from .readings import Readings

MOST_NAMED = 12  # inverters that get a curve each; of more, only the range is drawn
MOST_BUCKETS = 1000
_MOST_LIMITS = 4  # in a plot

_SHARES = {
    "p_share": Panel("active", "Active shares", "P/P*"),
    "q_share": Panel("reactive", "Reactive shares", "Q/Q*"),
}


class Plot(NamedTuple):
    """Its curves are the lowest and the highest of a quantity, and then those of its `members`."""

    quantity: str
    panel: Panel
    of: str
    members: list[int]  # the quantity's columns at the inverters, if those are few
    limits: tuple[float, ...]


def plots_of(scenario: Scenario, columns: Columns) -> list[Plot]:
    spec, limits = scenario.spec, scenario.document.limits
    named = list(spec.nominal_mva) if len(spec.nominal_mva) <= MOST_NAMED else []
    members = {"inverter": list(range(len(named))), "bus": [list(spec.case.node_of).index(bus) for bus in named]}
    current_limits_pu = {round(each.current_limit_pu / each.rating_pu, 9) for each in spec.hardware.values()}
    bounds: dict[str, tuple[float, ...]] = {
        "f_hz": (spec.frequency_hz - limits.frequency_hz, spec.frequency_hz + limits.frequency_hz),
        "v_pu": limits.voltage_pu,
        "i_pu": tuple(each for each in sorted(current_limits_pu)[:_MOST_LIMITS] if np.isfinite(each)),
    }
    panels = [(name, panel, "inverter") for name, panel in _SHARES.items()]
    panels += [(each.name, each.panel, each.of) for each in columns.quantities if each.panel]
    return [Plot(name, panel, of, members[of], bounds.get(name, ())) for name, panel, of in panels]


def curve_values(plots: list[Plot], readings: Readings) -> Floats:
    """By tick, and by curve of one plot after another."""
    curves = []
    for plot in plots:
        values = readings.quantities[plot.quantity]
        curves += [np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1), *values[:, plot.members].T]
    return np.column_stack(curves)


class Sent(NamedTuple):
    """How much of a History a page has."""

    stride: int = 0
    bucket: int = 0


class History:
    """Each curve's lowest and highest value in each bucket of `stride` ticks, so that no peak is lost.

    When it is full, one that `slides` forgets its oldest bucket, and any other doubles its stride.
    """

    def __init__(self, stride: int, *, slides: bool) -> None:
        self.stride, self._slides = max(stride, 1), slides
        self._buckets: dict[int, tuple[Floats, Floats]] = {}

    def add(self, first_tick: int, values: Floats) -> None:
        buckets, starts = np.unique((first_tick + np.arange(len(values))) // self.stride, return_index=True)
        lows, highs = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
        for bucket, low, high in zip(buckets.tolist(), lows, highs, strict=True):
            self._merge(bucket, low, high)
        while len(self._buckets) > MOST_BUCKETS:
            if self._slides:
                del self._buckets[next(iter(self._buckets))]
            else:
                finer, self._buckets, self.stride = self._buckets, {}, 2 * self.stride
                for bucket, (low, high) in finer.items():
                    self._merge(bucket // 2, low, high)

    def _merge(self, bucket: int, low: Floats, high: Floats) -> None:
        held_low, held_high = self._buckets.get(bucket, (low, high))
        self._buckets[bucket] = np.fmin(low, held_low), np.fmax(high, held_high)

    def news(self, sent: Sent) -> tuple[dict[str, Any], Sent]:
        """The buckets that a page lacks. The last that it has may have changed, and is sent again."""
        since = sent.bucket if sent.stride == self.stride else 0
        buckets = [[key, plain(x[0], 8), plain(x[1], 8)] for key, x in self._buckets.items() if key >= since]
        news = {"stride": self.stride, "first": next(iter(self._buckets), 0), "buckets": buckets}
        return news, Sent(self.stride, next(reversed(self._buckets), 0))
