"""From a case as it was saved to the islanded microgrid that is run. Each change leaves a note."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from .case import Case, spell_buses
from .network import Network

_LEAST_POWER_FACTOR = 0.1  # of a shunt that counts as a load


def with_lines_open(case: Case, lines: Collection[tuple[int, int]]) -> Case:
    chosen = {frozenset(line) for line in lines}
    branches = [
        replace(x, closed=False, hangs_on=None) if frozenset((x.from_bus, x.to_bus)) in chosen else x
        for x in case.branches
    ]
    return replace(case, branches=tuple(branches))


def island_of(case: Case, bus: int) -> Case:
    """Only the buses that closed lines connect to `bus`."""
    network = Network.of(case)
    live = network.live(case.nodes([bus]))
    if live.all():
        return case
    kept = {number for number, node in case.node_of.items() if live[node]}
    part = replace(
        case,
        buses=tuple(x for x in case.buses if x.number in kept),
        branches=tuple(x for x in case.branches if {x.from_bus, x.to_bus} <= kept),
        generators=tuple(x for x in case.generators if x.bus in kept),
        notes=(
            *case.notes,
            f"only the island of bus {bus} is run; left out: bus {spell_buses(case.node_of.keys() - kept)}",
        ),
    )
    if any(x.hangs_on in kept and not {x.from_bus, x.to_bus} <= kept for x in case.branches):
        # A line that is open at its far end still charges the island: it stays, as a shunt.
        lost = (network.admittance.diagonal()[live] - Network.of(part).admittance.diagonal()) * case.base_mva
        shunts = dict(zip(part.node_buses, np.asarray(lost).tolist(), strict=True))
        part = replace(
            part, buses=tuple(replace(x, shunt_mva=x.shunt_mva + shunts.get(x.number, 0)) for x in part.buses)
        )
    return part


def with_loads_scaled(case: Case, factor: float) -> Case:
    return (
        case
        if factor == 1
        else replace(case, buses=tuple(replace(x, load_mva=factor * x.load_mva) for x in case.buses))
    )


def with_inverters(case: Case, buses: Collection[int], *, keep_generators: bool) -> Case:
    """An inverter replaces the generators at its bus, and the outside grid is dropped.

    Any other generator is left out, or with `keep_generators` goes on injecting its dispatch.
    """
    taken = {case.node_of[bus] for bus in buses if bus in case.node_of}
    others = [x for x in case.generators if case.node_of[x.bus] not in taken]
    notes, fixed = list(case.notes), dict.fromkeys(case.node_of, 0j)
    if slack := [x.bus for x in others if x.slack]:
        notes.append(f"the outside grid or slack generator at bus {spell_buses(set(slack))} is dropped")
    if plain := [x for x in others if not x.slack]:
        total = sum(x.dispatch_mva for x in plain)
        who = (
            f"the generators at bus {spell_buses({x.bus for x in plain})} ({total.real:.4g} MW, {total.imag:.4g} Mvar)"
        )
        notes.append(
            f"{who} are "
            + (
                "fixed injections, and hold no voltage"
                if keep_generators
                else 'left out; grid.generators = "fixed" keeps them'
            )
        )
        for generator in plain if keep_generators else ():
            fixed[generator.bus] += generator.dispatch_mva
    new = [replace(x, generation_mva=x.generation_mva + fixed[x.number]) if fixed[x.number] else x for x in case.buses]
    return replace(case, buses=tuple(new), notes=tuple(notes))


def shunt_loads_mva(case: Case) -> dict[int, complex]:
    """What each bus's shunt draws at 1 p.u., where that is a load and not a capacitor or reactor with its losses."""
    drawn = {bus.number: bus.shunt_mva.conjugate() for bus in case.buses}
    return {bus: mva for bus, mva in drawn.items() if mva.real > _LEAST_POWER_FACTOR * abs(mva)}


def with_shunts_as_loads(case: Case) -> Case:
    loads = shunt_loads_mva(case)
    buses = [
        replace(x, load_mva=x.load_mva + loads[x.number], shunt_mva=0j) if x.number in loads else x for x in case.buses
    ]
    return replace(case, buses=tuple(buses))
