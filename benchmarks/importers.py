"""Reading a network in each format, and `init` on it, with ten times the buses."""

import gc
import json
import random
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import openpyxl

from droopless.grid.case import Case
from droopless.lab import init
from droopless.lab.scenario.cases import read_case
from droopless.lab.scenario.grid_table import Grid
from droopless.lab.scenario.validate import Problems

from .harness import Line, medians, reached

BUSES = 20_000
_BASE_KV, _LOAD_MW = 11.0, 4.0
_MOST = 12


class Section(NamedTuple):
    """A line, and the load at its far end."""

    near: int
    far: int
    r_ohm: float
    x_ohm: float
    p_mw: float
    q_mvar: float


def sections(buses: int) -> list[Section]:
    """A seeded radial feeder, whose load and voltage drop hardly depend on its size."""
    draw, p_mw = random.Random(buses), _LOAD_MW / (buses - 1)
    return [
        Section(draw.randint(1, far - 1), far, 0.4 * size, 0.2 * size, p_mw, 0.4 * p_mw)
        for far in range(2, buses + 1)
        for size in [draw.uniform(0.5, 1.5)]
    ]


def _tables(rows: list[Section]) -> dict[str, list[Any]]:
    return {
        "bus": [("Bus", "P (MW)", "Q (Mvar)"), *((x.far, x.p_mw, x.q_mvar) for x in rows)],
        "line": [("From", "To", "R (ohm)", "X (ohm)"), *(x[:4] for x in rows)],
    }


def write_csv(rows: list[Section], stem: Path) -> dict[str, Any]:
    """Like the writers below, it returns the keys of [grid]."""
    for key, table in _tables(rows).items():
        Path(f"{stem}-{key}.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in table))
    return {"base_kv": _BASE_KV, "bus": f"{stem}-bus.csv", "line": f"{stem}-line.csv"}


def write_workbook(rows: list[Section], stem: Path) -> dict[str, Any]:
    book = openpyxl.Workbook(write_only=True)
    for key, table in _tables(rows).items():
        sheet = book.create_sheet(key)
        for row in table:
            sheet.append(row)
    book.save(f"{stem}.xlsx")
    return {"base_kv": _BASE_KV, "bus": f"{stem}.xlsx:bus", "line": f"{stem}.xlsx:line"}


def write_matpower(rows: list[Section], stem: Path) -> dict[str, Any]:
    rest, base_ohm = f"0 0 1 1 0 {_BASE_KV} 1 1.1 0.9;\n", _BASE_KV**2
    buses = "".join(f"{x.far} 1 {x.p_mw} {x.q_mvar} {rest}" for x in rows)
    lines = "".join(f"{x.near} {x.far} {x.r_ohm / base_ohm} {x.x_ohm / base_ohm} 0 0 0 0 0 0 1;\n" for x in rows)
    Path(f"{stem}.m").write_text(
        f"function mpc = feeder\nmpc.version = '2';\nmpc.baseMVA = 1;\nmpc.bus = [\n1 3 0 0 {rest}{buses}];\n"
        f"mpc.gen = [1 0 0 9 -9 1 1 1 9 0];\nmpc.branch = [\n{lines}];\n"
    )
    return {"case": f"{stem}.m"}


def write_pandapower(rows: list[Section], stem: Path) -> dict[str, Any]:
    import pandapower

    near, far, r_ohm, x_ohm, p_mw, q_mvar = map(list, zip(*rows, strict=True))
    net = pandapower.create_empty_network()
    pandapower.create_buses(net, len(rows) + 1, _BASE_KV, index=[1, *far])
    pandapower.create_ext_grid(net, 1)
    pandapower.create_lines_from_parameters(net, near, far, 1, r_ohm, x_ohm, 0, 1)
    pandapower.create_loads(net, far, p_mw, q_mvar)
    pandapower.to_json(net, f"{stem}.json")
    return {"case": f"{stem}.json"}


WRITERS = {"CSV tables": write_csv, "a workbook": write_workbook, "MATPOWER": write_matpower}
WRITERS |= {"pandapower": write_pandapower}


def read(keys: dict[str, Any], buses: int) -> Case:
    """A case that is not the one written stops the benchmark."""
    problems = Problems()
    case = read_case(Grid(**keys), (), Path(), problems)
    if case is None or case.size != buses or abs(case.load_pu.sum().real * case.base_mva - _LOAD_MW) > 1e-4:
        raise SystemExit(f"{json.dumps(keys)} was not read as it was written: {problems.found}")
    return case


def _seconds(work: Callable[[], object]) -> float:
    gc.collect()
    started = perf_counter()
    work()
    return perf_counter() - started


def _peak_mb(work: Callable[[], object]) -> float:
    """Of what Python and NumPy allocate, which leaves out the libraries' own size."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def _compare(what: str, small: Callable[[], object], large: Callable[[], object], repeats: int) -> Line:
    small()  # loads every library
    time_s = medians({"small": partial(_seconds, small), "large": partial(_seconds, large)}, repeats)
    small_mb, large_mb = _peak_mb(small), _peak_mb(large)
    time, memory = time_s["large"] / time_s["small"], large_mb / small_mb
    result = f"**{time:.1f} times** the time and **{memory:.1f} times** the memory: "
    result += f"{time_s['large']:.2f} s, {large_mb:.0f} MB"
    return Line(what, result, f"{_MOST} times", "", reached(must=max(time, memory) <= _MOST, aim=False))


def measure(repeats: int, buses: int = BUSES) -> Iterator[Line]:
    sizes = buses // 10, buses
    with tempfile.TemporaryDirectory() as folder:
        for name, write in WRITERS.items():
            small, large = (partial(read, write(sections(size), Path(folder, str(size))), size) for size in sizes)
            yield _compare(f"Reading {buses:,} buses from {name}, over a tenth of them", small, large, repeats)
        out = Path(folder, "feeder.toml")
        small, large = (partial(init, Path(folder, f"{size}.m"), out, count=4, overwrite=True) for size in sizes)
        yield _compare(f"`init` on {buses:,} buses, with its trial run, over a tenth", small, large, min(repeats, 3))
