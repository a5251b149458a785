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
    case: Annotated[
        str, typer.Argument(help="A MATPOWER .m or .mat, a pandapower .json, a table of lines, or a built-in case.")
    ],
    path: Annotated[Path, typer.Option("--out", help="The scenario to write.")],
    inverters: Annotated[
        str | None, typer.Option(help="Their buses, such as 1,6,14; by default the generators'.")
    ] = None,
    count: Annotated[int | None, typer.Option(help="Or spread this many over the network.")] = None,
    island: Annotated[int | None, typer.Option(help="Keep only the part that holds this bus.")] = None,
    open_line: Annotated[list[str] | None, typer.Option(help="Open this line first, such as 1-2. Repeatable.")] = None,
    generators: Annotated[Literal["omit", "fixed"], typer.Option(help="For generators without an inverter.")] = "omit",
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a file at --out.")] = False,
    buses: Annotated[str | None, typer.Option(help="With a table of lines: the table of the buses' loads.")] = None,
    base_kv: Annotated[float | None, typer.Option(help="The tables' voltage, line to line.")] = None,
    base_mva: Annotated[float | None, typer.Option(help="The base of their values in per unit.")] = None,
    decimal: Annotated[Literal[".", ","] | None, typer.Option(help="Their decimal mark, if it is in doubt.")] = None,
    column: Annotated[
        list[str] | None, typer.Option(help="What a title of theirs means, such as 'Res=R (ohm)'. Repeatable.")
    ] = None,
) -> None:
    """Write a first scenario for your own network."""
    from ...grid.editing import shunt_loads_mva
    from .. import starter

    if inverters is not None and not re.fullmatch(r"\s*\d+(\s*,\s*\d+)*\s*", inverters):
        raise InputError(f"--inverters {inverters}: list bus numbers, such as 1,6,14")
    lines = []
    for text in open_line or ():
        if not (ends := re.fullmatch(r"(\d+)[-,](\d+)", text)):
            raise InputError(f"--open-line {text}: name its two buses, such as 1-2")
        lines.append((int(ends[1]), int(ends[2])))
    columns = {}
    for text in column or ():
        if "=" not in text:
            raise InputError(f"--column {text}: give the title and what it means, such as 'Res=R (ohm)'")
        title, _, meaning = text.rpartition("=")
        columns[title] = meaning
    scenario = starter.init(
        case,
        path,
        inverters=None if inverters is None else [int(bus) for bus in inverters.split(",")],
        count=count,
        island=island,
        open_lines=lines,
        generators=generators,
        overwrite=overwrite,
        buses=buses,
        base_kv=base_kv,
        base_mva=base_mva,
        decimal=decimal,
        columns=columns,
    )
    show_scenario_remarks(scenario)
    grid, (low, high) = scenario.spec.case, scenario.document.limits.voltage_pu
    load_mva = grid.load_pu.sum() * grid.base_mva + sum(shunt_loads_mva(grid).values())
    out.print(
        f"Wrote {path}: {len(grid.buses)} buses, {load_mva.real:.4g} MW and {load_mva.imag:.4g} Mvar of load, "
        f"inverters at bus {spell_buses(scenario.spec.nominal_mva)}, voltage band {low:g} to {high:g} p.u.\n"
        f"Next: droopless run {shlex.quote(str(path))}"
    )
