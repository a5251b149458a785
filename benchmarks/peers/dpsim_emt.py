"""Two of DPsim's own grid-forming inverters under droop, in its three-phase EMT domain at 100 µs.

They have the filters and gains of `three-inverters`, and stand on its 25 Ω and 20 Ω loads and its longer line. The load
steps by 3.8 kW at 1 s. Run as a program, this prints one line of JSON: the final state, and the speed.
"""

import json
import math
import sys
import time

import dpsimpy
import numpy as np

STEP_S, OMEGA, VOLTS = 1e-4, 100 * math.pi, 220 * math.sqrt(3)
PEAK = math.sqrt(2 / 3)  # of a phase, for each line-to-line RMS volt
DROOP_RAD_PER_W, DROOP_V_PER_VAR = 9.4e-5, 1.3e-3
PARTS, GROUND = dpsimpy.emt.ph3, dpsimpy.emt.SimNode.gnd


class Circuit:
    def __init__(self):
        self.nodes, self.parts = [], []

    def node(self):
        self.nodes.append(node := dpsimpy.emt.SimNode(f"n{len(self.nodes)}", dpsimpy.PhaseType.ABC))
        node.set_initial_voltage(complex(VOLTS))
        return node

    def add(self, kind, ends, *values):
        self.parts.append(part := kind(f"c{len(self.parts)}"))
        part.set_parameters(*[value * np.eye(3) for value in values])
        part.connect(ends)
        return part

    def inverter(self, bus):
        """Its swing equation, with a damping equal to the droop and an inertia of 1 ms, is a droop."""
        name, damping = f"g{len(self.parts)}", 1 / (DROOP_RAD_PER_W * OMEGA)
        self.parts.append(inverter := PARTS.SSN_GFM(name, name))
        filters, swing = (1.35e-3, 50e-6, 0.1, 0.03), (VOLTS * PEAK, OMEGA, 0.0, 0.0, 1e-3 * damping, damping, 0.0, 0.0)
        inverter.set_parameters(*filters, *swing, 0.05, 390.0, 10.5, 16e3, 0.0, 31.41, 1e5)
        inverter.set_grid_current_feedforward(0.75)
        inverter.set_reactive_power_droop(DROOP_V_PER_VAR * PEAK, 1e3)
        inverter.connect([GROUND, terminal := self.node()])
        self.add(PARTS.Inductor, [terminal, bus], 0.35e-3)
        return inverter


def simulate(duration_s):
    circuit = Circuit()
    near, far, middle, switched = (circuit.node() for _ in range(4))
    inverters = [circuit.inverter(near), circuit.inverter(far)]
    for ends, ohms in ([near, GROUND], 25), ([far, GROUND], 20), ([near, middle], 0.35):
        circuit.add(PARTS.Resistor, ends, ohms)
    circuit.add(PARTS.Inductor, [middle, far], 0.58 / OMEGA)
    circuit.add(PARTS.Resistor, [switched, GROUND], VOLTS**2 / 3800)
    switch = circuit.add(PARTS.Switch, [near, switched], 1e9, 1e-6)
    switch.open()

    simulation = dpsimpy.Simulation("emt", dpsimpy.LogLevel.off)
    simulation.set_system(dpsimpy.SystemTopology(50, circuit.nodes, circuit.parts))
    simulation.set_domain(dpsimpy.Domain.EMT)
    simulation.set_time_step(STEP_S)
    simulation.set_final_time(duration_s + 1)
    simulation.do_system_matrix_recomputation(True)
    simulation.do_init_from_nodes_and_terminals(True)
    simulation.add_event(dpsimpy.event.SwitchEvent3Ph(1.0, switch, True))
    simulation.start()
    started = time.perf_counter()
    for _ in range(round(duration_s / STEP_S)):
        simulation.next()
    speed = duration_s / (time.perf_counter() - started)
    p_w, q_var, omega = np.array([each.get_state()[:3, 0] for each in inverters]).T
    simulation.stop()
    return {"p_w": [*p_w], "q_var": [*q_var], "frequency_hz": [*omega / math.tau], "times_real_time": speed}


if __name__ == "__main__":
    print(json.dumps(simulate(float(sys.argv[1]))))
