"""The quantities in trace.csv. Its writer and reader, `load_run`, the metrics and the plots all follow this table."""

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ...grid.arrays import Floats
from ...plant.records import PlantSpec
from .block import Block


class Gauge(NamedTuple):
    """How Prometheus shows a quantity."""

    name: str
    help: str
    scale: float = 1.0  # to the metric's base unit


class Panel(NamedTuple):
    """How a report plots a quantity."""

    name: str
    title: str
    axis: str


@dataclass(frozen=True)
class Quantity:
    """It has a column `<name>_<bus>` for each inverter, or for each bus."""

    name: str
    of: Literal["inverter", "bus"]
    values: Callable[[Block], Floats]  # by tick, and by online inverter or by node
    gauge: Gauge | None = None
    panel: Panel | None = None
    offline: float = 0.0  # what is written for an inverter that is offline
    recorded: Callable[[PlantSpec], bool] = lambda spec: True


def _has_hardware(spec: PlantSpec) -> bool:
    return bool(spec.hardware)


def _current_pu(block: Block) -> Floats:
    assert block.current_pu is not None
    return block.current_pu


def _limited_s(block: Block) -> Floats:
    assert block.limited_s is not None
    return block.limited_s


QUANTITIES = (
    Quantity(
        "p_mw",
        "inverter",
        lambda block: block.output_mva.real,
        Gauge("inverter_active_power_watts", "Active output.", 1e6),
    ),
    Quantity(
        "q_mvar",
        "inverter",
        lambda block: block.output_mva.imag,
        Gauge("inverter_reactive_power_vars", "Reactive output.", 1e6),
    ),
    Quantity(
        "f_hz",
        "inverter",
        lambda block: block.frequency_hz,
        Gauge("inverter_frequency_hertz", "The frequency at which its voltage turns."),
        Panel("frequency", "Frequency", "Frequency (Hz)"),
        offline=np.nan,
    ),
    Quantity("online", "inverter", lambda block: np.ones_like(block.frequency_hz)),
    Quantity(
        "e_pu",
        "inverter",
        lambda block: block.source_pu,
        Gauge("inverter_source_voltage_ratio", "Voltage behind the coupling, in p.u."),
        Panel("sources", "Source voltages", "Voltage (p.u.)"),
        offline=np.nan,
        recorded=_has_hardware,
    ),
    Quantity(
        "i_pu",
        "inverter",
        _current_pu,
        Gauge("inverter_current_ratio", "Output current, in p.u. of its rating."),
        Panel("currents", "Currents", "Current (p.u. of rating)"),
        recorded=_has_hardware,
    ),
    Quantity(
        "limited_s",
        "inverter",
        _limited_s,
        recorded=lambda spec: any(np.isfinite(each.current_limit_pu) for each in spec.hardware.values()),
    ),
    Quantity(
        "v_pu",
        "bus",
        lambda block: block.voltage_pu,
        Gauge("bus_voltage_ratio", "Voltage, in p.u."),
        Panel("voltages", "Bus voltages", "Voltage (p.u.)"),
    ),
    Quantity("theta_deg", "bus", lambda block: np.degrees(block.angle_rad())),
)


class Columns:
    """The columns of one trace: the time, each inverter's quantities, and then each bus's."""

    def __init__(self, quantities: Sequence[Quantity], inverters: Sequence[int], buses: Sequence[int]) -> None:
        self.quantities = tuple(quantities)
        self.titles = ["t_s"]
        self.places: dict[str, slice] = {}  # of each quantity's columns
        for kind, members in (("inverter", inverters), ("bus", buses)):
            names, first = [each.name for each in quantities if each.of == kind], len(self.titles)
            self.titles += [f"{name}_{bus}" for bus in members for name in names]
            self.places |= {name: slice(first + i, len(self.titles), len(names)) for i, name in enumerate(names)}

    @classmethod
    def of_run(cls, spec: PlantSpec) -> "Columns":
        recorded = [each for each in QUANTITIES if each.recorded(spec)]
        return cls(recorded, list(spec.nominal_mva), list(spec.case.node_of))

    @classmethod
    def of_stored(cls, header: Container[str], inverters: Sequence[int], buses: Sequence[int]) -> "Columns":
        """A stored run has the quantities that every release wrote, and those others that its header names."""
        first = {"inverter": inverters[0], "bus": buses[0]}
        stored = [each for each in QUANTITIES if each.name in _ALWAYS or f"{each.name}_{first[each.of]}" in header]
        return cls(stored, inverters, buses)


_ALWAYS = ("p_mw", "q_mvar", "f_hz", "online", "v_pu", "theta_deg")
