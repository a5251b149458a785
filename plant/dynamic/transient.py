"""One circuit in motion, from one switching to the next."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...grid.arrays import Complexes, Floats
from ...grid.circuit import Circuit
from ..inverters.limiter import Limiter
from .stepper import Step, stepper

_PIECE_S = 1e-4  # the limit and a switching act faster than a step, so a step with either is cut into such pieces


class Transient:
    """The named arrays are views into the vector that a step takes. The caller writes the inputs at a step's end."""

    def __init__(self, circuit: Circuit, step_s: float, limit_pu: Floats, weight: Floats, *, draws: bool) -> None:
        """`draws` says whether the nodes draw currents besides, and `weight` is the limiter's."""
        self.circuit, self._step_s, self._limit_pu, self._weight = circuit, step_s, limit_pu, weight
        at, inputs, size, count = circuit.places, circuit.inputs, len(circuit.mass), len(limit_pu)
        ramped = inputs.drawn.stop if draws else count
        self._by_ramped = circuit.by_input[:, :ramped]
        self._by_held = circuit.by_input[:, inputs.voltage_turning.start :]
        self._step = self._stepper(step_s)
        self._pieces = math.ceil(step_s / _PIECE_S - 1e-9)

        self._vector = np.zeros(size + 2 * ramped + 3 * count, dtype=np.complex128)
        self.unknowns, self._start, self._end, turning, _ = np.split(
            self._vector, np.cumsum([size, ramped, ramped, 2 * count])
        )
        self.reference, self.drawn = self._end[:count], self._end[count:]
        self.source_voltage, self.output_current = self.unknowns[at.source_voltage], self.unknowns[at.output_current]
        self.bus_voltage, self.branch_current = self.unknowns[at.bus_voltage], self.unknowns[at.branch_current]
        self.inverters = self.unknowns[: at.bus_voltage.start].reshape(6, count)
        self.integrators, self.turning = self.inverters[4:], turning.reshape(2, count)

    def hold_inputs(self) -> None:
        """Takes the inputs as they stand to be those at the start of the next step."""
        self._start[:] = self._end

    def settle(self, speed_rad_per_s: Floats) -> None:
        """Puts the circuit in the steady state of its inputs, when each unknown turns at the speed given."""
        circuit, at = self.circuit, self.circuit.places
        turning = 1j * speed_rad_per_s * circuit.mass
        turning[at.voltage_integrator.start : at.current_integrator.stop] = 0  # they turn with their inverter
        self.unknowns[:] = splu((sparse.diags_array(turning) - circuit.dynamics).tocsc()).solve(
            self._by_ramped @ self._end
        )
        self.hold_inputs()

    def step(self) -> None:
        self.unknowns[:] = self._step(self._vector)
        self._start[:] = self._end

    def output_pu(self) -> Complexes:
        return self.source_voltage * self.output_current.conj()

    def preview(self) -> Complexes:
        """The unknowns after one more step, which is not taken."""
        return self._step(self._vector)

    def step_if_within_limits(self) -> bool:
        unknowns = self._step(self._vector)
        if (np.abs(unknowns[self.circuit.limited]) > self._limit_pu).any():
            return False
        self.unknowns[:] = unknowns
        self._start[:] = self._end
        return True

    def step_in_pieces(self) -> tuple[Complexes, Floats]:
        """Returns each inverter's mean output over the step, and the time that it spent at its limit."""
        total_pu = self.output_pu() / 2
        limited, pieces_at_limit = self.circuit.limited, np.zeros(len(self._limit_pu))
        end, rise = self._end.copy(), (self._end - self._start) / self._pieces
        for _ in range(self._pieces):
            self._end[:] = self._start + rise
            unknowns = self._piece(self._vector)
            if (np.abs(unknowns[limited]) > self._limit_pu).any():
                limiter, by_correction = self._limiter
                correction = limiter.correction(unknowns[limited])
                unknowns += by_correction @ correction
                pieces_at_limit += correction != 0
            self.unknowns[:], self._start[:] = unknowns, self._end
            total_pu += self.output_pu()
        self._start[:] = self._end[:] = end
        return (total_pu - self.output_pu() / 2) / self._pieces, pieces_at_limit * (self._step_s / self._pieces)

    @cached_property
    def _piece(self) -> Step:
        return self._stepper(self._step_s / self._pieces)

    @cached_property
    def _limiter(self) -> tuple[Limiter, Complexes]:
        """With it comes the effect of each inverter's correction on every unknown, over one piece of a step."""
        count = len(self._limit_pu)
        by_correction = self._piece(np.eye(len(self._vector), count, count - len(self._vector), dtype=np.complex128))
        return Limiter(
            by_correction[self.circuit.limited], self._weight.astype(np.complex128), self._limit_pu
        ), by_correction

    def _stepper(self, step_s: float) -> Step:
        return stepper(self.circuit.mass, self.circuit.dynamics, self._by_ramped, self._by_held, step_s)
