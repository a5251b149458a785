"""What each member of a run is told, drawn from the scenario."""

import math
from typing import Any

from ...grid.case import Case
from ...plant.records import PlantSpec, Profile
from ...wire.extended import whole
from ...wire.messages import AgentSettings, CoordinatorSettings, LinkState, Sending, SwitchboardSettings
from ...wire.sending import sending_rule
from ...wire.topics import COORDINATOR, SWITCHBOARD, agent_name
from .delays import playback
from .document import Document
from .hardware import fleet_hardware, is_coupled, keys_in_force


def plant_spec(document: Document, case: Case, profile: Profile | None) -> PlantSpec:
    top, network = document.top, document.network
    return PlantSpec(
        case=case,
        nominal_mva={inverter.bus: complex(inverter.p_mw, inverter.q_mvar) for inverter in document.inverters},
        links=_links(document),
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
        sending=_sending(document),
        stale_after_s=network.stale_after_s,
        delay_files=document.delay_files,
        parameters={each.bus: document.control.parameters | each.parameters for each in document.inverters},
        check_parameters=document.check_parameters,
    )


def agent_settings(document: Document, *, lockstep: bool) -> dict[int, AgentSettings]:
    is_phasor = document.plant.model == "phasor"
    neighbours: dict[int, list[int]] = {inverter.bus: [] for inverter in document.inverters}
    for link in _links(document):
        neighbours[link.target].append(link.source)
    sending = _sending(document)
    return {
        inverter.bus: AgentSettings(
            bus=inverter.bus,
            lockstep=lockstep,
            step_s=document.top.step_s,
            seed=document.top.seed,
            neighbours=tuple(sorted(neighbours[inverter.bus])),
            stale_after_s=sending.stale_after_s,
            gain=inverter.gain or ((0.0, 0.0), (0.0, 0.0)),
            frequency_hz=document.grid.frequency_hz,
            frequency_limit_hz=document.limits.frequency_hz,
            ramp_pu_per_s=document.limits.ramp_pu_per_s,
            voltage_pu=document.grid.voltage_pu,
            voltage_band_pu=document.limits.voltage_pu,
            law=document.control.law,
            parameters=document.control.parameters | inverter.parameters,
            start_tick=sending.start_tick,
            period_s=sending.period_s,
            threshold=sending.threshold,
            droop_hz=keys.get("droop_hz", 0.0),
            droop_pu=keys.get("droop_pu", 0.0),
            ideal_source=is_phasor and not (is_coupled(keys) or keys.get("droop_pu") or keys.get("noise_pu")),
        )
        for inverter in document.inverters
        for keys in [keys_in_force(document.hardware, inverter)]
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
    return settings | {agent_name(bus): whole(each) for bus, each in agents.items()}


def _last_tick(document: Document) -> int | None:
    ticks = document.top.duration_s / document.top.step_s
    return round(ticks) if math.isfinite(ticks) else None


def _links(document: Document) -> tuple[LinkState, ...]:
    network = document.network
    faults = network.model_dump(include=set(LinkState._fields), exclude_none=True)
    if (name := network.delay_file) is not None:
        faults["playback"] = playback(name, document.delay_files[name], 0)
    links = [
        LinkState(source, target, down=link.down, weight=link.weight, **faults)
        for link in network.declared_links
        for source, target in link.directions
    ]
    return tuple(sorted(links, key=lambda link: (link.source, link.target)))


def _sending(document: Document) -> Sending:
    network, step_s = document.network, document.top.step_s
    start_tick = round((document.control.start_s or 0.0) / step_s)
    return sending_rule(network.period_s or 0.0, network.threshold or 0.0, network.stale_after_s, step_s, start_tick)
