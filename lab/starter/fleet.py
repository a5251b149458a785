"""Where the inverters go, their ratings, and the voltages at which they share."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Final

import numpy as np

from ...design.siting import natural_ratings, spread
from ...grid.arrays import Complexes, Floats
from ...grid.case import Case, spell_buses
from ...grid.errors import NoSolutionError
from ...grid.hardware import Hardware
from ...grid.network import Network
from ...grid.power import Demand
from ...grid.steady import SteadyState, steady_state
from ..errors import InputError
from ..scenario.hardware import PlantKeys, fleet_hardware
from ..scenario.tables import HardwareKeys, Inverter, Limits
from .network import Site

PRESET: Final = "typical"  # of the hardware
USUAL_BAND_PU = Limits().voltage_pu
WIDEST_BAND_PU = (0.9, 1.1)
_MARGIN_PU = 0.008  # from the band's edges at the start, so that there is room for a load step
_MOST_ANGLE_DEG = Limits().angle_deg - 1
_COUNTS = (4, 6, 8, 12, 16, 24, 32, 3, 2)  # tried in turn, where the user names none
_GENERATOR_SPREAD_PU = 0.08  # of the voltages, up to which the generators' own limits serve as ratings


@dataclass(frozen=True, eq=False)
class Fleet:
    network: Network
    demand: Demand
    buses: list[int]
    ratings_mva: Complexes
    level_pu: float  # the inverters' mean voltage

    @cached_property
    def hardware(self) -> dict[int, Hardware]:
        ratings = zip(self.buses, self.ratings_mva.tolist(), strict=True)
        inverters = [Inverter.model_construct(bus=bus, p_mw=mva.real, q_mvar=mva.imag) for bus, mva in ratings]
        return fleet_hardware(PlantKeys(), HardwareKeys(preset=PRESET), inverters, self.network.case, seed=0)

    def sharing(self, demand: Demand) -> SteadyState:
        """Raises NoSolutionError. Without droop, the frequency plays no part."""
        nominal_pu = self.ratings_mva / self.network.case.base_mva
        return steady_state(self.network, demand, self.hardware, nominal_pu, self.level_pu, frequency_hz=50)

    @cached_property
    def start(self) -> SteadyState:
        return self.sharing(self.demand)

    @property
    def voltage(self) -> Complexes:
        return self.start.voltage

    @property
    def range_pu(self) -> tuple[float, float]:
        return float(np.abs(self.voltage).min()), float(np.abs(self.voltage).max())

    @property
    def fits(self) -> bool:
        """Whether exact sharing is within the limits that `init` may write."""
        lowest, highest = self.range_pu
        angle_deg = np.degrees(np.abs(self.network.branch_angles(self.voltage))).max(initial=0)
        return WIDEST_BAND_PU[0] < lowest and highest < WIDEST_BAND_PU[1] and angle_deg < _MOST_ANGLE_DEG

    @property
    def band_pu(self) -> tuple[float, float]:
        """The usual band, unless one that is wider, but no wider than the widest, holds every bus."""
        if not self.fits:
            return USUAL_BAND_PU
        lowest, highest = self.range_pu
        low, high = math.floor(100 * (lowest - _MARGIN_PU)) / 100, math.ceil(100 * (highest + _MARGIN_PU)) / 100
        return max(min(low, USUAL_BAND_PU[0]), WIDEST_BAND_PU[0]), min(max(high, USUAL_BAND_PU[1]), WIDEST_BAND_PU[1])


def choose_fleet(site: Site, inverters: Sequence[int], count: int | None) -> tuple[Fleet, list[str]]:
    """Returns notes too. Raises InputError if no placing that may be tried can share the load."""
    network = Network.of(site.case)
    if inverters:
        return _rated(site, network, list(inverters)), []
    if count is not None:
        if not 1 <= count <= site.case.size:
            raise InputError(f"--count {count}: {site.case.name} has room for 1 to {site.case.size} inverters")
        return _rated(site, network, sorted(spread(network, site.demand(()), _generators(site.case)[:1], count))), []
    placings = _placings(site, network)
    first = next(placings)
    fleet = _best(site, network, first, placings)
    note = (
        f"{len(fleet.buses)} inverters were placed, since {len(first)} could not share the load within the usual "
        "limits: choose your own with --inverters or --count"
    )
    return fleet, [note] * (fleet.buses != first)


def _generators(case: Case) -> list[int]:
    """One bus for each node that has any, and the slack first."""
    return list({case.node_of[x.bus]: x.bus for x in sorted(case.generators, key=lambda x: not x.slack)}.values())


def _placings(site: Site, network: Network) -> Iterator[list[int]]:
    generators = _generators(site.case)
    counts = [len(generators)] * (len(generators) > 1) + [
        min(x, site.case.size) for x in _COUNTS if x > len(generators)
    ]
    for count in dict.fromkeys(counts):
        yield sorted(spread(network, site.demand(()), generators, count))


def _best(site: Site, network: Network, first: list[int], others: Iterator[list[int]]) -> Fleet:
    """The first that keeps the usual band; or else the first that fits a wider one; or else the first that shares."""
    fleets, refusals = [], []
    for buses in itertools.chain([first], others):
        try:
            fleets.append(fleet := _rated(site, network, buses))
        except InputError as error:
            refusals.append(error)
            continue
        if fleet.fits and (fleet.band_pu == USUAL_BAND_PU or buses == sorted(_generators(site.case))):
            return fleet
    if not fleets:
        raise refusals[0]
    return next((fleet for fleet in fleets if fleet.fits), fleets[0])


def _rated(site: Site, network: Network, buses: list[int]) -> Fleet:
    case, demand, sources = site.case, site.demand(buses), site.case.nodes(buses)
    if dark := [bus for bus, live in zip(case.node_buses, network.live(sources), strict=True) if not live]:
        raise InputError(
            f"{case.name}: no line leads from an inverter to bus {spell_buses(dark)}: "
            "put one there with --inverters, or keep one part of the network with --island BUS"
        )
    if len(set(sources)) < len(buses):
        raise InputError(f"{case.name}: a closed switch joins two of bus {spell_buses(buses)}: name only one of them")

    def sharing(nominal_pu: Complexes, level_pu: float = 1.0) -> Fleet:
        ratings_mva = np.array([rounded(x) for x in nominal_pu * case.base_mva])
        fleet = Fleet(network, demand, buses, ratings_mva, level_pu)
        fleet.start  # noqa: B018  (it raises if there is none)
        return fleet

    def centred(fleet: Fleet) -> Fleet:
        level_pu = round(2 - sum(fleet.range_pu) / 2, 2)
        for low, high in ((0.91, 1.09), (0.96, 1.04)):  # the second, if the band is going to be missed anyway
            with contextlib.suppress(NoSolutionError):
                moved = sharing(fleet.ratings_mva / case.base_mva, min(max(level_pu, low), high))
                if moved.fits or high < USUAL_BAND_PU[1]:
                    return moved
        return fleet

    try:
        natural_pu = natural_ratings(network, demand, buses)
    except NoSolutionError as error:
        raise InputError(
            f"{case.name}: inverters at bus {spell_buses(buses)} cannot carry its load: {error}. "
            "Put one near that bus with --inverters, or spread more with --count"
        ) from None
    limits_pu = _generator_limits_pu(case)
    if limits_pu[sources].min() > 0 and limits_pu.sum() < 5 * natural_pu.real.sum():
        with contextlib.suppress(NoSolutionError):
            if np.ptp((fleet := sharing(limits_pu[sources] + 1j * natural_pu.imag)).range_pu) < _GENERATOR_SPREAD_PU:
                return centred(fleet)
    try:
        return centred(sharing(natural_pu))
    except NoSolutionError as error:
        raise InputError(
            f"{case.name}: inverters at bus {spell_buses(buses)} can carry its load, but not share it exactly: "
            f"in sharing, {error}. That is common on a transmission network, where some must absorb reactive power "
            "while others supply it. Choose others with --inverters, or keep a part with --open-line and --island"
        ) from None


def _generator_limits_pu(case: Case) -> Floats:
    limits_mw = np.zeros(case.size)
    np.add.at(limits_mw, case.nodes(x.bus for x in case.generators), [x.max_p_mw for x in case.generators])
    return limits_mw / case.base_mva


def rounded(power_mva: complex) -> complex:
    """To the three digits that the scenario shows."""
    return complex(float(f"{power_mva.real:.3g}"), float(f"{power_mva.imag:.3g}"))
