"""What each member of a run is told, drawn from the scenario."""

import math
from typing import Any

from ...grid.case import Case
from ...plant.records import PlantSpec, Profile
from ...wire.messages import AgentSettings, CoordinatorSettings, LinkState, SwitchboardSettings
from ...wire.topics import COORDINATOR, SWITCHBOARD, agent_name
from .document import Document
from .hardware import fleet_hardware


def plant_spec(document: Document, case: Case, profile: Profile | None) -> PlantSpec:
    top, network = document.top, document.network
    faults = network.model_dump(exclude={"links", "stale_after_s"})
    ends = sorted(pair for a, b in network.links or () for pair in ((a, b), (b, a)))
    return PlantSpec(
        case=case,
        nominal_mva={inverter.bus: complex(inverter.p_mw, inverter.q_mvar) for inverter in document.inverters},
        links=tuple(LinkState(source, target, **faults) for source, target in ends),
        step_s=top.step_s,
        last_tick=_last_tick(document),
        frequency_hz=document.grid.frequency_hz,
        voltage_pu=document.grid.voltage_pu,
        constant_impedance=document.grid.load_model == "constant_impedance",
        watchdog_s=document.control.watchdog_s,
        profile=profile,
        model=document.plant.model,
        hardware=fleet_hardware(document.plant, document.hardware, document.inverters, case, top.seed),
        physics_step_s=document.plant.step_s,
        load_lag_s=document.plant.load_lag_s or PlantSpec.load_lag_s,
        seed=top.seed,
    )


def agent_settings(document: Document, *, lockstep: bool) -> dict[int, AgentSettings]:
    neighbours: dict[int, list[int]] = {inverter.bus: [] for inverter in document.inverters}
    for a, b in document.network.links or ():
        neighbours[a].append(b)
        neighbours[b].append(a)
    return {
        inverter.bus: AgentSettings(
            bus=inverter.bus,
            lockstep=lockstep,
            step_s=document.top.step_s,
            seed=document.top.seed,
            neighbours=tuple(sorted(neighbours[inverter.bus])),
            stale_after_s=document.network.stale_after_s,
            gain=inverter.gain or ((0.0, 0.0), (0.0, 0.0)),
            frequency_hz=document.grid.frequency_hz,
            frequency_limit_hz=document.limits.frequency_hz,
            ramp_pu_per_s=document.limits.ramp_pu_per_s,
            voltage_pu=document.grid.voltage_pu,
            voltage_band_pu=document.limits.voltage_pu,
            law=document.control.law,
            parameters=document.control.parameters | inverter.parameters,
        )
        for inverter in document.inverters
    }


def switchboard_settings(document: Document, *, lockstep: bool) -> SwitchboardSettings:
    top, tertiary = document.top, document.tertiary
    survey_ticks = max(1, round(tertiary.period_s / top.step_s)) if tertiary.enabled else 0
    buses = tuple(inverter.bus for inverter in document.inverters)
    return SwitchboardSettings(lockstep, top.step_s, top.seed, survey_ticks, _last_tick(document), buses)


def coordinator_settings(document: Document) -> CoordinatorSettings:
    return CoordinatorSettings(document.tertiary.weight or 0.0)


def member_settings(document: Document, *, lockstep: bool) -> dict[str, dict[str, Any]]:
    """By the name of each process that must join the plant."""
    settings = {SWITCHBOARD: switchboard_settings(document, lockstep=lockstep)._asdict()}
    if document.tertiary.enabled:
        settings[COORDINATOR] = coordinator_settings(document)._asdict()
    agents = agent_settings(document, lockstep=lockstep)
    return settings | {agent_name(bus): each._asdict() for bus, each in agents.items()}


def _last_tick(document: Document) -> int | None:
    ticks = document.top.duration_s / document.top.step_s
    return round(ticks) if math.isfinite(ticks) else None
