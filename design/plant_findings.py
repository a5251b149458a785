"""The lines of a certificate that look inside the plant: its modes, its clocks, its droop and its dynamics."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from ..grid.errors import NoSolutionError
from .certificate import course
from .findings import Finding
from .small_signal.clocks import clock_effect
from .small_signal.modes import slowest_modes
from .small_signal.state_loop import MAX_STATES, StateLoop
from .system import System

_MODES = 3
_STATES_NAMED = 4
_LEAST_PART = 0.03
_DROOP_RANGE = 32.0  # the limit is sought within this factor of the scenario's droop
_LEAST_MOTION = 1e-9  # a second: anything slower is rounding


def mode_lines(loop: StateLoop, state: str) -> list[Finding]:
    """`state` says which of the run's states the loop is of."""
    findings = []
    for number, mode in enumerate(slowest_modes(loop, _MODES), 1):
        text = course(mode.decay_rate)
        if mode.frequency_hz > 1e-6:
            text += f" and swings at {mode.frequency_hz:.3g} Hz (damping {100 * mode.damping:.1f} %)"
        leading = mode.participation[:_STATES_NAMED]
        parts = [f"{name} ({100 * part:.0f} %)" for name, part in leading if part >= min(_LEAST_PART, leading[0][1])]
        text = f"{state}: {text}; in it take part: {', '.join(parts)}"
        findings.append(Finding(f"mode_{number}", text, "linearisation", "info", mode.decay_rate))
    return findings


def clock_line(loop: StateLoop, *, level_is_held: bool) -> Finding:
    """Its value is the larger of the two sharing errors, or inf if one grows without end."""
    effect = clock_effect(loop)
    if effect.error_per_s > max(_LEAST_MOTION, effect.drift_pu_per_s):
        text = f"the clocks' errors make the sharing error grow by {effect.error_per_s:.3g} each second, without end"
        return Finding("clock_error", text, "linearisation", "info", math.inf)
    text = (
        f"the clocks' errors will cause a sharing error of {round(effect.active_error, 7):.2g} in active "
        f"and {round(effect.reactive_error, 7):.2g} in reactive power"
    )
    if effect.drift_pu_per_s > _LEAST_MOTION and not level_is_held:
        text += f", and the voltages will drift at {effect.drift_pu_per_s:.2g} p.u./s"
    return Finding("clock_error", text, "linearisation", "info", max(effect.active_error, effect.reactive_error))


def droop_limit(system: System, is_stable: Callable[[System], bool]) -> Finding:
    """Its value is the largest inverter's `droop_hz` at the limit, with all of them raised in proportion."""
    model = system.model
    largest_hz = max(each.droop_hz for each in model.fleet(system.buses).values())

    def holds(factor: float) -> bool:
        hardware = {bus: replace(each, droop_hz=factor * each.droop_hz) for bus, each in model.hardware.items()}
        try:
            return is_stable(replace(system, model=replace(model, hardware=hardware)))
        except NoSolutionError:
            return False

    stable = holds(1.0)
    near, stride = 1.0, 2.0 if stable else 0.5
    while holds(near * stride) == stable:
        near *= stride
        if not 1 / _DROOP_RANGE < near < _DROOP_RANGE:
            text = f"still {'stable' if stable else 'unstable'} with droop_hz at {near * largest_hz:.3g}"
            return Finding("droop_limit", f"{text}; no further value was tried", "linearisation", "info")
    for _ in range(9):
        stride = math.sqrt(stride)
        near *= stride if holds(near * stride) == stable else 1.0
    factor = near * math.sqrt(stride)
    text = f"it is unstable above a droop_hz of {factor * largest_hz:.4g}, which is {factor:.3g} times the scenario's"
    return Finding("droop_limit", text, "linearisation", "info", factor * largest_hz)


def dynamic_plant_line(cases: Sequence[tuple[str, StateLoop]]) -> Finding:
    """`cases` are the named states of a phasor scenario, on the dynamic plant. Its value is the slowest decay rate."""
    if (size := max(loop.size for _, loop in cases)) > MAX_STATES:
        text = f"not checked: on the dynamic plant it has {size} states, and the model holds {MAX_STATES}"
        return Finding("dynamic_plant", text, "linearisation", "info")
    name, loop = min(cases, key=lambda case: case[1].decay_rate)
    text = f"it would {'still be stable' if loop.stable else 'be unstable'} on the dynamic plant: {name}, "
    text += f"the {'slowest' if loop.stable else 'worst'} mode {course(loop.decay_rate)}"
    if not any(each.coupling_pu or each.inner for each in loop.plant.fleet.values()):
        text += '. That is with ideal sources; preset = "typical" in [hardware] adds a coupling and inner loops'
    return Finding(
        "dynamic_plant",
        text,
        "linearisation",
        "info",
        loop.decay_rate if not loop.stable else max(loop.decay_rate, 0.0),
    )
