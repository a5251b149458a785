"""What a real inverter has and an ideal source lacks. docs/models.md gives the equations."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class InnerLoops:
    """The LC filter, and the cascaded loops that control its voltage and current. Per unit is on the case's base."""

    inductance_s: float  # Lf over the base impedance
    resistance_pu: float
    capacitance_s: float  # Cf times the base impedance
    kpv: float
    kiv: float  # per second, as is kic
    kpc: float
    kic: float
    feedforward: float  # of the output current

    @classmethod
    def in_per_unit(
        cls,
        base_ohm: float,
        *,
        lf_mh: float,
        rf_ohm: float,
        cf_uf: float,
        kpv: float,
        kiv: float,
        kpc: float,
        kic: float,
        feedforward: float,
    ) -> "InnerLoops":
        """The voltage loop's gains are in amperes for each volt, and the current loop's in volts for each ampere."""
        return cls(
            inductance_s=1e-3 * lf_mh / base_ohm,
            resistance_pu=rf_ohm / base_ohm,
            capacitance_s=1e-6 * cf_uf * base_ohm,
            kpv=kpv * base_ohm,
            kiv=kiv * base_ohm,
            kpc=kpc / base_ohm,
            kic=kic / base_ohm,
            feedforward=feedforward,
        )

    @classmethod
    def typical(cls, rating_pu: float) -> "InnerLoops":
        """Those of the `three-inverters` system, whose inverters have 10 kW and 10 kvar at 381 V, at another rating."""
        own_base_ohm = 381.051**2 / abs(10e3 + 10e3j)
        gains = {"kpv": 0.05, "kiv": 390.0, "kpc": 10.5, "kic": 16000.0, "feedforward": 0.75}
        return cls.in_per_unit(own_base_ohm * rating_pu, lf_mh=1.35, rf_ohm=0.1, cf_uf=50.0, **gains)


@dataclass(frozen=True)
class Hardware:
    """One inverter. Per unit is on the case's base, not on the inverter's rating. The defaults are an ideal source."""

    rating_pu: float  # of power, and so of current
    coupling_pu: complex = 0j  # between the source and its bus
    power_filter_s: float = 0.0
    droop_hz: float = 0.0  # for each P*
    droop_pu: float = 0.0  # for each Q*
    current_limit_pu: float = math.inf
    trip_s: float = math.inf
    clock_error: float = 0.0  # as a fraction: 1e-6 is 1 ppm fast
    noise: float = 0.0  # as a fraction of the rating, or of the base voltage
    inner: InnerLoops | None = None

    @property
    def has_droop(self) -> bool:
        return bool(self.droop_hz or self.droop_pu)
