"""The linearised loop played through one draw of its links' losses and jitter, which their means can flatter."""

import math
from dataclasses import dataclass

import numpy as np

from ..grid.arrays import Floats, Ints
from .loop import TickLoop

STALE = -1  # in place of an age: the agent has dropped this neighbour for now
_DISTURBANCES = 4
_SHORTEST_BLOCK = 10  # ticks


@dataclass(frozen=True)
class Playback:
    decay_rate: float  # in 1/s, over the whole draw; negative if disturbances grow
    swell: float  # the most that they grew over any stretch of it, as a factor


def play(loop: TickLoop, ages: Ints) -> Playback:
    """`ages[k, link]` is how many ticks old the link's bulletin is at tick k. Links are in the order of `nonzero`."""
    block = max(int(ages.max()) + 2, _SHORTEST_BLOCK)
    log_sizes = _log_sizes(loop, ages, block)
    settled = log_sizes[len(log_sizes) // 4 :]  # by then the slowest mode leads
    if not np.isfinite(settled).all():
        return Playback(-math.inf, math.inf)
    slope = np.polyfit(np.arange(len(settled)) * block * loop.step_s, settled, 1)[0]
    rise = (settled - np.minimum.accumulate(settled)).max()
    return Playback(-float(slope), math.exp(min(rise, 700)))


def _log_sizes(loop: TickLoop, ages: Ints, block: int) -> Floats:
    """The logarithm of the disagreement's size after each block of ticks. A block is longer than any age."""
    graph, count = loop.graph, len(loop.graph.weights)
    listeners, speakers = np.nonzero(graph.weights)
    sum_by_listener = np.eye(count)[:, listeners]
    live, per_tick = ages != STALE, loop.step_s * loop.response
    period = graph.coordinator.period_ticks(loop.step_s) if graph.coordinator and graph.coordinated else 0
    to_offsets, offsets = graph.offsets(), np.zeros((count, 2 * _DISTURBANCES))

    shares = np.empty((2 * block, *offsets.shape))  # the last block, and the one that is being played
    shares[:block] = np.random.default_rng(0).standard_normal(offsets.shape)
    growths = []
    with np.errstate(over="ignore", invalid="ignore"):
        for first in range(0, len(ages) - block + 1, block):
            for now, tick in enumerate(range(first, first + block), block - 1):
                differences = shares[now, listeners] - shares[now - np.maximum(ages[tick], 0), speakers]
                errors = (sum_by_listener * live[tick]) @ differences + offsets
                shares[now + 1] = shares[now] + (per_tick @ errors.reshape(2 * count, -1)).reshape(count, -1)
                if period and tick % period == 0:
                    offsets = to_offsets @ shares[now]
            disagreement = shares[block:] - shares[-1].mean(axis=0)
            size = max(float(np.linalg.norm(disagreement)), 1e-100)
            shares[:block], offsets = disagreement / size, offsets / size
            growths.append(size)
    return np.cumsum(np.log(growths))
