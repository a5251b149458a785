"""What runs inside each inverter at the physics' step: the power filter, primary droop and the clock.

    θ′ = (ω_set − 2π·droop_hz·P/P*)·(1 + clock error),    E = E_set − droop_pu·Q/Q*,    with filtered P and Q

All of it is linear, so a step is one small matrix for each inverter. The step is explicit and of second order.
"""

import math
from collections.abc import Callable, Mapping
from enum import IntEnum
from operator import sub

import numpy as np
from scipy.linalg import block_diag

from ...grid.arrays import Complexes, Floats
from ...grid.hardware import Hardware
from ..physics import Setpoints

_ONE_MATRIX_UP_TO = 5  # inverters; for so few, one matrix with its zeros is quicker than a stack of small ones


class _At(IntEnum):
    """An inverter's state. Two neighbours that make a complex number are read as one."""

    ZERO = 0
    ANGLE = 1  # θ less ω₀·t; with the one before, jθ
    BEND = 2
    SPEED = 3  # θ′; with the one before, (exp(jθ′·step) − 1)/step
    P = 4  # this and the next are the true output now, which the physics writes
    Q = 5
    P_HELD = 6  # what the filter holds of the past, to which the output now adds its part
    Q_HELD = 7
    P_BEFORE = 8  # the true output one step ago
    Q_BEFORE = 9
    MAGNITUDE = 10  # E
    MAGNITUDE_IMAG = 11  # zero: a product of two complex arrays is quicker than a mixed one
    E_SET = 12
    E_RISE = 13  # of E_set, over this tick
    TURN = 14  # of the angle's setpoint, over this tick
    ONE = 15


class Primary:
    """The online inverters. Each step is `step`, and then the physics writes their output into `output_pu`."""

    def __init__(
        self, hardware: Mapping[int, Hardware], nominal_pu: Complexes, frequency_hz: float, step_s: float, steps: int
    ) -> None:
        fleet = hardware.values()
        self.buses, self._step_s, self._steps = list(hardware), step_s, steps
        self.droop_hz = np.array([each.droop_hz for each in fleet]) / nominal_pu.real  # for each p.u. of power
        self.sag = np.array([each.droop_pu for each in fleet]) / nominal_pu.imag
        clock_error = np.array([each.clock_error for each in fleet])
        self._speed_by_turn = (1 + clock_error) / (step_s * steps)
        self._clock_speed = math.tau * frequency_hz * clock_error
        self._slowing = math.tau * self.droop_hz * (1 + clock_error)
        self._is_filtered = np.array([each.power_filter_s > 0 for each in fleet], dtype=bool)
        self._weights = np.array([_filter_weights(each.power_filter_s, step_s) for each in fleet]).reshape(-1, 3)
        self._part_now = self._weights[:, 2].copy()

        self._state = state = np.zeros((len(hardware), len(_At)))
        state[:, _At.ONE] = 1.0
        self._all_states, self._next_states = state.reshape(-1), _side_by_side(self._transitions())
        pairs = state.view(np.complex128)
        self._j_angle, self.turning = pairs[:, _At.ZERO // 2], pairs[:, _At.BEND // 2]
        self.output_pu, self._held = pairs[:, _At.P // 2], pairs[:, _At.P_HELD // 2]
        self._before, self._magnitude = pairs[:, _At.P_BEFORE // 2], pairs[:, _At.MAGNITUDE // 2]
        self.angle_rad, self.speed_rad_per_s = state[:, _At.ANGLE], state[:, _At.SPEED]
        self.magnitude_pu, self._bend = state[:, _At.MAGNITUDE], state[:, _At.BEND]
        self._e_set, self._e_rise, self._turn = (state[:, at] for at in (_At.E_SET, _At.E_RISE, _At.TURN))

    def _transitions(self) -> Floats:
        """Each line below is a linear form in the old state, with one row for each inverter."""
        old = np.eye(len(_At))[:, None, :] * np.ones((len(self.buses), 1))
        keep, part_before, part_now = self._weights.T[:, :, None]
        new = old.copy()

        def filter_step(true: _At, held: _At, before: _At) -> tuple[Floats, Floats]:
            """The filter's output now, and that to be expected at the end of the step."""
            now = old[held] + part_now * old[true]
            new[held], new[before] = keep * now + part_before * old[true], old[true]
            return now, new[held] + part_now * (2 * old[true] - old[before])

        p_now, p_next = filter_step(_At.P, _At.P_HELD, _At.P_BEFORE)
        _, q_next = filter_step(_At.Q, _At.Q_HELD, _At.Q_BEFORE)
        free_speed = self._speed_by_turn[:, None] * old[_At.TURN] + self._clock_speed[:, None] * old[_At.ONE]
        new[_At.SPEED] = free_speed - self._slowing[:, None] * (p_now + p_next) / 2
        new[_At.ANGLE] = old[_At.ANGLE] + self._step_s * new[_At.SPEED]
        new[_At.E_SET] = old[_At.E_SET] + old[_At.E_RISE] / self._steps
        new[_At.MAGNITUDE] = new[_At.E_SET] - self.sag[:, None] * q_next
        return np.ascontiguousarray(new.transpose(1, 0, 2))

    def settle(self, angle_rad: Floats, magnitude_pu: Floats, output_pu: Complexes) -> None:
        """As if the sources had long been at this output."""
        self.angle_rad[:], self.magnitude_pu[:] = angle_rad, magnitude_pu
        self.output_pu[:] = self._before[:] = output_pu
        self._held[:] = (1 - self._part_now) * output_pu
        self.speed_rad_per_s[:] = self._clock_speed - self._slowing * output_pu.real

    def carry_over(self, old: "Primary", buses: list[int]) -> None:
        """Takes the state of those inverters from the time before a switching."""
        here, there = ({bus: i for i, bus in enumerate(each.buses)} for each in (self, old))
        self._state[[here[bus] for bus in buses]] = old._state[[there[bus] for bus in buses]]

    def jump(self, output_pu: Complexes) -> None:
        """The output has changed in no time, as it does on a phasor network. A filter does not jump with it."""
        change = output_pu - self.output_pu
        self._held -= self._is_filtered * self._part_now * change
        self._before += change
        self.output_pu[:] = output_pu

    def take_mean(self, mean_pu: Complexes, end_pu: Complexes) -> None:
        """Tells the filter that the output did not move in a straight line to `end_pu` over the step just taken."""
        self._held += self._is_filtered * (1 - self._weights[:, 0]) * (mean_pu - (self._before + end_pu) / 2)

    def begin_tick(self, old: Setpoints, new: Setpoints) -> None:
        """The setpoints move linearly across the tick."""
        self._turn[:] = [*map(sub, new.angle_rad, old.angle_rad)]
        self._e_set[:], self._e_rise[:] = old.voltage_pu, [*map(sub, new.voltage_pu, old.voltage_pu)]
        self._bend[:] = (-self._step_s / 2) * self.speed_rad_per_s**2

    def step(self) -> None:
        self._all_states[:] = self._next_states(self._all_states)

    def reference(self, out: Complexes | None = None) -> Complexes:
        """E·exp(jθ), in the frame that turns at nominal frequency."""
        reference: Complexes = np.exp(self._j_angle, out)
        reference *= self._magnitude
        return reference

    def filtered_pu(self) -> Complexes:
        return np.asarray(self._held + self._part_now * self.output_pu)


def _side_by_side(transitions: Floats) -> Callable[[Floats], Floats]:
    """One product that steps all inverters, each by its own matrix."""
    count, size, _ = transitions.shape
    if 0 < count <= _ONE_MATRIX_UP_TO:
        product: Callable[[Floats], Floats] = block_diag(*transitions).dot
        return product
    return lambda states: (transitions @ states.reshape(count, size, 1)).reshape(-1)


def _filter_weights(filter_s: float, step_s: float) -> tuple[float, float, float]:
    """Of the old output, the old input and the new input. They are exact for an input that moves linearly."""
    if not filter_s:
        return 0.0, 0.0, 1.0
    keep = math.exp(-step_s / filter_s)
    mean = -math.expm1(-step_s / filter_s) * filter_s / step_s
    return keep, mean - keep, 1 - mean
