"""The keys of a scenario's [grid] table."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from .tables import BusPair, Number, Positive, Table
from .validate import Problems

OWN_GRID = "inline"  # the case of a grid that is typed into the scenario


class TypedBus(Table):
    bus: Annotated[int, Field(ge=0, lt=2**31)]
    p_kw: Number = 0.0
    q_kvar: Number = 0.0
    pv_kw: Number = 0.0


class TypedLine(Table):
    buses: tuple[Annotated[int, Field(ge=0, lt=2**31)], Annotated[int, Field(ge=0, lt=2**31)]]
    r_ohm: Annotated[float, Field(ge=0, le=1e9)]
    x_ohm: Number
    closed: bool = True


class Grid(Table):
    case: str = OWN_GRID
    frequency_hz: Positive = 50.0
    voltage_pu: Annotated[float, Field(ge=0.5, le=1.5)] = 1.0
    load_model: Literal["constant_power", "constant_impedance"] = "constant_power"
    load_scale: Annotated[float, Field(ge=0, le=1e6)] = 1.0
    generators: Literal["omit", "fixed"] = "omit"
    open_lines: tuple[BusPair, ...] = ()
    island: int | None = None
    base_kv: Annotated[float, Field(ge=1e-3, le=1e4)] | None = None
    bus: tuple[TypedBus, ...] | str = ()  # typed rows, or the file that holds them
    line: tuple[TypedLine, ...] | str = ()
    base_mva: Annotated[float, Field(ge=1e-6, le=1e6)] | None = None
    decimal: Literal[".", ","] | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    shunts_as_loads: bool | None = None


def read_grid(values: Any, problems: Problems) -> Grid | None:
    """The rows of a typed grid are checked one by one, so that a message can name its row."""
    if isinstance(values, Mapping):
        if odd := [name for name in ("bus", "line") if not isinstance(values.get(name, ()), list | tuple | str)]:
            problems.add("grid", [f"{name} must be a list in [brackets], or a file's name in quotes" for name in odd])
            return None
        rows = {
            name: [problems.table(model, row, f"grid: {name} {n}") for n, row in enumerate(values[name], 1)]
            for name, model in (("bus", TypedBus), ("line", TypedLine))
            if isinstance(values.get(name), list | tuple)
        }
        grid = problems.table(Grid, {**values, **{name: [*filter(None, each)] for name, each in rows.items()}}, "grid")
        return grid if all(map(all, rows.values())) else None
    return problems.table(Grid, values, "grid")
