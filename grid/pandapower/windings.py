"""A three-winding transformer as three two-winding ones round a star point, as pandapower models it."""

import cmath
import math
from typing import Any

from .document import Row

SIDES = ("hv", "mv", "lv")
# The two windings between which each of the short-circuit voltages is measured
_TESTED = {"hv": ("hv", "mv"), "mv": ("mv", "lv"), "lv": ("hv", "lv")}
_TAP_COLUMNS = ("tap_pos", "tap_neutral", "tap_step_percent", "tap_step_degree", "tap_changer_type")
_CHARACTERISTICS = ("tap_dependency_table", "tap_dependent_impedance")


def windings(row: Row, star_bus: int) -> list[Row]:
    """Rows with the columns of the table `trafo`. The star point has the voltage level of the high-voltage bus."""
    loss_side = row.cells["loss_side"] if row.is_set("loss_side") else "hv"
    if loss_side not in SIDES:
        raise row.wrong("loss_side", "hv, mv or lv")
    rows = []
    for side, percent in _star_impedances_percent(row).items():
        cells = {
            "name": row.cells.get("name"),
            "hv_bus": row.whole("hv_bus") if side == "hv" else star_bus,
            "lv_bus": star_bus if side == "hv" else row.whole(f"{side}_bus"),
            "sn_mva": row.positive(f"sn_{side}_mva"),
            "vn_hv_kv": row.positive("vn_hv_kv"),
            "vn_lv_kv": row.positive(f"vn_{side}_kv"),
            "vk_percent": math.copysign(abs(percent), percent.imag),
            "vkr_percent": percent.real,
            "pfe_kw": row.number("pfe_kw") if side == loss_side else 0,
            "i0_percent": row.number("i0_percent") if side == loss_side else 0,
            "shift_degree": 0 if side == "hv" else row.number(f"shift_{side}_degree", 0),
        }
        flags = {column: row.cells.get(column) for column in _CHARACTERISTICS}
        rows.append(Row(row.table, row.index, cells | flags | _tap(row, side)))
    return rows


def _star_impedances_percent(row: Row) -> dict[str, complex]:
    """Each on its own winding's rating. One of the three is often negative."""
    rating_mva = {side: row.positive(f"sn_{side}_mva") for side in SIDES}
    per_mva = {}
    for test, pair in _TESTED.items():
        vk, vkr = row.positive(f"vk_{test}_percent"), row.number(f"vkr_{test}_percent")
        if abs(vkr) > vk:
            raise row.wrong(f"vkr_{test}_percent", f"no more than vk_{test}_percent")
        per_mva[pair] = complex(vkr, math.sqrt(vk**2 - vkr**2)) / min(rating_mva[side] for side in pair)
    return {
        side: rating_mva[side] * sum(value if side in pair else -value for pair, value in per_mva.items()) / 2
        for side in SIDES
    }


def _tap(row: Row, side: str) -> dict[str, Any]:
    tap_side = row.cells.get("tap_side")
    if side != (tap_side if tap_side in SIDES else "hv"):
        return {}
    cells = {column: row.cells[column] for column in _TAP_COLUMNS if column in row.cells}
    if tap_side not in SIDES:
        return cells  # without a side it has no effect, which the reader notes
    terminal, star = ("hv", "lv") if side == "hv" else ("lv", "hv")
    if not (row.flag("tap_at_star_point", False) and row.is_set("tap_pos") and row.is_set("tap_neutral")):
        return cells | {"tap_side": terminal}
    # The same ratio from the winding's other end: 1 + steps·mirrored = 1 / (1 + steps·step).
    step = cmath.rect(row.number("tap_step_percent", 0) / 100, math.radians(row.number("tap_step_degree", 0)))
    mirrored = -step / (1 + step * (row.number("tap_pos") - row.number("tap_neutral")))
    size, angle_rad = cmath.polar(mirrored)
    return cells | {"tap_side": star, "tap_step_percent": 100 * size, "tap_step_degree": math.degrees(angle_rad)}
