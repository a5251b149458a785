"""The tables of a scenario file, format 1, with their defaults. docs/scenario.md describes each key."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

FORMAT = 1

Positive = Annotated[float, Field(gt=0, le=1e9)]
NotNegative = Annotated[float, Field(ge=0, le=1e9)]
Number = Annotated[float, Field(ge=-1e9, le=1e9)]
Seconds = Annotated[float, Field(ge=0, le=3600)]
Chance = Annotated[float, Field(ge=0, le=1)]
Rating = Annotated[float, Field(ge=1e-9, le=1e9)]
Weight = Annotated[float, Field(gt=0, le=1e6)]
BusPair = tuple[int, int]


class Table(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class Top(Table):
    format: Literal[1] = 1
    duration_s: Annotated[float, Field(gt=0, allow_inf_nan=True)]
    step_s: Annotated[float, Field(ge=1e-6, le=60)] = 0.02
    seed: Annotated[int, Field(ge=0, lt=2**53)] = 0


class Limits(Table):
    voltage_pu: tuple[Positive, Positive] = (0.94, 1.06)
    angle_deg: Annotated[float, Field(gt=0, le=180)] = 15.0
    frequency_hz: Positive = 0.3
    ramp_pu_per_s: Positive = 0.05
    hold_s: Annotated[float, Field(ge=0, le=1e9)] | None = None


class Control(Table):
    law: str = "consensus"
    parameters: dict[str, Any] = Field(default_factory=dict)
    start_s: Annotated[float, Field(ge=0, le=1e12)] | None = None
    watchdog_s: Annotated[float, Field(gt=0, le=1e6)] = 2.0
    stall_s: Annotated[float, Field(ge=3, le=1e6)] = 10.0


class Tertiary(Table):
    enabled: bool = False
    period_s: Positive = 0.5
    weight: Positive | None = None


class Link(Table):
    """An item of `network.links`. A bare pair of buses is one with these defaults."""

    source: int = Field(alias="from")
    target: int = Field(alias="to")
    weight: Weight = 1.0
    one_way: bool = False
    down: bool = False

    @property
    def directions(self) -> tuple[BusPair, ...]:
        forward, backward = (self.source, self.target), (self.target, self.source)
        return (forward,) if self.one_way else (forward, backward)


def link_table(item: Any) -> Mapping[str, Any]:
    return item if isinstance(item, Mapping) else {"from": item[0], "to": item[1]}


class Communication(Table):
    links: tuple[BusPair | dict[str, Any], ...] | None = None  # as written; `declared_links` has them as records
    delay_s: Seconds = 0.0
    jitter_s: Seconds = 0.0
    loss: Chance = 0.0
    burst_s: Seconds = 0.0
    duplicate: Chance = 0.0
    stale_after_s: Annotated[float, Field(ge=0, le=1e9)] = 0.5
    period_s: Seconds | None = None
    threshold: Annotated[float, Field(ge=0, le=1e9)] | None = None
    delay_amplitude_s: Seconds | None = None
    delay_period_s: Positive | None = None
    delay_file: str | None = None

    @property
    def declared_links(self) -> list[Link]:
        return [Link.model_validate(link_table(item)) for item in self.links or ()]

    @property
    def pairs(self) -> tuple[BusPair, ...]:
        """The buses that a link joins, in either direction or both: each pair once, as it was first written."""
        pairs: dict[frozenset[int], BusPair] = {}
        for link in self.declared_links:
            pairs.setdefault(frozenset(link.directions[0]), link.directions[0])
        return tuple(pairs.values())


class InnerKeys(Table):
    lf_mh: Positive
    rf_ohm: NotNegative
    cf_uf: Positive
    kpv: Positive
    kiv: Positive
    kpc: Positive
    kic: Positive
    feedforward: Annotated[float, Field(ge=0, le=2)]


class HardwareKeys(Table):
    """A key that is absent is left to the preset."""

    preset: Literal["ideal", "typical"] | None = None
    coupling_pu: tuple[NotNegative, NotNegative] | None = None
    coupling_ohm: tuple[NotNegative, NotNegative] | None = None
    power_filter_s: Seconds | None = None
    droop_hz: NotNegative | None = None
    droop_pu: NotNegative | None = None
    current_limit_pu: Annotated[float, Field(gt=0, allow_inf_nan=True)] | None = None
    trip_s: Annotated[float, Field(ge=0, allow_inf_nan=True)] | None = None
    clock_ppm: Annotated[float, Field(ge=-1e5, le=1e5)] | None = None
    clock_spread_ppm: Annotated[float, Field(ge=0, le=1e5)] | None = None
    noise_pu: Chance | None = None
    inner: Literal["none", "typical"] | InnerKeys | None = None


class Inverter(Table):
    bus: int
    p_mw: Rating
    q_mvar: Rating
    gain: tuple[tuple[Number, Number], tuple[Number, Number]] | None = None
    capacity_mva: Positive | None = None
    external: bool = False
    hardware: HardwareKeys | None = None
    parameters: dict[str, Any] = Field(default_factory=dict)
