"""`init`: a first scenario for a user's own network."""

import contextlib
import json
import math
import os
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..design.siting import natural_ratings, spread
from ..grid.arrays import Complexes, Floats
from ..grid.case import Case, spell_buses
from ..grid.errors import CaseError, NoSolutionError
from ..grid.flow import sharing_equilibrium
from ..grid.network import Network
from ..grid.power import Demand
from ..grid.tables import builtin_cases
from .errors import InputError
from .gains.choosing import gains_of
from .gains.conditions import conditions_of
from .gains.loading import build_scenario
from .scenario.cases import read_case
from .scenario.events import Names
from .scenario.grid_table import Grid
from .scenario.reading import Scenario
from .scenario.tables import Limits
from .scenario.validate import Problems

_DEFAULT_COUNT = 4  # where the case has fewer than two generators
_STEP_OF_LOAD = 0.05
_TIME_CONSTANTS = 8
_LONGEST_S = 600


def init(
    case: str | os.PathLike[str] | Any,
    out: str | os.PathLike[str],
    *,
    inverters: Sequence[int] | None = None,
    count: int | None = None,
    island: int | None = None,
    open_lines: Sequence[tuple[int, int]] = (),
    generators: Literal["omit", "fixed"] = "omit",
    overwrite: bool = False,
) -> Scenario:
    """Writes a short scenario for `case`: a built-in name, a file, or a pandapower network, which is saved beside it.

    Inverters go at the buses in `inverters`, or `count` are spread over the network, or else they go at its generators.
    """
    path = Path(out)
    if inverters is not None and count is not None:
        raise InputError("give either --inverters or --count")
    in_memory = not isinstance(case, str | os.PathLike)
    for target in (path, path.with_suffix(".json")) if in_memory else (path,):
        if blocker := next((each for each in target.parents if os.path.isfile(each)), None):
            raise InputError(f"{target}: {blocker} is a file, not a folder: choose another --out")
        if os.path.isdir(target):
            raise InputError(f"{target}: it is a folder: name a file, such as {target / 'feeder.toml'}")
        if os.path.exists(target) and not overwrite:
            raise InputError(f"{target}: it exists already: choose another --out, or add --overwrite")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        source = _save_network(case, path.with_suffix(".json")) if in_memory else os.fspath(case)
        keys = {"case": source, "island": island, "open_lines": open_lines, "generators": generators}
        text = _compose(
            {key: value for key, value in keys.items() if value not in (None, (), [], "omit")}, inverters, count, path
        )
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot write it ({error.strerror}): choose another --out") from None
    return build_scenario(tomllib.loads(text), path)


def _save_network(net: Any, path: Path) -> str:
    from ..grid.pandapower import network_json

    try:
        path.write_text(network_json(net), encoding="utf-8")
    except CaseError as error:
        raise InputError(str(error)) from None
    return str(path)


def _read(keys: dict[str, Any], buses: Sequence[int]) -> Case:
    problems = Problems()
    grid = problems.table(Grid, keys, "grid")
    case = read_case(grid, buses, Path(), problems) if grid else None
    for bus in buses:
        problems.add("grid: --inverters", Names(case, frozenset(), None).check_bus(bus))
    if case is None or problems.found:
        raise InputError(*(problem.removeprefix("grid: ") for problem in problems.found))
    return case


def _demand(case: Case) -> Demand:
    return Demand.of(case.load_pu, case.generation_pu, constant_impedance=False)


def _place(case: Case, count: int | None) -> list[int]:
    if count is not None and not 1 <= count <= case.size:
        raise InputError(f"--count {count}: {case.name} has room for 1 to {case.size} inverters")
    at_generators = list(
        {case.node_of[x.bus]: x.bus for x in sorted(case.generators, key=lambda x: not x.slack)}.values()
    )
    if count is None and len(at_generators) > 1:
        return sorted(at_generators)
    return sorted(spread(Network.of(case), _demand(case), at_generators[:1], count or min(_DEFAULT_COUNT, case.size)))


def _rate(case: Case, buses: Sequence[int]) -> tuple[Complexes, Floats]:
    """Ratings in MVA, and the voltages in sharing around a mean of 1. The generators' limits are used if they work."""
    network, demand, sources = Network.of(case), _demand(case), case.nodes(buses)
    if dark := [bus for bus, live in zip(case.node_buses, network.live(sources), strict=True) if not live]:
        raise InputError(
            f"{case.name}: no line leads from an inverter to bus {spell_buses(dark)}: "
            "put one there with --inverters, or keep one part of the network with --island BUS"
        )

    def tried(nominal_pu: Complexes) -> tuple[Complexes, Floats]:
        rounded = np.array([complex(_round(x.real), _round(x.imag)) for x in nominal_pu * case.base_mva])
        return rounded, np.abs(sharing_equilibrium(network, demand, sources, rounded / case.base_mva, 1.0))

    try:
        natural = natural_ratings(network, demand, buses)
    except NoSolutionError as error:
        raise InputError(
            f"{case.name}: inverters at bus {spell_buses(buses)} cannot carry its load: {error}. "
            "Put one near that bus with --inverters, or spread more with --count"
        ) from None
    try:
        limits_pu = np.zeros(case.size)
        np.add.at(
            limits_pu, case.nodes(x.bus for x in case.generators), [x.max_p_mw / case.base_mva for x in case.generators]
        )
        if limits_pu[sources].min() > 0 and limits_pu.sum() < 5 * natural.real.sum():
            with contextlib.suppress(NoSolutionError):
                if np.ptp((found := tried(limits_pu[sources] + 1j * natural.imag))[1]) < 0.08:
                    return found
        return tried(natural)
    except NoSolutionError as error:
        raise InputError(
            f"{case.name}: inverters at bus {spell_buses(buses)} can carry its load, but not share it exactly: "
            f"in sharing, {error}. That is common on a transmission network, where some must absorb reactive power "
            "while others supply it. Choose others with --inverters, or keep a part with --open-line and --island"
        ) from None


def _round(value: float) -> float:
    return float(f"{value:.3g}")


def _compose(keys: dict[str, Any], inverters: Sequence[int] | None, count: int | None, path: Path) -> str:
    buses = list(dict.fromkeys(inverters)) if inverters else _place(_read(keys, ()), count)
    case = _read(keys, buses)
    ratings, voltages = _rate(case, buses)
    level = round(float(np.clip(2 - (voltages.min() + voltages.max()) / 2, 0.96, 1.04)), 2)
    if keys["case"] not in builtin_cases():
        keys = keys | {"case": os.path.relpath(Path(keys["case"]).resolve(), path.resolve().parent)}
    grid = "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())

    own = voltages[case.nodes(buses)] + level - 1
    (low, high), limits = Limits().voltage_pu, ""
    needed = math.floor(100 * own.min() - 1) / 100, math.ceil(100 * own.max() + 1) / 100
    if needed[0] < low or needed[1] > high:
        band = [min(needed[0], low), max(needed[1], high)]
        limits = f"[limits]\nvoltage_pu = {band}  # wider than usual, so that exact sharing fits\n\n"

    total_mva = complex(case.load_pu.sum()) * case.base_mva or complex(ratings.sum())
    step_mva = _STEP_OF_LOAD * total_mva / max(1.0, len(buses) / 10)
    rows = "".join(
        f"[[inverter]]\nbus = {bus}\np_mw = {x.real}\nq_mvar = {x.imag}\n\n"
        for bus, x in zip(buses, ratings, strict=True)
    )
    rest = (
        f"[grid]\n{grid}voltage_pu = {level}  # the inverters' mean\n\n{limits}"
        '[control]\nlaw = "guarded"  # or "consensus", "droop", "dapi", or a file of your own\n\n'
        "# Gains and links are chosen for the grid; `droopless design` writes them out.\n"
        f"# Load is shared in proportion to p_mw and q_mvar: put your inverters' ratings there.\n{rows}"
        '# Something to watch: more load, where there is most.\n[[event]]\nat_s = 1.0\ntype = "load_step"\n'
        f"bus = {case.node_buses[int(np.abs(case.load_pu).argmax())]}\n"
        f"p_mw = {_round(step_mva.real)}\nq_mvar = {_round(step_mva.imag)}\n"
    )
    head = "# Written by `droopless init`. Run it with `droopless run`.\nformat = 1\n"
    draft = build_scenario(tomllib.loads(f"{head}duration_s = 10\n{rest}"), path)
    return f"{head}duration_s = {_duration_s(draft)}\n\n{rest}"


def _duration_s(scenario: Scenario) -> float:
    loops = conditions_of(scenario.spec, ()).loops(gains_of(scenario.document))
    rate = min((loop.decay_rate for loop in loops), default=1.0)
    return 10.0 * math.ceil(min(1 + _TIME_CONSTANTS / max(rate, 1e-9), _LONGEST_S) / 10)
