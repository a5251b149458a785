"""What of a scenario the design methods work on."""

import math
from importlib.util import find_spec

from ...design.loop import MAX_DELAY_TICKS
from ...design.system import Region
from ..errors import InputError
from ..scenario.reading import Scenario
from ..scenario.settings import agent_settings
from .choosing import with_tertiary
from .conditions import Conditions, conditions_of


def design_inputs(scenario: Scenario, *, coordinator: bool = True) -> tuple[Conditions, Region]:
    """`conditions.start` then holds just one system, with all the inverters. The law must be a built-in one."""
    document = scenario.document
    law, limits = document.control.law, document.limits
    settings = agent_settings(document, lockstep=True)
    conditions = conditions_of(scenario.spec, document.events, law, settings, every_state=True)
    if len(conditions.start) > 1:
        raise InputError(f"{scenario.path.name}: the grid starts as several islands: take one with grid.island = <bus>")
    start = conditions.start[0]
    if len(document.inverters) < 2 and start.law.has_gains:
        raise InputError(f"{scenario.path.name}: a single inverter has nothing to share, so its gain has no effect")
    if start not in conditions.solved and start.links.sizing_delay_s() <= MAX_DELAY_TICKS * start.step_s:
        doubt = next(doubt for doubt in conditions.doubts if doubt.startswith(start.name))
        raise InputError(f"{scenario.path.name}: {doubt}")
    if start not in conditions.checkable:
        raise InputError(f"{scenario.path.name}: network: no link delivers in time, so there is no loop to work on")
    region = Region(
        limits.voltage_pu, math.radians(limits.angle_deg), math.tau * limits.frequency_hz, limits.ramp_pu_per_s
    )
    return with_tertiary(conditions, document) if coordinator else conditions, region


def require_solver() -> None:
    if find_spec("cvxpy") is None:
        raise InputError('this needs the solver: install the extra, with pip install ".[design]" in the checkout')
