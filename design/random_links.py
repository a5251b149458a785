"""The linearised loop played through one draw of its links' losses and jitter, which their means can flatter."""

import math
from dataclasses import dataclass

import numpy as np

from ..grid.arrays import Floats, Ints
from .loop import ClosedLoop

STALE = -1  # in place of an age: the agent has dropped this neighbour for now
_DISTURBANCES = 4
_SHORTEST_BLOCK = 10  # ticks


@dataclass(frozen=True)
class Playback:
    decay_rate: float  # in 1/s, over the whole draw; negative if disturbances grow
    swell: float  # the most that they grew over any stretch of it, as a factor


def play(loop: ClosedLoop, ages: Ints, weights: Floats) -> Playback:
    """`ages[k, link]` is how many ticks old the link's bulletin is at tick k. Links are in the order of `nonzero`.

    `weights` are those that the links have while their bulletins count.
    """
    block = max(int(ages.max()) + 2, _SHORTEST_BLOCK)
    log_sizes = _log_sizes(loop, ages, weights, block)
    settled = log_sizes[len(log_sizes) // 4 :]  # by then the slowest mode leads
    if not np.isfinite(settled).all():
        return Playback(-math.inf, math.inf)
    slope = np.polyfit(np.arange(len(settled)) * block * loop.step_s, settled, 1)[0]
    rise = (settled - np.minimum.accumulate(settled)).max()
    return Playback(-float(slope), math.exp(min(rise, 700)))


def _log_sizes(loop: ClosedLoop, ages: Ints, weights: Floats, block: int) -> Floats:
    """The logarithm of the disagreement's size after each block of ticks. A block is longer than any age."""
    graph, count = loop.graph, len(loop.graph.weights)
    listeners, speakers = np.nonzero(graph.weights)
    sum_by_listener = np.eye(count)[:, listeners] * weights
    free, by_disagreement, by_offset, bulletins = loop.open_loop
    live, resting = ages != STALE, loop.recurrence().resting
    period = graph.coordinator.period_ticks(loop.step_s) if graph.coordinator and graph.coordinated else 0
    to_offsets, push = graph.offsets(), np.zeros((len(resting), _DISTURBANCES))

    states = np.empty((2 * block, *push.shape))  # the last block, and the one that is being played
    states[:block] = np.random.default_rng(0).standard_normal(push.shape)
    sent = np.empty((2 * block, count, bulletins.shape[0] // count * _DISTURBANCES))
    growths = []
    with np.errstate(over="ignore", invalid="ignore"):
        for first in range(0, len(ages) - block + 1, block):
            sent[:block] = [(bulletins @ state).reshape(count, -1) for state in states[:block]]
            for now, tick in enumerate(range(first, first + block), block - 1):
                differences = sent[now, listeners] - sent[now - np.maximum(ages[tick], 0), speakers]
                errors = ((sum_by_listener * live[tick]) @ differences).reshape(-1, _DISTURBANCES)
                states[now + 1] = free @ states[now] + by_disagreement @ errors + push
                sent[now + 1] = (bulletins @ states[now + 1]).reshape(count, -1)
                if period and tick % period == 0:
                    push = by_offset @ (to_offsets @ sent[now, :, : 2 * _DISTURBANCES]).reshape(-1, _DISTURBANCES)
            motion = states[block:] - resting @ (resting.T @ states[-1])
            size = max(float(np.linalg.norm(motion)), 1e-100)
            states[:block], push = motion / size, push / size
            growths.append(size)
    return np.cumsum(np.log(growths))
