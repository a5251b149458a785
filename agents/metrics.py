"""What an agent shows Prometheus."""

from collections.abc import Iterator

from ..wire.metrics import Family, Metric, gauge
from .agent import Agent


def agent_metrics(agent: Agent) -> Iterator[Metric]:
    heard, tick, (omega, ramp) = agent.heard, agent.tick, agent.action
    ages: dict[tuple[object, ...], float] = {(x.bus,): max(tick - x.tick, 0) * agent.settings.step_s for x in heard}
    yield gauge("agent_live_neighbours", "Neighbours whose bulletin counted at the last tick.", len(heard))
    yield Family("gauge", "agent_share_age_seconds", "Age of each live neighbour's bulletin.", ("neighbour",), ages)
    yield gauge("agent_angle_rate_radians_per_second", "The last commanded dθ/dt.", omega)
    yield gauge("agent_voltage_rate_per_second", "The last commanded dE/dt, in p.u./s.", ramp)
