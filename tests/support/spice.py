"""The `three-inverters` system as a three-phase circuit for ngspice. It shares no code or state with the plant."""

import math
import subprocess

import numpy as np

from support import require

VOLTS, OMEGA = 381.051, 100 * math.pi
PARK = math.sqrt(2 / 3)  # the power-invariant transform
PHASES = {"a": 0.0, "b": -math.tau / 3, "c": math.tau / 3}
LF, RF, CF, KPV, KIV, KPC, KIC, FEEDFORWARD = 1.35e-3, 0.1, 50e-6, 0.05, 390, 10.5, 16000, 0.75


def simulate(folder, *, shunts, until_s, limit_a=1e9):
    """Each of `shunts` is (bus, ohms, from_s, to_s). Returns the times, and each inverter's P + jQ and current."""
    lines = ["three inverters"]
    for k in (1, 2, 3):
        lines += _controller(k, limit_a)
    for phase, shift in PHASES.items():
        for k in (1, 2, 3):
            turn = f"({OMEGA}*time+v(delta{k})+({shift}))"
            lines += [
                f"Bu{k}{phase} u{k}{phase} 0 V={PARK}*(v(ud{k})*cos{turn}-v(uq{k})*sin{turn})",
                *_series(f"f{k}{phase}", f"u{k}{phase}", f"c{k}{phase}", RF, LF),
                f"Cf{k}{phase} c{k}{phase} 0 {CF} ic={PARK * VOLTS * math.cos(shift)}",
                *_series(f"o{k}{phase}", f"c{k}{phase}", f"bus{k}{phase}", 0.03, 0.109956 / OMEGA),
            ]
        lines += _series(f"x12{phase}", f"bus1{phase}", f"bus2{phase}", 0.23, 0.1 / OMEGA)
        lines += _series(f"x23{phase}", f"bus2{phase}", f"bus3{phase}", 0.35, 0.58 / OMEGA)
        lines += [f"Rload{k}{phase} bus{k}{phase} 0 {ohms}" for k, ohms in ((1, 25), (2, 1e6), (3, 20))]
        for n, (bus, ohms, *_) in enumerate(shunts):
            lines.append(f"Bshunt{n}{phase} bus{bus}{phase} 0 I=v(bus{bus}{phase})*v(gate{n})/{ohms}")
    for n, (*_, from_s, to_s) in enumerate(shunts):
        lines.append(f"Vgate{n} gate{n} 0 PWL(0 0 {from_s} 0 {from_s + 1e-6} 1 {to_s} 1 {to_s + 1e-6} 0)")
    wanted = " ".join(f"v({name}{k})" for name in ("p", "q", "od", "oq") for k in (1, 2, 3))
    lines += [".options method=gear reltol=1e-4 abstol=1e-6 vntol=1e-5", ".control", "set wr_singlescale"]
    lines += [f"save {wanted}", f"tran 20u {until_s} 0 20u uic", f"wrdata out.txt {wanted}", "quit", ".endc", ".end"]
    (folder / "circuit.cir").write_text("\n".join(lines) + "\n")
    subprocess.run([require("ngspice"), "circuit.cir"], cwd=folder, check=True, capture_output=True, timeout=600)
    time_s, *columns = np.loadtxt(folder / "out.txt").T
    p, q, i_d, i_q = np.reshape(columns, (4, 3, -1))
    return time_s, p + 1j * q, np.hypot(i_d, i_q)


def _series(name, start, end, ohms, henries):
    """With an ammeter, V<name>."""
    return [f"V{name} {start} {name}m 0", f"R{name} {name}m {name}n {ohms}", f"L{name} {name}n {end} {henries}"]


def _controller(k, limit_a):
    def signal(name, formula):
        return f"B{name}{k} {name}{k} 0 V={formula}".replace("#", str(k))

    def integral(name, rate, start=0.0):
        return f"Bi{name}{k} 0 {name}{k} I={rate}\nCi{name}{k} {name}{k} 0 1 ic={start}".replace("#", str(k))

    lines = []
    for name, probe in (("v", "v(c#{})"), ("i", "i(Vf#{})"), ("o", "i(Vo#{})")):
        for axis, sign, wave in (("d", "+", "cos"), ("q", "-", "sin")):
            terms = [f"{sign}{probe.format(x)}*{wave}({OMEGA}*time+v(delta#)+({by}))" for x, by in PHASES.items()]
            lines.append(signal(name + axis, f"{PARK}*(0{''.join(terms)})"))
    return [
        *lines,
        signal("p", "v(vd#)*v(od#)+v(vq#)*v(oq#)"),
        signal("q", "v(vq#)*v(od#)-v(vd#)*v(oq#)"),
        integral("pf", "(v(p#)-v(pf#))/0.031837", 4300),
        integral("qf", "(v(q#)-v(qf#))/0.031837"),
        integral("delta", "-9.4e-5*v(pf#)"),
        signal("ed", f"{VOLTS}-1.3e-3*v(qf#)-v(vd#)"),
        signal("eq", "-v(vq#)"),
        signal("wd", f"{FEEDFORWARD}*v(od#)-{OMEGA * CF}*v(vq#)+{KPV}*v(ed#)+{KIV}*v(phid#)"),
        signal("wq", f"{FEEDFORWARD}*v(oq#)+{OMEGA * CF}*v(vd#)+{KPV}*v(eq#)+{KIV}*v(phiq#)"),
        signal("cut", f"min(1,{limit_a}/sqrt(v(wd#)*v(wd#)+v(wq#)*v(wq#)+1e-9))"),
        *(signal(f"r{x}", f"v(cut#)*v(w{x}#)") for x in "dq"),
        *(integral(f"phi{x}", f"v(e{x}#)+(v(r{x}#)-v(w{x}#))/{KPV}") for x in "dq"),
        integral("gammad", "v(rd#)-v(id#)", VOLTS / KIC),
        integral("gammaq", "v(rq#)-v(iq#)"),
        signal("ud", f"-{OMEGA * LF}*v(iq#)+{KPC}*(v(rd#)-v(id#))+{KIC}*v(gammad#)"),
        signal("uq", f"{OMEGA * LF}*v(id#)+{KPC}*(v(rq#)-v(iq#))+{KIC}*v(gammaq#)"),
    ]
