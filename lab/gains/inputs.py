"""What of a scenario the design methods work on."""

import math
from importlib.util import find_spec

from ...design.system import Region
from ..errors import InputError
from ..scenario.reading import Scenario
from .choosing import LAWS_WITH_GAINS, with_tertiary
from .conditions import Conditions, conditions_of


def design_inputs(scenario: Scenario, *, coordinator: bool = True) -> tuple[Conditions, Region]:
    """`conditions.start` then holds just one system, with all the inverters."""
    document = scenario.document
    law, limits, stale_after_s = document.control.law, document.limits, document.network.stale_after_s
    if law not in LAWS_WITH_GAINS:
        raise InputError(
            f"{scenario.path.name}: the design methods model the laws {' and '.join(LAWS_WITH_GAINS)}, not {law!r}: "
            "measure its margins with `droopless sweep`"
        )
    conditions = conditions_of(scenario.spec, document.events, stale_after_s=stale_after_s, every_state=True)
    if len(conditions.start) > 1:
        raise InputError(f"{scenario.path.name}: the grid starts as several islands: take one with grid.island = <bus>")
    if len(document.inverters) < 2:
        raise InputError(f"{scenario.path.name}: a single inverter has nothing to share, so its gain has no effect")
    if conditions.start[0] not in conditions.checkable:
        raise InputError(f"{scenario.path.name}: network: no link delivers in time, so there is no loop to work on")
    region = Region(
        limits.voltage_pu, math.radians(limits.angle_deg), math.tau * limits.frequency_hz, limits.ramp_pu_per_s
    )
    return with_tertiary(conditions, document) if coordinator else conditions, region


def require_solver() -> None:
    if find_spec("cvxpy") is None:
        raise InputError('this needs the solver: install the extra, with pip install ".[design]" in the checkout')
