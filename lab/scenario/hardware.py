"""The [plant] and [hardware] tables: their keys, and the inverters that they describe."""

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from ...grid.case import Case
from ...grid.hardware import Hardware, InnerLoops
from .tables import HardwareKeys, InnerKeys, Inverter, Positive, Table
from .validate import Problems

LEAST_FILTER_S = 0.002  # voltage droop on unfiltered power would be an algebraic loop
_MOST_STEPS = 100_000  # of the physics, in a tick
_PRESETS: dict[str, dict[str, Any]] = {
    "ideal": {},
    "typical": {
        "coupling_pu": (0.025, 0.1),
        "power_filter_s": 0.0318,
        "current_limit_pu": 2.0,
        "clock_spread_ppm": 20.0,
        "inner": "typical",
    },
}


class PlantKeys(Table):
    model: Literal["phasor", "dynamic"] = "phasor"
    step_s: Annotated[float, Field(ge=1e-7, le=60)] | None = None
    load_lag_s: Positive | None = None

    def problems(self, tick_s: float) -> Iterator[str]:
        if self.step_s and tick_s / self.step_s > _MOST_STEPS:
            yield f"step_s = {self.step_s:g} makes over {_MOST_STEPS:,} steps in each tick: lengthen it"


def read_hardware(values: Any, place: str, problems: Problems) -> HardwareKeys | None:
    """The table of inner loops is checked by itself, so that a message can name its key."""
    if isinstance(values, Mapping):
        if "coupling_pu" in values and "coupling_ohm" in values:
            problems.add(place, "give coupling_pu or coupling_ohm, not both")
        inner = values.get("inner", "none")
        if isinstance(inner, Mapping):
            values = {**values, "inner": problems.table(InnerKeys, inner, f"{place}: inner")}
        elif inner not in ("none", "typical"):
            keys = ", ".join(InnerKeys.model_fields)
            problems.add(place, f'inner is {inner!r}, but must be "none", "typical" or a table of {keys}')
            values = {**values, "inner": None}
    return problems.table(HardwareKeys, values, place)


def read_inverter(values: Any, place: str, problems: Problems) -> Inverter | None:
    if isinstance(values, Mapping) and "hardware" in values:
        values = {**values, "hardware": read_hardware(values["hardware"], f"{place}: hardware", problems)}
    return problems.table(Inverter, values, place)


def hardware_problems(shared: HardwareKeys, inverter: Inverter, case: Case) -> Iterator[str]:
    keys = keys_in_force(shared, inverter)
    if inverter.bus in case.node_of and case.base_ohm(inverter.bus) is None:
        unknown = f"needs the base voltage of bus {inverter.bus}, which {case.name} does not give"
        if "coupling_ohm" in keys:
            yield f"coupling_ohm {unknown}: use coupling_pu"
        if isinstance(keys.get("inner"), dict):
            yield f'a table of inner loops {unknown}: use inner = "typical"'
    has_limit = math.isfinite(keys.get("current_limit_pu", math.inf))
    if has_limit and not is_coupled(keys):
        yield "a current limit needs a coupling to act across: set coupling_pu, such as [0.025, 0.1]"
    if math.isfinite(keys.get("trip_s", math.inf)) and not has_limit:
        yield "trip_s counts time at the current limit, and there is none: set current_limit_pu, such as 2"


def hardware_notes(shared: HardwareKeys, inverters: Sequence[Inverter]) -> Iterator[str]:
    in_force = [keys_in_force(shared, inverter) for inverter in inverters]
    if any(keys.get("droop_pu") and not keys.get("power_filter_s") for keys in in_force):
        yield f"voltage droop needs a power filter, so power_filter_s = {LEAST_FILTER_S:g} is used"


def fleet_hardware(
    plant: PlantKeys, shared: HardwareKeys, inverters: Sequence[Inverter], case: Case, seed: int
) -> dict[int, Hardware]:
    """By bus. It is empty if the phasor plant has only ideal sources."""
    fleet = {each.bus: _hardware(keys_in_force(shared, each), each, case, seed) for each in inverters}
    all_ideal = all(each == Hardware(each.rating_pu, inner=each.inner) for each in fleet.values())
    return {} if all_ideal and plant.model == "phasor" else fleet


def keys_in_force(shared: HardwareKeys, inverter: Inverter) -> dict[str, Any]:
    """The preset's keys, replaced by those of [hardware], replaced by the inverter's own."""
    layers = [table.model_dump(exclude_none=True) for table in (shared, inverter.hardware or HardwareKeys())]
    keys = dict(_PRESETS[(layers[0] | layers[1]).get("preset", "ideal")])
    for layer in layers:
        if "coupling_pu" in layer or "coupling_ohm" in layer:
            keys = {key: value for key, value in keys.items() if not key.startswith("coupling_")}
        keys |= layer
    return keys


def is_coupled(keys: Mapping[str, Any]) -> bool:
    return any(keys.get("coupling_pu") or keys.get("coupling_ohm") or ())


def _hardware(keys: Mapping[str, Any], inverter: Inverter, case: Case, seed: int) -> Hardware:
    rating_pu = (inverter.capacity_mva or math.hypot(inverter.p_mw, inverter.q_mvar)) / case.base_mva
    base_ohm = case.base_ohm(inverter.bus) or math.nan
    coupling_pu = complex(*keys.get("coupling_pu", (0, 0))) / rating_pu
    if "coupling_ohm" in keys:
        coupling_pu = complex(*keys["coupling_ohm"]) / base_ohm

    inner = InnerLoops.typical(rating_pu) if keys.get("inner") == "typical" else None
    if isinstance(keys.get("inner"), dict):
        inner = InnerLoops.in_per_unit(base_ohm, **keys["inner"])

    draw = random.Random(f"clock {seed} {inverter.bus}").uniform(-1, 1)  # its own, whatever other inverters there are
    droop_pu = keys.get("droop_pu", 0.0)
    return Hardware(
        rating_pu=rating_pu,
        coupling_pu=coupling_pu,
        power_filter_s=keys.get("power_filter_s") or (LEAST_FILTER_S if droop_pu else 0.0),
        droop_hz=keys.get("droop_hz", 0.0),
        droop_pu=droop_pu,
        current_limit_pu=keys.get("current_limit_pu", math.inf) * rating_pu,
        trip_s=keys.get("trip_s", math.inf),
        clock_error=1e-6 * (keys.get("clock_ppm", 0.0) + draw * keys.get("clock_spread_ppm", 0.0)),
        noise=keys.get("noise_pu", 0.0),
        inner=inner,
    )
