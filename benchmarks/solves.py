"""One warm solve of the plant, and one whole offline tick, beside pandapower and lightsim2grid."""

import logging
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandapower
import pandapower.networks

from droopless.grid.network import Network
from droopless.grid.pandapower import network_json, read_pandapower
from droopless.grid.power import Demand
from droopless.lab import run
from droopless.plant.phasor.solver import Solver

from .harness import Line, medians, reached

CASES = {14: "case14", 118: "case118", 1354: "case1354pegase"}
STEPS = 200
_PANDAPOWER_STEPS = 40
_RECYCLE = {"bus_pq": True, "trafo": False, "gen": False}


class Workload:
    """The same operating points for all: each load swings by 1 %, at a pace and phase of its own.

    Our plant is given the generators' voltages and angles; the peers also solve for the angles.
    """

    def __init__(self, name: str) -> None:
        from lightsim2grid.network import init_from_pandapower

        self.net = net = getattr(pandapower.networks, name)()
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "net.json")).write_text(network_json(net))
            self.case = case = read_pandapower(path)
        random = np.random.default_rng(0)
        pace, phase = random.uniform(0.02, 0.1, len(net.load)), random.uniform(0, 6.3, len(net.load))
        self.p_mw = net.load.p_mw.to_numpy() * (1 + 0.01 * np.sin(np.arange(STEPS)[:, None] * pace + phase))
        self.sources = np.unique(case.nodes(generator.bus for generator in case.generators))
        self.demands = []
        for p_mw in self.p_mw:
            load = case.load_pu.copy()
            np.add.at(load, case.nodes(net.load.bus), (p_mw - net.load.p_mw.to_numpy()) / case.base_mva)
            self.demands.append(Demand.of(load, case.generation_pu, constant_impedance=False))
        net.load["p_mw"] = self.p_mw[0]
        pandapower.runpp(net, lightsim2grid=False)
        self.model = init_from_pandapower(net)
        self.start = net.res_bus.vm_pu.to_numpy() * np.exp(1j * np.radians(net.res_bus.va_degree.to_numpy()))
        self.voltages: list[Any] = []
        self.lightsim2grid()

    def lightsim2grid(self) -> float:
        """Only its solve is timed, not the setting of its loads."""
        voltage, total, self.voltages = self.start, 0.0, []
        for p_mw in self.p_mw:
            for index, value in enumerate(p_mw):
                self.model.change_p_load(index, value)
            started = perf_counter()
            voltage = self.model.ac_pf(voltage, 10, 1e-8)
            total += perf_counter() - started
            self.model.unset_changes()
            self.voltages.append(voltage)
        return total / STEPS

    def pandapower(self) -> float:
        total = 0.0
        for p_mw in self.p_mw[:_PANDAPOWER_STEPS]:
            self.net.load["p_mw"] = p_mw
            started = perf_counter()
            pandapower.runpp(self.net, recycle=_RECYCLE, lightsim2grid=False)
            total += perf_counter() - started
        return total / _PANDAPOWER_STEPS

    def ours(self) -> float:
        """Setting the loads is timed too. An answer that is not pandapower's stops the benchmark."""
        solver = Solver(Network.of(self.case), self.demands[0], self.sources, self.start)
        given = [voltage[self.sources] for voltage in self.voltages]
        started = perf_counter()
        for demand, source_voltage in zip(self.demands, given, strict=True):
            solver.set_demand(demand)
            solver.solve(source_voltage)
        elapsed = perf_counter() - started
        solver.set_demand(self.demands[0])
        solver.solve(self.start[self.sources])
        np.testing.assert_allclose(solver.voltage, self.start, rtol=0, atol=1e-8)
        return elapsed / STEPS


def offline_tick() -> float:
    with tempfile.TemporaryDirectory() as folder:
        timing = run("paper-unplug", mode="offline", out=folder).summary.timing
    return timing.loop_s / (timing.ticks - 1)


def measure(repeats: int) -> Iterator[Line]:
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    for buses, name in CASES.items():
        work = Workload(name)
        contenders: dict[str, Callable[[], float]] = {"ours": work.ours, "lightsim2grid": work.lightsim2grid}
        contenders |= {"pandapower": work.pandapower} if buses < 1000 else {}
        contenders |= {"tick": offline_tick} if buses == 14 else {}
        us = {who: 1e6 * seconds for who, seconds in medians(contenders, repeats).items()}
        if "pandapower" in us:
            ratio = us["pandapower"] / us["ours"]
            result = f"**{ratio:.0f} times faster**: {us['ours']:.1f} µs; pandapower {us['pandapower']:.0f} µs"
            verdict = reached(must=ratio >= 150, aim=ratio >= 500)
            yield Line(
                f"Warm solve, {buses} buses, over pandapower recycled", result, "150 times", "500 times", verdict
            )
        if buses > 14:
            ratio = us["ours"] / us["lightsim2grid"]
            result = f"**{ratio:.2f} of its time**: {us['ours']:.1f} µs; lightsim2grid {us['lightsim2grid']:.1f} µs"
            verdict = reached(must=ratio <= 1.5, aim=ratio < 1)
            yield Line(f"Warm solve, {buses} buses, against lightsim2grid", result, "at most 1.5", "below 1", verdict)
        else:
            ratio = us["pandapower"] / us["tick"]
            result, verdict = (
                f"**{ratio:.0f} times faster**: {us['tick']:.0f} µs",
                reached(must=ratio >= 50, aim=ratio >= 150),
            )
            yield Line(
                "Whole offline tick, 14 buses, over one pandapower solve", result, "50 times", "150 times", verdict
            )
