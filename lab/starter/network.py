"""The network that `init` starts from, and the keys of [grid] that describe it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...grid.case import Case
from ...grid.editing import island_of, shunt_loads_mva, with_inverters, with_shunts_as_loads
from ...grid.network import Network
from ...grid.power import Demand
from ..errors import InputError
from ..scenario.cases import read_case
from ..scenario.events import Names
from ..scenario.grid_table import Grid
from ..scenario.validate import Problems


@dataclass(frozen=True)
class Site:
    keys: dict[str, Any]  # of [grid], with paths from the working folder
    case: Case  # with no generator injecting yet
    notes: tuple[str, ...]

    def demand(self, inverters: Sequence[int]) -> Demand:
        case = with_inverters(self.case, inverters, keep_generators=self.keys.get("generators") == "fixed")
        return Demand.of(case.load_pu, case.generation_pu, constant_impedance="load_model" in self.keys)


def read_site(keys: dict[str, Any], inverters: Sequence[int]) -> Site:
    """Adds to the user's `keys` those that the network calls for."""
    case, keys, notes = _read(keys, inverters), dict(keys), []
    if "line" in keys and "bus" not in keys and not (case.load_pu.any() or case.generation_pu.any()):
        raise InputError(f"{case.name}: it holds no load: name the table of the buses' loads with --buses")
    islands = Network.of(case).island
    if islands.max() > 0 and len(set(islands[case.nodes(inverters)])) <= 1:
        keys["island"] = inverters[0] if inverters else _in_main_island(case)
        why = "the inverters" if inverters else "the most load"
        notes.append(
            f"the network is {islands.max() + 1} islands, which cannot share power, so the one with {why} is kept: "
            "choose another with --island BUS"
        )
        case = island_of(case, keys["island"])
    if shunt_loads_mva(case) and not case.load_pu.any():  # these two keys then leave the physics as it is
        keys |= {"shunts_as_loads": True, "load_model": "constant_impedance"}
        case = with_shunts_as_loads(case)
    if case.frequency_hz not in (None, Grid().frequency_hz):
        keys["frequency_hz"] = case.frequency_hz
    return Site(keys, case, tuple(notes))


def _read(keys: dict[str, Any], inverters: Sequence[int]) -> Case:
    problems = Problems()
    grid = problems.table(Grid, keys, "grid")
    case = read_case(grid.model_copy(update={"generators": "omit"}), (), Path(), problems) if grid else None
    for bus in inverters:
        problems.add("grid: --inverters", Names(case, frozenset(), None).check_bus(bus))
    if case is None or problems.found:
        raise InputError(*(problem.removeprefix("grid: ") for problem in problems.found))
    return case


def _in_main_island(case: Case) -> int:
    """A bus of the island with the most load, or of the largest among equals."""
    islands, load_mva = Network.of(case).island, np.abs(with_shunts_as_loads(case).load_pu)
    main = np.lexsort((-np.bincount(islands), -np.bincount(islands, load_mva)))[0]
    return case.node_buses[int(np.argmax(islands == main))]
