"""The rows of trace.csv."""

from collections.abc import Iterable

import numpy as np

from ...plant.records import PlantSpec
from .block import Block


def trace_columns(inverters: Iterable[int], buses: Iterable[int]) -> list[str]:
    return [
        "t_s",
        *(f"{name}_{bus}" for bus in inverters for name in ("p_mw", "q_mvar", "f_hz", "online")),
        *(f"{name}_{bus}" for bus in buses for name in ("v_pu", "theta_deg")),
    ]


class TraceFormat:
    def __init__(self, spec: PlantSpec) -> None:
        inverters, buses = spec.nominal_mva, spec.case.node_of
        columns = trace_columns(inverters, buses)
        self.header = ",".join(columns) + "\n"
        self.width = len(columns)
        self._row = ",".join(["%.12g"] * self.width) + "\n"
        self._nodes = spec.case.nodes(buses)
        self._first_bus = 1 + 4 * len(inverters)

    def text(self, block: Block) -> str:
        """An inverter that is offline gives no power, and has no frequency: that is written as nan."""
        table = np.zeros((len(block.time_s), self.width))
        table[:, 0] = block.time_s
        table[:, 3 : self._first_bus : 4] = np.nan
        first = 1 + 4 * np.flatnonzero(block.layout.online)
        table[:, first], table[:, first + 1] = block.output_mva.real, block.output_mva.imag
        table[:, first + 2], table[:, first + 3] = block.frequency_hz, 1
        table[:, self._first_bus :: 2] = block.voltage_pu[:, self._nodes]
        table[:, self._first_bus + 1 :: 2] = np.degrees(block.angle_rad()[:, self._nodes])
        return (self._row * len(table)) % tuple(table.ravel().tolist())
