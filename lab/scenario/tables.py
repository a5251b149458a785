"""The tables of a scenario file, format 1, with their defaults. docs/scenario.md describes each key."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

FORMAT = 1

Positive = Annotated[float, Field(gt=0, le=1e9)]
Number = Annotated[float, Field(ge=-1e9, le=1e9)]
Seconds = Annotated[float, Field(ge=0, le=3600)]
Chance = Annotated[float, Field(ge=0, le=1)]
Rating = Annotated[float, Field(ge=1e-9, le=1e9)]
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
    watchdog_s: Annotated[float, Field(gt=0, le=1e6)] = 2.0
    stall_s: Annotated[float, Field(ge=3, le=1e6)] = 10.0


class Tertiary(Table):
    enabled: bool = False
    period_s: Positive = 0.5
    weight: Positive | None = None


class Communication(Table):
    links: tuple[BusPair, ...] | None = None
    delay_s: Seconds = 0.0
    jitter_s: Seconds = 0.0
    loss: Chance = 0.0
    burst_s: Seconds = 0.0
    duplicate: Chance = 0.0
    stale_after_s: Annotated[float, Field(ge=0, le=1e9)] = 0.5


class Inverter(Table):
    bus: int
    p_mw: Rating
    q_mvar: Rating
    gain: tuple[tuple[Number, Number], tuple[Number, Number]] | None = None
    capacity_mva: Positive | None = None
    external: bool = False
    parameters: dict[str, Any] = Field(default_factory=dict)
