"""One inverter's controller, without I/O: a measurement and an inbox in, a bulletin and a setpoint out."""

import copy
import inspect
import math
import reprlib
import sys
import traceback
from collections.abc import Mapping
from pathlib import Path

from ..wire.messages import (
    MAX_FIELD_NAME,
    MAX_FIELDS,
    MAX_MAGNITUDE,
    AgentSettings,
    Inbox,
    Measurement,
    Pair,
    Setpoint,
    Share,
)
from .law import Law, Reading
from .neighbours import NeighbourTable


class LawError(Exception):
    """A law raised an exception, or gave something that is not a finite number."""


class Agent:
    _law: Law
    _table: NeighbourTable
    _own: Reading

    def __init__(self, settings: AgentSettings, law: type[Law]) -> None:
        self.settings = settings
        self.tick = -1  # at which it last acted
        self.heard: list[Share] = []  # at that tick
        self.action = (0.0, 0.0)  # the last dθ/dt and dE/dt, after clipping
        self._law_class = law
        self._since = -1
        self._max_omega = math.tau * settings.frequency_limit_hz

    def measure(self, measurement: Measurement) -> Share:
        tick, since, p_mw, q_mvar, angle_rad, voltage_pu, nominal_mw, nominal_mvar, terminal_pu, source_pu, hz = (
            measurement
        )
        p, q = p_mw / nominal_mw, q_mvar / nominal_mvar
        hz = self.settings.frequency_hz if hz is None else hz
        self._own = own = Reading(tick, p, q, p_mw, q_mvar, angle_rad, voltage_pu, terminal_pu, source_pu, hz)
        try:
            if since != self._since:
                self._since = since
                self._start(own)
            fields = self._law.share(own)
            if fields:
                fields = _sendable(fields)
                return Share(self.settings.bus, tick, fields.pop("p", p), fields.pop("q", q), fields)
        except (Exception, SystemExit) as error:
            raise self._blame(error, "share") from error
        return Share(self.settings.bus, tick, p, q, {})

    def receive(self, inbox: Inbox) -> None:
        self._table.update(inbox)
        self._law.offset = inbox.offset or (0.0, 0.0)

    def act(self) -> Setpoint:
        """The setpoint that answers the last measurement."""
        own, settings = self._own, self.settings
        self.tick, self.heard = own.tick, self._table.live(own.tick)
        try:
            omega, ramp = _rates(self._law.control(own, self.heard))
        except (Exception, SystemExit) as error:
            raise self._blame(error, "control") from error
        omega = min(max(omega, -self._max_omega), self._max_omega)
        ramp = min(max(ramp, -settings.ramp_pu_per_s), settings.ramp_pu_per_s)
        self.action = omega, ramp
        # The measured θ and E are the last setpoint that reached the inverter. Integrating from them
        # means that a lost setpoint, a stall or a restart never makes the voltage jump.
        return Setpoint(
            own.tick,
            own.angle_rad + settings.step_s * omega,
            own.voltage_pu + settings.step_s * ramp,
            settings.frequency_hz + omega / math.tau,
        )

    def _start(self, own: Reading) -> None:
        settings = self.settings
        self._table = NeighbourTable(settings.neighbours, settings.stale_after_s, settings.step_s)
        self._law = self._law_class(**copy.deepcopy(settings.parameters))  # offline, agents would share a table
        self._law.inverter = settings
        self._law.start(own)

    def _blame(self, error: BaseException, method: str) -> LawError:
        """Names the deepest line in the law's own file, or else the method that gave the bad result."""
        classes = [each for each in self._law_class.__mro__ if not each.__module__.startswith(f"{__package__}.")]
        modules = [sys.modules.get(each.__module__) for each in classes if issubclass(each, Law)]
        function = inspect.unwrap(getattr(self._law_class, method))
        code = getattr(function, "__code__", Law.control.__code__)
        files = {getattr(module, "__file__", None) for module in modules} or {code.co_filename}
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in files]
        file, line = (frames[-1].filename, frames[-1].lineno) if frames else (code.co_filename, code.co_firstlineno)
        return LawError(
            f"the law of inverter {self.settings.bus} failed at tick {self._own.tick}: "
            f"{Path(file).name}, line {line}: {type(error).__name__}: {error}"
        )


def _rates(result: Pair) -> Pair:
    try:
        omega, ramp = result
        finite = math.isfinite(omega) & math.isfinite(ramp)
    except (TypeError, ValueError):
        raise TypeError(f"control returned {reprlib.repr(result)}, but must return two numbers") from None
    if not finite:
        raise ValueError(f"control returned ({omega}, {ramp}), but both rates must be finite")
    return float(omega), float(ramp)


def _sendable(fields: Mapping[str, float]) -> dict[str, float]:
    if not hasattr(fields, "items"):
        raise TypeError(f"share returned {reprlib.repr(fields)}, but must return a dict of names and numbers")
    numbers = {name: float(value) for name, value in fields.items()}
    if len(numbers) > MAX_FIELDS:
        raise ValueError(f"share returned {len(numbers)} fields, but at most {MAX_FIELDS} are carried")
    for name, value in numbers.items():
        if type(name) is not str or len(name) > MAX_FIELD_NAME:
            raise ValueError(f"share returned the field {name!r}: use a name of at most {MAX_FIELD_NAME} characters")
        if not abs(value) <= MAX_MAGNITUDE:
            raise ValueError(f"share returned {name} = {value}, but it must be finite and within ±{MAX_MAGNITUDE:g}")
    return numbers
