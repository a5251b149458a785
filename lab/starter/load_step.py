"""A load step that gives the inverters something to do, and that its bus can bear."""

from dataclasses import replace

import numpy as np

from ...grid.errors import NoSolutionError
from ...grid.flow import solve_loads
from ...grid.steady import Coupled
from .fleet import Fleet

_OF_LOAD = 0.05  # of the whole load, or with over ten inverters of ten inverters' part of it
_MOST_SHIFT_PU = 0.02  # of any bus's voltage
_OF_ROOM = 0.7  # between a bus's voltage and the band's edge
_MOST_HALVINGS = 10


def choose_step(fleet: Fleet) -> tuple[int, complex]:
    """The bus with the most load, and the step there in MVA."""
    case = fleet.network.case
    node = int(np.abs(case.load_pu).argmax())
    total_pu = complex(case.load_pu.sum()) or complex(fleet.ratings_mva.sum()) / case.base_mva
    step_pu = _OF_LOAD * total_pu / max(1.0, len(fleet.buses) / 10)
    for _ in range(_MOST_HALVINGS):
        if _bears(fleet, node, step_pu):
            break
        step_pu /= 2
    return case.node_buses[node], step_pu * case.base_mva


def _bears(fleet: Fleet, node: int, step_pu: complex) -> bool:
    """Both at once, while the inverters hold their voltages, and after they have come back to sharing."""
    power = fleet.demand.power.copy()
    power[node] += step_pu
    demand, coupled = replace(fleet.demand, power=power), Coupled.of(fleet.network, fleet.hardware)
    held = np.concatenate([fleet.voltage, fleet.start.source_voltage])
    try:
        at_once = solve_loads(coupled.network, coupled.widen(demand), coupled.sources, held)[: len(power)]
        shared = fleet.sharing(demand).voltage
    except NoSolutionError:
        return False
    before, (low, high) = np.abs(fleet.voltage), fleet.band_pu
    shift_pu = np.abs([at_once, shared]) - before
    room_pu = np.where(shift_pu < 0, before - low, high - before) if fleet.fits else np.inf
    return bool((np.abs(shift_pu) <= np.minimum(_MOST_SHIFT_PU, _OF_ROOM * room_pu)).all())
