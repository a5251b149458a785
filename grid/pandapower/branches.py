"""pandapower's lines, transformers, impedances and switches as π sections in per unit, by its default models."""

import cmath
import math
from dataclasses import dataclass

from ..case import Branch
from ..errors import CaseError
from .document import Row

_SWITCH_R_TO_X = 2.0
_TAP_TABLES = ("tap_dependency_table", "tap2_dependency_table", "tap_dependent_impedance")


@dataclass(frozen=True)
class Ends:
    """A branch's buses, and the bases of its per-unit values."""

    from_bus: int
    to_bus: int
    from_kv: float
    to_kv: float
    base_mva: float
    frequency_hz: float

    @property
    def base_ohm(self) -> float:
        return self.from_kv**2 / self.base_mva


def line(row: Row, ends: Ends) -> Branch:
    length_km, parallel = row.number("length_km"), row.positive("parallel", 1)
    series_ohm = row.pair("r_ohm_per_km", "x_ohm_per_km") * length_km / parallel
    charging = 2 * math.pi * ends.frequency_hz * row.number("c_nf_per_km") * 1e-9
    half_pu = complex(row.number("g_us_per_km", 0) * 1e-6, charging) * length_km * parallel * ends.base_ohm / 2
    return Branch(ends.from_bus, ends.to_bus, series_ohm / ends.base_ohm, half_pu, half_pu)


def impedance(row: Row, ends: Ends) -> Branch:
    series, scale = row.pair("rft_pu", "xft_pu"), ends.base_mva / row.positive("sn_mva")
    if not cmath.isclose(series, row.pair("rtf_pu", "xtf_pu")):
        raise CaseError("its impedance depends on the direction: make rtf_pu and xtf_pu equal to rft_pu and xft_pu")
    shunts = row.pair("gf_pu", "bf_pu", 0) / scale, row.pair("gt_pu", "bt_pu", 0) / scale
    return Branch(ends.from_bus, ends.to_bus, series * scale, *shunts)


def switch(row: Row, ends: Ends) -> Branch:
    series_ohm = cmath.rect(row.number("z_ohm"), math.atan2(1, _SWITCH_R_TO_X))
    return Branch(ends.from_bus, ends.to_bus, series_ohm / ends.base_ohm, closed=row.flag("closed"))


def transformer(row: Row, ends: Ends) -> Branch:
    """The T model, referred to the low-voltage side."""
    for column in _TAP_TABLES:
        if row.flag(column, False):
            raise CaseError(f"its values come from a characteristic: enter those of its tap, and set {column} to False")
    winding_kv = {"hv": row.positive("vn_hv_kv"), "lv": row.positive("vn_lv_kv")}
    shift_deg = row.number("shift_degree", 0)
    for tap in ("tap", "tap2"):
        if _steps(row, tap) and (kind := _changer(row, tap)):
            side, factor = row.cells[f"{tap}_side"], _tap_factor(row, tap, kind)
            winding_kv[side] *= abs(factor)
            shift_deg += math.degrees(cmath.phase(factor)) * (1 if side == "hv" else -1)

    rating_mva, vk, vkr = row.positive("sn_mva"), row.number("vk_percent") / 100, row.number("vkr_percent") / 100
    if abs(vkr) > abs(vk):
        raise row.wrong("vkr_percent", "no more than vk_percent")
    scale = (winding_kv["lv"] / ends.to_kv) ** 2 * ends.base_mva / rating_mva / row.positive("parallel", 1)
    series = complex(vkr, math.copysign(math.sqrt(vk**2 - vkr**2), vk)) * scale
    iron, idle = row.number("pfe_kw") / 1e3 / rating_mva, row.number("i0_percent") / 100
    core = complex(iron, -math.sqrt(max(idle**2 - iron**2, 0))) / scale

    high = complex(
        series.real * row.number("leakage_resistance_ratio_hv", 0.5),
        series.imag * row.number("leakage_reactance_ratio_hv", 0.5),
    )
    low = series - high
    across = series + high * low * core  # star to delta
    shunts = (low * core / across, high * core / across) if across else (0j, 0j)
    ratio = winding_kv["hv"] / winding_kv["lv"] * ends.to_kv / ends.from_kv
    return Branch(ends.from_bus, ends.to_bus, across, *shunts, ratio=ratio, shift_deg=shift_deg)


def has_idle_tap(row: Row) -> bool:
    """Whether a tap is off neutral but lacks the type, side or neutral that would give it effect."""
    return any(
        row.number(f"{tap}_pos") != row.number(f"{tap}_neutral", 0) and not (_steps(row, tap) and _changer(row, tap))
        for tap in ("tap", "tap2")
        if row.is_set(f"{tap}_pos")
    )


def _steps(row: Row, tap: str) -> float:
    known = row.is_set(f"{tap}_pos") and row.is_set(f"{tap}_neutral")
    return row.number(f"{tap}_pos") - row.number(f"{tap}_neutral") if known else 0


def _changer(row: Row, tap: str) -> str | None:
    if row.cells.get(f"{tap}_side") not in ("hv", "lv"):
        return None
    column = f"{tap}_changer_type"
    if column not in row.cells:  # pandapower 2
        return "Ideal" if row.flag(f"{tap}_phase_shifter", False) else "Ratio"
    if not row.is_set(column) or row.cells[column] in ("", "nan", "None"):
        return None
    if row.cells[column] not in ("Ratio", "Symmetrical", "Ideal"):
        raise row.wrong(column, "Ratio, Symmetrical or Ideal")
    return str(row.cells[column])


def _tap_factor(row: Row, tap: str, kind: str) -> complex:
    """What the tap changer multiplies its winding's voltage by."""
    steps, step_rad = _steps(row, tap), math.radians(row.number(f"{tap}_step_degree", 0))
    change = steps * row.number(f"{tap}_step_percent", 0) / 100
    if kind != "Ideal":
        factor = 1 + cmath.rect(change, step_rad)
        if factor.real > 0:
            return factor
    elif change and step_rad:
        raise CaseError(f"an ideal phase shifter has {tap}_step_degree or {tap}_step_percent: clear one of them")
    elif abs(change) <= 2:
        return cmath.rect(1, steps * step_rad + 2 * math.asin(change / 2))
    raise row.wrong(f"{tap}_pos", "a position within the tap changer's range")
