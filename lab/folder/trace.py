"""The rows of trace.csv."""

import numpy as np

from ...plant.records import PlantSpec
from .block import Block
from .columns import Columns


class TraceFormat:
    def __init__(self, spec: PlantSpec) -> None:
        self._columns = Columns.of_run(spec)
        self.header = ",".join(self._columns.titles) + "\n"
        self._row = ",".join(["%.12g"] * len(self._columns.titles)) + "\n"
        self._nodes = spec.case.nodes(spec.case.node_of)

    def text(self, block: Block) -> str:
        table = np.empty((len(block.time_s), len(self._columns.titles)))
        table[:, 0] = block.time_s
        for quantity in self._columns.quantities:
            cells = table[:, self._columns.places[quantity.name]]
            if quantity.of == "bus":
                cells[:] = quantity.values(block)[:, self._nodes]
            else:
                cells[:] = quantity.offline
                cells[:, block.layout.online] = quantity.values(block)
        return (self._row * len(table)) % tuple(table.ravel().tolist())
