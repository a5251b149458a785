"""How much longer a step, and how much more delay, a stable loop bears."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..grid.arrays import Complexes
from .loop import ClosedLoop, TickLoop

LONGEST_STEP_S = 10.0  # that is tried
_FREQUENCIES = 240


def largest_step_s(loop: ClosedLoop) -> float:
    """The step at which a stable loop first fails, with its delays and the coordinator's period kept in seconds."""
    if isinstance(loop, TickLoop) and loop.immediate:
        return loop.undelayed_step_limit_s()
    good, bad = loop.step_s, 1.25 * loop.step_s
    while replace(loop, step_s=bad).stable:
        good, bad = bad, 1.25 * bad
        if good > LONGEST_STEP_S:
            return math.inf
    for _ in range(6):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if replace(loop, step_s=middle).stable else (good, middle)
    return good


def searched_ticks(loop: ClosedLoop) -> int | None:
    """The most extra delay that is tried; None if the margin comes from a sweep of frequencies, which has no end."""
    if isinstance(loop, TickLoop) and not loop.graph.coordinated:
        return None
    return 250 if loop.size <= 50 else 50


def delay_margin_s(loop: ClosedLoop) -> float:
    """The most delay that can be added to every link of a stable loop, in whole steps; inf if it bears any.

    With d more ticks, a mode lies on the unit circle at z = exp(iω) when z^d is an eigenvalue of the loop gain G(z).
    So each gain crossover, where an eigenvalue has magnitude 1, gives a delay: its phase over ω.
    """
    if most_ticks := searched_ticks(loop):
        return loop.step_s * _searched_margin_ticks(loop, most_ticks)
    assert isinstance(loop, TickLoop)
    slowest_per_tick = max(float(np.abs(loop.modes).min()) * loop.step_s, 1e-9)
    lowest = min(1e-3 * slowest_per_tick, 1e-3)
    critical_ticks = [*_ticks_at_zero_frequency(loop, lowest), *_ticks_at_crossovers(loop, lowest)]
    return loop.step_s * float(np.floor(min(critical_ticks, default=math.inf)))


def _loop_gains(loop: TickLoop, omega: float) -> Complexes:
    """The eigenvalues of G(z) = −((z − 1)·I − h·BK·D)⁻¹·h·Σ_d BK·A_d·z⁻ᵈ, by magnitude; ω is in radians a tick."""
    z = np.exp(1j * omega)
    own = (z - 1) * np.eye(len(loop.own)) - loop.step_s * loop.own
    heard = loop.step_s * np.sum([matrix * z**-delay for delay, matrix in loop.heard.items()], axis=0)
    gains = np.linalg.eigvals(-np.linalg.solve(own, heard)).astype(np.complex128)
    return gains[np.argsort(np.abs(gains))]


def _ticks_at_zero_frequency(loop: TickLoop, omega: float) -> list[float]:
    """A real mode passes through z = 1 if a sharing mode's gain turns with z^d, along the circle, as ω leaves 0."""
    gains = _loop_gains(loop, omega)
    sharing = gains[np.abs(gains - 1) < 0.1]
    along_the_circle = np.abs(np.abs(sharing) - 1) < 0.02 * np.angle(sharing)
    return list(np.angle(sharing[along_the_circle]) / omega)


def _ticks_at_crossovers(loop: TickLoop, lowest: float) -> Iterator[float]:
    # The links' own delays make the gain ripple with frequency, which takes a finer sweep.
    omegas = np.geomspace(lowest, np.pi, _FREQUENCIES * (4 if loop.delay_ticks else 1))
    magnitudes = np.abs([_loop_gains(loop, omega) for omega in omegas])
    above = magnitudes > 1
    changes_side = above[:-1] != above[1:]
    beyond_rounding = np.abs(np.diff(magnitudes, axis=0)) > 1e-7
    for interval, rank in np.argwhere(changes_side & beyond_rounding).tolist():
        low, high = omegas[interval], omegas[interval + 1]
        omega, gain = _crossover(loop, low, high, rank, starts_above=above[interval, rank])
        phase = np.angle(gain) % math.tau
        yield float(phase / omega)


def _crossover(loop: TickLoop, low: float, high: float, rank: int, *, starts_above: bool) -> tuple[float, complex]:
    """By bisection, the frequency at which the gain of this rank has magnitude 1, and that gain."""
    for _ in range(12):
        omega = (low + high) / 2
        gain = _loop_gains(loop, omega)[rank]
        low, high = (omega, high) if (abs(gain) > 1) == starts_above else (low, omega)
    return omega, gain


def _searched_margin_ticks(loop: ClosedLoop, most_ticks: int) -> int:
    """Delays are tried in turn: a held loop has no one gain at a frequency, and a sweep could miss a resonance."""

    def bears(ticks: int) -> bool:
        return replace(loop, graph=loop.graph.delayed_by(ticks * loop.step_s)).stable

    good, bad = 0, 1
    while bears(bad):
        if bad == most_ticks:
            return bad
        good, bad = bad, min(math.ceil(1.4 * bad), most_ticks)
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if bears(middle) else (good, middle)
    return good
