"""One inverter's controller, without I/O: a measurement and an inbox in, a bulletin and a setpoint out."""

import copy
import math
from collections.abc import Mapping
from typing import Any

from ..wire.codec import read_settings
from ..wire.extended import whole
from ..wire.messages import AgentSettings, Inbox, Measurement, Offer, Sending, Setpoint, Share
from ..wire.sending import Trigger
from ..wire.text import legible
from .law import Law, Reading, parameters_of
from .neighbours import NeighbourTable
from .results import checked_fields, checked_rates, checked_signals, place_of

_new: Any = tuple.__new__  # quicker than a NamedTuple's own constructor


class LawError(Exception):
    """A law raised an exception, or gave something that is not a finite number."""


class Agent:
    _law: Law
    _table: NeighbourTable
    _own: Reading
    _trigger: Trigger | None  # None if every bulletin is sent

    def __init__(self, settings: AgentSettings, law: type[Law]) -> None:
        self.settings = self._first_settings = settings
        self.tick = -1  # at which it last acted
        self.heard: list[Share] = []  # at that tick
        self.action = (0.0, 0.0)  # the last dθ/dt and dE/dt, after clipping
        self._law_class = law
        self._has_own_trigger = law.should_send is not Law.should_send and callable(law.should_send)
        self._since: int | None = None  # None until a law has started
        self._changes: Mapping[str, Any] | None = None
        self._signal_names: set[str] = set()
        self._max_omega = math.tau * settings.frequency_limit_hz

    def measure(self, measurement: Measurement) -> Share | Offer:
        """What goes to the switchboard: an Offer wherever a bulletin might be withheld."""
        tick, since, p_mw, q_mvar, angle_rad, voltage_pu, nominal_mw, nominal_mvar, terminal, source, hz, changes = (
            measurement
        )
        p, q = p_mw / nominal_mw, q_mvar / nominal_mvar
        self._own = own = _new(Reading, (tick, p, q, p_mw, q_mvar, angle_rad, voltage_pu))
        later = own.__dict__
        later["terminal_pu"] = voltage_pu if terminal is None else terminal
        later["source_pu"] = voltage_pu if source is None else source
        later["frequency_hz"] = self.settings.frequency_hz if hz is None else hz
        if changes != self._changes:
            self._change(changes, running=since == self._since)
        bus = self.settings.bus
        try:
            if since != self._since:
                if tick < self.settings.start_tick:
                    return Offer(bus, tick, None)
                self._since = since
                self._start(own)
            if fields := self._law.share(own):
                fields = checked_fields(fields)
                share: Share = _new(Share, (bus, tick, fields.pop("p", p), fields.pop("q", q), fields))
            else:
                share = _new(Share, (bus, tick, p, q, {}))
        except (Exception, SystemExit) as error:
            raise self._blame(error, "share") from error
        if self._trigger is None:
            return share
        return Offer(bus, tick, share if self._sends(self._trigger, share) else None)

    def receive(self, inbox: Inbox) -> None:
        if self._since is not None:
            self._table.update(inbox)
            self._law.offset = inbox.offset or (0.0, 0.0)

    def act(self) -> Setpoint:
        """The setpoint that answers the last measurement."""
        own, settings = self._own, self.settings
        self.tick = tick = own.tick
        if self._since is None:  # before `control.start_s`
            return Setpoint(tick, own.angle_rad, own.voltage_pu, settings.frequency_hz)
        law, self.heard = self._law, self._table.live(tick)
        try:
            omega, ramp = checked_rates(law.control(own, self.heard))
            if signals := law._recorded_signals:
                signals, law._recorded_signals = checked_signals(signals, self._signal_names), None
        except (Exception, SystemExit) as error:
            raise self._blame(error, "control") from error
        if abs(omega) > self._max_omega:
            omega = math.copysign(self._max_omega, omega)
        if abs(ramp) > settings.ramp_pu_per_s:
            ramp = math.copysign(settings.ramp_pu_per_s, ramp)
        self.action = omega, ramp
        # The measured θ and E are the last setpoint that reached the inverter. Integrating from them
        # means that a lost setpoint, a stall or a restart never makes the voltage jump.
        angle_rad = own.angle_rad + settings.step_s * omega
        voltage_pu = own.voltage_pu + settings.step_s * ramp
        frequency_hz = settings.frequency_hz + omega / math.tau
        setpoint: Setpoint = _new(Setpoint, (tick, angle_rad, voltage_pu, frequency_hz, signals))
        return setpoint

    def _sends(self, trigger: Trigger, share: Share) -> bool:
        if not trigger.takes_turn(share.tick):
            return False
        if not self._has_own_trigger:
            return trigger.passes(share)
        try:
            return bool(self._law.should_send(self._own))
        except (Exception, SystemExit) as error:
            raise self._blame(error, "should_send") from error

    def _start(self, own: Reading) -> None:
        settings = self.settings
        self._table = NeighbourTable(settings.neighbours, settings.stale_after_s, settings.step_s)
        self._trigger = self._new_trigger()
        self._law = self._new_law(settings.parameters)
        self._law.inverter = settings
        self._law.start(own)

    def _new_law(self, parameters: Mapping[str, Any]) -> Law:
        return self._law_class(**copy.deepcopy(parameters))  # offline, agents would share a table

    def _new_trigger(self) -> Trigger | None:
        settings = self.settings
        if not (settings.period_s or settings.threshold or self._has_own_trigger):
            return None
        return Trigger(Sending(settings.period_s, settings.threshold, settings.stale_after_s), settings.step_s)

    def _change(self, changes: Mapping[str, Any] | None, *, running: bool) -> None:
        """Takes the settings that events have replaced. A law that is `running` keeps its state."""
        old, new = self.settings, read_settings(AgentSettings, {**whole(self._first_settings), **(changes or {})})
        self._changes, self.settings = changes, new
        if not running:
            return
        self._law.inverter = new
        if (new.period_s, new.threshold) != (old.period_s, old.threshold):
            self._table.set_patience(new.stale_after_s, new.step_s)
            self._trigger = self._new_trigger()
        if new.parameters != old.parameters:
            try:
                self._retune(old.parameters, new.parameters)
            except (Exception, SystemExit) as error:
                raise self._blame(error, "parameters_changed") from error

    def _retune(self, old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
        """Sets the parameters that have changed, and the numbers that `__post_init__` works out from them."""
        before, after = self._new_law(old), self._new_law(new)
        changed = [each.name for each in parameters_of(self._law_class) if old.get(each.name) != new.get(each.name)]
        numbers = {name: value for name, value in vars(after).items() if isinstance(value, int | float)}
        derived = [name for name, value in numbers.items() if value != getattr(before, name, None)]
        for name in (*changed, *derived):
            setattr(self._law, name, getattr(after, name))
        self._law.parameters_changed()

    def _blame(self, error: BaseException, method: str) -> LawError:
        where = f"the law of inverter {self.settings.bus} failed at tick {self._own.tick}"
        place = place_of(error, self._law_class, method)
        return LawError(legible(f"{where}: {place}: {type(error).__name__}: {error}"))
