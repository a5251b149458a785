"""A shortcut of the offline mode: the paper's law for a whole fleet at once, while nothing disturbs its bulletins.

`Consensus.control` only adds and multiplies, so it is itself called here, on arrays with an entry for each inverter.
The sums keep their order, and each result is that of the inverter's own agent, bit for bit.
"""

import math
from collections.abc import Mapping
from itertools import zip_longest
from typing import Any

import numpy as np

from ...agents.agent import Agent
from ...agents.law import Reading
from ...agents.laws.consensus import Consensus
from ...broker.faults.switchboard import Switchboard
from ...grid.arrays import Floats
from ...plant.plant import Plant
from ...plant.records import Commands, Metered
from ...wire.messages import Share, weighted

LEAST_AGENTS = 10  # fewer are quicker one by one


def can_stand_in(agents: Mapping[int, Agent], plant: Plant, board: Switchboard) -> bool:
    """Whether the ticks to come will be like the one that these agents, which all run `Consensus`, have just had."""
    online, tick = plant.layout.online_buses, plant.tick
    if len(online) < LEAST_AGENTS or list(board.wiring.active) != online or tick < plant.spec.sending.start_tick:
        return False
    return board.is_plain and all(share.tick == tick for bus in online for share in agents[bus].heard)


class ArrayAgents:
    """Stands in for the agents and the switchboard, from a tick at which `can_stand_in`, until `hand_back`."""

    def __init__(self, agents: Mapping[int, Agent], plant: Plant, board: Switchboard) -> None:
        self._agents, self._plant, self._board = agents, plant, board
        self._layout = layout = plant.layout
        self._since, self._changes = dict(plant.state.since), dict(plant.state.agent_changes)
        self._first_tick = self._last_tick = plant.tick
        self._shares: tuple[Floats, Floats]  # at the last tick
        self._nominal_mva = layout.nominal_mva[layout.online]
        fleet = [agents[bus] for bus in layout.online_buses]
        self._law = Consensus()
        gains = np.stack([agent.settings.gain for agent in fleet], axis=-1)
        self._law.inverter = fleet[0].settings._replace(gain=gains)  # the step and the limits are the same for all

        # Everybody's first neighbour, then everybody's second, and so on. One that is lacking weighs nothing.
        place = {bus: i for i, bus in enumerate(layout.online_buses)}
        self._ranks = [
            (np.array([place[x.bus] if x else 0 for x in heard]), np.array([x.weight if x else 0.0 for x in heard]))
            for heard in zip_longest(*(agent.heard for agent in fleet))
        ]

    def act(self, metered: Metered) -> Commands | None:
        """None if this tick needs the agents themselves: an event has changed something, or a rate is not finite."""
        plant, settings = self._plant, self._law.inverter
        state, tick = plant.state, plant.tick
        if plant.layout is not self._layout or state.since != self._since or state.agent_changes != self._changes:
            return None
        with np.errstate(all="ignore"):
            p_mw, q_mvar = metered.power_mva.real, metered.power_mva.imag
            p, q = p_mw / self._nominal_mva.real, q_mvar / self._nominal_mva.imag
            angle_rad, voltage_pu = np.array(metered.angle_rad), np.array(metered.voltage_pu)
            own = Reading._make((tick, p, q, p_mw, q_mvar, angle_rad, voltage_pu))
            neighbours = [_bulletins(tick, p[senders], q[senders], weights) for senders, weights in self._ranks]
            omega, ramp = self._law.control(own, neighbours)
            if not np.isfinite(omega + ramp).all():
                return None
        self._last_tick, self._shares = tick, (p, q)
        max_omega = math.tau * settings.frequency_limit_hz
        turn: Floats = np.minimum(np.maximum(omega, -max_omega), max_omega)
        rise: Floats = np.minimum(np.maximum(ramp, -settings.ramp_pu_per_s), settings.ramp_pu_per_s)
        return Commands(
            (angle_rad + settings.step_s * turn).tolist(),
            (voltage_pu + settings.step_s * rise).tolist(),
            (settings.frequency_hz + turn / math.tau).tolist(),
        )

    def hand_back(self) -> None:
        """Brings the links' counts up to date, and delivers the last tick's bulletins, which agents may go on using."""
        tick, buses = self._last_tick, self._layout.online_buses
        if tick == self._first_tick:
            return
        self._board.count_plain(tick - self._first_tick - 1)
        shares = zip(buses, *(each.tolist() for each in self._shares), strict=True)
        for bus, inbox in self._board.deliver(tick, {bus: Share._make((bus, tick, p, q, {})) for bus, p, q in shares}):
            self._agents[bus].receive(inbox)


def _bulletins(tick: int, p: Floats, q: Floats, weights: Any) -> Share:
    return weighted(Share._make((0, tick, p, q, {})), weights)
