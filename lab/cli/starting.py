"""`init`."""

import re
import shlex
from pathlib import Path
from typing import Annotated, Literal

import typer

from ...grid.case import spell_buses
from ..errors import InputError
from .output import out, show_scenario_remarks


def init(
    case: Annotated[str, typer.Argument(help="A MATPOWER .m or .mat, a pandapower .json, or a built-in case.")],
    path: Annotated[Path, typer.Option("--out", help="The scenario to write.")],
    inverters: Annotated[
        str | None, typer.Option(help="Their buses, such as 1,6,14; by default the generators'.")
    ] = None,
    count: Annotated[int | None, typer.Option(help="Or spread this many over the network.")] = None,
    island: Annotated[int | None, typer.Option(help="Keep only the part that holds this bus.")] = None,
    open_line: Annotated[list[str] | None, typer.Option(help="Open this line first, such as 1-2. Repeatable.")] = None,
    generators: Annotated[Literal["omit", "fixed"], typer.Option(help="For generators without an inverter.")] = "omit",
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a file at --out.")] = False,
) -> None:
    """Write a first scenario for your own network."""
    from .. import starter

    if inverters is not None and not re.fullmatch(r"\s*\d+(\s*,\s*\d+)*\s*", inverters):
        raise InputError(f"--inverters {inverters}: list bus numbers, such as 1,6,14")
    lines = []
    for text in open_line or ():
        if not (ends := re.fullmatch(r"(\d+)[-,](\d+)", text)):
            raise InputError(f"--open-line {text}: name its two buses, such as 1-2")
        lines.append((int(ends[1]), int(ends[2])))
    buses = None if inverters is None else [int(bus) for bus in inverters.split(",")]
    scenario = starter.init(
        case,
        path,
        inverters=buses,
        count=count,
        island=island,
        open_lines=lines,
        generators=generators,
        overwrite=overwrite,
    )
    show_scenario_remarks(scenario)
    grid, (low, high) = scenario.spec.case, scenario.document.limits.voltage_pu
    load_mva = grid.load_pu.sum() * grid.base_mva
    out.print(
        f"Wrote {path}: {len(grid.buses)} buses, {load_mva.real:.4g} MW and {load_mva.imag:.4g} Mvar of load, "
        f"inverters at bus {spell_buses(scenario.spec.nominal_mva)}, voltage band {low:g} to {high:g} p.u.\n"
        f"Next: droopless run {shlex.quote(str(path))}"
    )
